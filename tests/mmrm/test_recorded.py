"""Every number recorded from R's mmrm and from SAS. recorded/README.md has their source."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd


def read(name):
    return pd.read_csv(Path(__file__).parent / "recorded" / name, dtype=str, keep_default_na=False)


CASES, REFERENCE, SAS = read("cases.csv"), read("reference.csv"), read("sas.csv")
FIGURES = {"est": "estimate", "se": "std_error", "df": "df"}
AVERAGES = {
    "": {},
    "_prop": {"weights": "proportional"},
    "_cf": {"weights": "counterfactual"},
    "_gcomp": {"weights": "counterfactual", "covariate_variance": True},
}


@pytest.fixture(scope="module")
def fev(real):
    data = pd.read_csv(real("mmrm/fev_data.csv"))
    return data.assign(SEX=pd.Categorical(data.SEX, ["Male", "Female"]))


def term(case):
    visit = "VISITN, VISITN2" if case.structure == "sp_exp" else "AVISIT"
    return f"{case.structure}({visit} | {case.group + ' / ' if case.group else ''}USUBJID)"


def numbers_of(model, data, wanted):
    """By the quantity and the term of reference.csv."""
    whole = model.glance()
    found = {(key, ""): whole[key.lower()] for key in ("AIC", "AICc", "BIC")}
    found["logLik", ""] = whole.log_likelihood
    found |= {
        ("cov", ":".join(key)): own for key, own in model.residual_covariance().stack().items()
    }

    def add(prefix, table, labels, figures=FIGURES):
        for key, column in figures.items():
            found.update(
                {
                    (f"{prefix}_{key}", label): own
                    for label, own in zip(labels, table[column], strict=True)
                }
            )

    add("coef", model.tidy(), model.tidy().term)
    add(
        "t3",
        model.anova(),
        model.anova().term,
        {"F": "statistic", "ndf": "df", "ddf": "den_df", "p": "p_value"},
    )
    predicted = model.predict(conditional=True, interval="confidence")
    add("pred", predicted, data.USUBJID + ":" + data.AVISIT, {"est": "estimate", "se": "std_error"})
    for name, keywords in AVERAGES.items():
        if f"diff{name}_est" in wanted:
            means = model.emmeans("ARMCD", by="AVISIT", **keywords)
            add(f"lsm{name}", means.means(), means.means().arm + ":" + means.means().visit)
            add(f"diff{name}", means.effects(), means.effects().visit)
    return found


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=CASES.case)
def test_every_number_of_mmrm(case, fev):
    data = fev.assign(FEV1=fev.FEV1.mask((fev.AVISIT == "VIS3") & ("blank_VIS3" in case.note)))
    model = rd.mmrm(
        f"{case.formula} + {term(case)}",
        data,
        weights=case.weights or None,
        reml=case.reml == "TRUE",
        method=case.df_method,
        vcov=case.vcov,
        drop_visit_levels="keep_empty" not in case.note,
    )
    recorded = REFERENCE[REFERENCE.case == case.case]
    found = numbers_of(model, data, set(recorded.quantity))
    assert len(recorded)
    for _, quantity, label, value in recorded.to_numpy():
        tolerance = {"abs": 1e-6} if quantity == "logLik" else {"rel": 1e-6, "abs": 0}
        assert found[quantity, label] == pytest.approx(float(value), **tolerance), (quantity, label)


def test_emmeans_gcomp_vars_gives_mmrms_means(fev):
    formula = CASES.formula[CASES.case == "lsm"].item()
    model = rd.mmrm(
        formula, fev, covariance="~ us(AVISIT | USUBJID)", emmeans_gcomp_vars=["ARMCD", "AVISIT"]
    )
    recorded = REFERENCE.value[REFERENCE.quantity == "diff_gcomp_se"].astype(float)
    np.testing.assert_allclose(
        model.emmeans("ARMCD", by="AVISIT").effects().std_error, recorded, 1e-6
    )
    with pytest.raises(rd.InputError, match="Name just those"):
        model.emmeans("ARMCD", by="SEX")


SAS_MODELS = {"0": "1", "A": "ARMCD", "B": "RACE + SEX + ARMCD * AVISIT"}
SAS_OPTIONS = {
    "KR": {"method": "Kenward-Roger", "vcov": "Kenward-Roger-SAS"},
    "KR(LINEAR)": {"method": "Kenward-Roger", "vcov": "Kenward-Roger-Linear"},
    "EMPIRICAL": {"method": "Between-Within", "vcov": "Empirical"},
}


def assert_as_printed(value, printed, relative=0.0, absolute=0.0):
    """SAS stops early, and prints few digits of some figures."""
    if printed:
        last_place = 10.0 ** -len(printed.partition(".")[2])
        assert value == pytest.approx(float(printed), rel=relative, abs=max(absolute, last_place))


def like_sas(model, name):
    """SAS's rows compare each level with one level, which changes Satterthwaite's df."""
    own = model._model.predictor
    unit = dict(zip(own.design.names, np.eye(len(own.design.names)), strict=True))
    rows = {
        "AVISIT": [
            unit[f"AVISITVIS{at}"] + unit[f"ARMCDTRT:AVISITVIS{at}"] / 2 for at in (2, 3, 4)
        ],
        "ARMCD:AVISIT": [unit[f"ARMCDTRT:AVISITVIS{at}"] for at in (2, 3, 4)],
        "RACE": [row for key, row in unit.items() if key.startswith("RACE")],
    }
    table = model.anova().set_index("term")
    df = own.f_test(np.array(rows[name])).den_df if name in rows else table.den_df[name]
    return table.statistic[name], np.nan, df


@pytest.mark.parametrize("row", list(SAS.itertuples()), ids=SAS.listing + " " + SAS.term)
def test_every_number_of_sas(row, fev):
    model = rd.mmrm(
        f"FEV1 ~ {SAS_MODELS[row.model]} + {term(row)}",
        fev,
        weights=row.weights or None,
        reml=row.method == "REML",
        **SAS_OPTIONS.get(row.option, {}),
    )
    whole = model.glance()
    assert_as_printed(-2 * whole.log_likelihood, row.m2logLik, absolute=2e-5)
    if whole.reml:  # Under ML, SAS counts the coefficients too.
        assert_as_printed(whole.aic, row.AIC)
        assert_as_printed(whole.aicc, row.AICc)
    count = whole.n_covariance_parameters + (0 if whole.reml else len(model.tidy()))
    assert_as_printed(count * np.log(200) - 2 * whole.log_likelihood, row.BIC)
    if not row.term:
        return
    kind, _, name = row.term.partition(":")
    if kind == "t3":
        found = like_sas(model, name)
    else:
        means = model.emmeans("ARMCD", by="AVISIT" if name else ())
        table = means.means() if kind == "lsm" else means.effects()
        if name:
            table = table[(table.arm + ":" + table.visit).str.endswith(name)]
        (found,) = table[list(FIGURES.values())].to_numpy()
    for value, printed, relative in zip(
        found, (row.est, row.se, row.df), (1e-4, 2e-4, 5e-4), strict=True
    ):
        assert_as_printed(value, printed, relative)


def test_the_command_gives_sas_s_effect_in_the_antidepressant_trial(cli, real):
    formula = "change ~ factor(VISIT) * (basval + THERAPY) + us(VISIT | PATIENT)"
    flags = "--outcome", formula, "--treatment", "THERAPY", "--reference", "PLACEBO"
    status, out, _ = cli("mmrm", real("chapter15_example.sas7bdat"), *flags, "--format", "json")
    found = json.loads(out)
    assert status == 0
    assert [row["visit"] for row in found["effects"]] == [4, 5, 6, 7]
    assert round(found["effects"][-1]["estimate"], 4) == -2.8018
    assert -2 * found["log_likelihood"] == pytest.approx(3494.20285, abs=2e-5)
    assert {"term", "df", "statistic", "p_value"} <= set(found["anova"][0])
