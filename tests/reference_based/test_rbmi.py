"""Agreement with the numbers that were recorded from rbmi."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd
from rdancova_py.analyses.reference_based import resamples
from rdancova_py.inference.monte_carlo import monte_carlo_errors
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.replicates import (
    BootstrapThenImpute,
    NormalBootstrap,
    PercentileBootstrap,
)
from rdancova_py.inference.uncertainty import DeltaMethod, RubinsRules


def recorded(name):
    return pd.read_csv(Path(__file__).parent / "recorded" / f"{name}.csv")


CASES = recorded("cases").set_index("case")
INPUTS, POOLED = recorded("pooling_inputs"), recorded("pooling_results")


def sim80():
    data = recorded("sim80")
    first = data.groupby("SUBJID").DISC.transform("min") == 1
    return data.assign(
        VISIT=pd.Categorical(data.VISIT),
        LATE=np.where(first, "JR", "LMCF"),
        ACTIVE=np.where(data.ARM == "ACT", "JR", "MAR"),
    )


def run(name, data=None, **more):
    case = CASES.loc[name]
    columns = {"LMCF;": "LATE", "JR in": "ACTIVE", "colum": "STRATEGY"}
    group = "ARM / " * (case.covariance == "by arm")
    if isinstance(case.delta, str):
        more |= {key: [float(x) for x in case[key].split(";")] for key in ("delta", "dlag")}
        more |= {
            "delta_arms": case.delta_arms.split(";"),
            "delta_observed": not case.delta_missing_only,
        }
    return rd.impute_longitudinal(
        f"{case.imputation_formula} + {case.structure}(VISIT | {group}SUBJID)",
        f"CHG ~ ARM + {case.analysis_covariates}",
        sim80() if data is None else data,
        treatment="ARM",
        reference="PBO",
        flag="DISC",
        strategy=columns.get(case.strategy[:5], case.strategy),
        estimand="treatment_policy" if case.post_event_data == "kept" else "hypothetical",
        reml=case.fit == "REML",
        weights=case.lsmeans_weights.removesuffix("_em"),
        variance="anchored" if "anchored" in case.variance else "frequentist",
        **more,
    )


def assert_as_recorded(name, result):
    expected = recorded("results_tight").query("case == @name")
    ours = pd.concat([result.means(), result.effects().assign(arm="ACT - PBO")])
    both = expected.merge(ours.astype({"visit": int}), on=["visit", "arm"], suffixes=("_r", ""))
    assert len(both) == 12
    assert_allclose(both.estimate, both.estimate_r, rtol=0, atol=1e-6)
    assert_allclose(both.std_error, both.se, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", CASES.index)
def test_each_case(name):
    assert_as_recorded(name, run(name))


@pytest.mark.parametrize("name", ["jr", "rd_slope", "rd_onoff"])
def test_a_missed_visit_needs_no_row(name):
    data = sim80()
    # The first row off treatment, and the last on it, say when the event was.
    needed = data.CHG.notna() | (data.TSD == 1) | (data.TSD == 0)
    assert not needed.all()
    assert_as_recorded(name, run(name, data[needed].sample(frac=1, random_state=1)))


def test_the_parameters_the_imputed_values_and_the_replicates():
    result = run("mixed_byarm")
    own = result._analysis
    ours = dict(zip(own.design.names, own.imputed.fit.coefficients, strict=True))
    for arm, matrix in zip(result.arms, own.imputed.fit.residual_covariances, strict=True):
        ours |= {f"sigma_{arm}_{a + 1}_{b + 1}": x for (a, b), x in np.ndenumerate(matrix)}
    expected = recorded("parameters_mixed_byarm_tight")
    assert_allclose(expected.parameter.map(ours), expected.value, rtol=0, atol=1e-6)

    expected, completed = recorded("imputed_mixed_byarm_tight"), result.completed()
    assert completed.SUBJID.tolist() == expected.SUBJID.tolist()
    assert completed.imputed.tolist() == (expected.imputed == 1).tolist()
    assert_allclose(completed.CHG, expected.CHG, rtol=0, atol=1e-6)

    expected = recorded("leave_one_out_mixed_byarm_tight").difference_visit4
    assert_allclose(own.imputed.analysed.means[:, -1] @ [-1, 1], expected, rtol=0, atol=1e-6)


def test_the_bootstrap_of_rbmis_own_samples(monkeypatch):
    counts = recorded("bootstrap_counts").set_index("SUBJID")
    samples = iter([np.repeat(np.arange(80), counts[name]) for name in counts])
    monkeypatch.setattr(
        resamples,
        "samples_within_arms",
        lambda arm, n, draws: np.array([next(samples) for _ in range(n)]),
    )
    result = run("jr", resampling="bootstrap", n_resamples=99)
    expected = INPUTS.query("method == 'bootstrap' and sample > 0").estimate
    # These are of rbmi as shipped, whose optimiser stops early.
    assert_allclose(
        result._analysis.imputed.analysed.means[:, -1] @ [-1, 1], expected, rtol=0, atol=2e-3
    )


def rubins_rules():
    own = INPUTS.query("method == 'rubin'")
    within = DeltaMethod(np.eye(1), np.array([[(own.se**2).mean()]]), 76)
    return own, RubinsRules(own[["estimate"]].to_numpy(), within, "barnard-rubin", True)


def pooled(method):
    if method == "rubin":
        own, rules = rubins_rules()
        return own.estimate.mean(), rules
    if method == "bmlmi":
        values = INPUTS.query("method == 'bmlmi'").estimate.to_numpy()
        return values.mean(), BootstrapThenImpute(values.reshape(-1, 3, 1))
    values = INPUTS.query("method == 'bootstrap'").estimate.to_numpy() + 2.5 * ("plus" in method)
    kind = NormalBootstrap if "normal" in method else PercentileBootstrap
    return values[0], kind(values[1:, None])


@pytest.mark.parametrize("method", sorted(set(POOLED.method) - {"rubin_mcse"}))
@pytest.mark.parametrize("side", ["two.sided", "less", "greater"])
def test_pooling(method, side):
    """rbmi's one-sided interval is that of the other side's test. Ours goes with its p-value."""
    rows = POOLED.query("method == @method").set_index("alternative")
    other = {"less": "greater", "greater": "less"}.get(side, side)
    estimate, uncertainty = pooled(method)
    found = uncertainty.infer(estimate, np.ones(1), TestOptions(alternative=side.replace(".", "-")))
    ours = found.estimate, found.conf_low, found.conf_high
    assert_allclose(
        ours, rows.loc[other, ["estimate", "lower", "upper"]].astype(float), rtol=0, atol=1e-9
    )
    assert found.p_value == pytest.approx(
        rows.p[side], abs=5e-4 if "percentile" in method else 1e-9
    )
    assert (found.p_value < 0.05) == (not found.conf_low < 0 < found.conf_high)
    if "percentile" not in method:
        assert found.std_error == pytest.approx(rows.se[side], abs=1e-9)


def test_the_monte_carlo_errors():
    own, rules = rubins_rules()
    found = monte_carlo_errors(
        rules, own.estimate.to_numpy(), own.se.to_numpy() ** 2, TestOptions()
    )
    expected = POOLED.set_index("method").loc[
        "rubin_mcse", ["estimate", "se", "p", "lower", "upper"]
    ]
    assert_allclose(list(found.values()), expected.astype(float), rtol=0, atol=1e-9)
