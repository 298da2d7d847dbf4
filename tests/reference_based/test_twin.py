"""The plain R twin: against rbmi's recorded numbers, and as what validate() and to_r() run."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rdancova_py.analyses.reference_based import imputing, model, r_check, strategies
from rdancova_py.inference.options import TestOptions
from rdancova_py.r import bridge
from tests.reference_based.test_rbmi import recorded, run
from validation.cases.reference_based import APPROXIMATE, BAYES, BY_ARM, MEAN, imputed

pytestmark = pytest.mark.r


def differing(validation):
    return {
        row["quantity"] for row in validation.to_dict()["quantities"] if row["verdict"] != "agrees"
    }


@pytest.mark.parametrize("name", ["mixed_byarm", "jr_anchored", "jr_delta"])
def test_the_twin_itself_has_rbmis_numbers(name):
    (check,) = run(name)._checks(TestOptions())
    from_r = bridge.run(replace(check, arguments={**check.arguments, "by_gls": False}))
    expected = recorded("results_tight").query("case == @name")
    assert len(expected) == 12
    for row in expected.itertuples():
        table, arms = "effects" if " - " in row.arm else "means", row.arm.replace(" - ", ", ")
        where = f"{table} [treatment_policy, conditional_mean, {row.visit}, {arms}]"
        found = from_r[f"{where} estimate"], from_r[f"{where} std_error"]
        assert_allclose(found, [row.estimate, row.se], rtol=0, atol=1e-6)


def test_a_wrong_strategy_fails_with_its_tipping_point(monkeypatch):
    def early(own, reference, strategy, event):
        return strategies.strategy_rows(own, reference, strategy, np.maximum(event - 1, 0))

    monkeypatch.setattr(model, "strategy_rows", early)
    result = imputed(**APPROXIMATE)
    validation = result.validate()
    assert not validation
    failed = differing(validation)
    assert "effects [treatment_policy, approximate_bayes, Week 12, A, P] estimate" in failed
    assert not any(name.startswith(("errors", "counts")) for name in failed)
    assert not result.tipping_point([0, 5]).validate()


def test_a_covariance_that_does_not_switch_fails(monkeypatch):
    monkeypatch.setattr(imputing, "switched_covariance", lambda own, reference, at: own)
    assert not imputed(MEAN, BY_ARM, size=70, **BAYES).validate()


def test_a_wrong_jackknife_replicate_fails_only_the_inference():
    result = imputed()
    result._analysis.imputed.analysed.means[7, -1, 1] += 1e-3
    failed = differing(result.validate())
    assert "effects [treatment_policy, conditional_mean, Week 12, A, P] std_error" in failed
    assert all("Week 12" in name and not name.endswith("estimate") for name in failed)


def test_numpys_draws_are_made_again_on_rs_stream():
    result = imputed(**APPROXIMATE, rng=3)
    for validation in (result.validate(), result.tipping_point([0, 5]).validate()):
        assert validation
        assert any("again on R's stream, with seed 3" in note for note in validation.notes)


@pytest.mark.parametrize(
    ("options", "note"),
    [({}, "left out 20 of them"), ({**APPROXIMATE, "n_imputations": 30}, "n_imputations=20")],
)
def test_a_long_analysis_is_compared_in_part_and_exported_whole(monkeypatch, options, note):
    result = imputed(**options)
    point = result.tipping_point([0, 5])
    scripts = result.to_r(), point.to_r()
    monkeypatch.setattr(r_check, "MOST_CELLS", 1)
    for validation in (result.validate(), point.validate()):
        assert validation
        assert any(note in text for text in validation.notes)
    assert (result.to_r(), point.to_r()) == scripts


def table_from_script(result, name, folder):
    saving = f'write.csv(results${name}, "table.csv")\n'
    (folder / "analysis.R").write_text(result.to_r() + saving, encoding="utf-8")
    subprocess.run(["Rscript", "analysis.R"], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "table.csv")


def test_the_scripts_give_the_same_numbers(tmp_path):
    result = imputed(**BAYES, strategy="WHY", delta=3, delta_arms=["A"])
    figures = ["estimate", "std_error", "df", "p_value"]
    found = table_from_script(result, "effects", tmp_path)
    assert_allclose(found[figures], result.effects()[figures], rtol=1e-7)
    point = result.tipping_point([0, 5])
    shifts = point.tipping_points()["shift"].dropna()
    assert len(shifts)
    assert_allclose(
        table_from_script(point, "tipping_points", tmp_path)["shift"], shifts, rtol=1e-7
    )
