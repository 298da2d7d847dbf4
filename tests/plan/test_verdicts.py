"""A plan's verdicts: on one scale, in the right direction, and only where there is an estimate."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rdancova_py as rd
from tests.plan.conftest import DATA
from tests.plan.plans import ANCOVA, FIELD, JOINT, JR, REPEATED, analysis, said, table

LOWER = ("[data]", '[data]\nbetter = "lower"')
REVERSED = ('["Superiority", "NI"]', '["NI", "Superiority"]')


def family(result):
    record = result.to_dict()["multiplicity"][0]
    return record, pd.DataFrame(record["hypotheses"]).set_index("analysis")


@pytest.mark.parametrize("alpha", ["", "alpha = 0.05\n", "alpha = 0.025\n"])
@pytest.mark.parametrize("method", ["fixed_sequence", "holm", "hochberg"])
def test_non_inferiority_is_not_shown_where_its_limit_passes_the_margin(field_plan, method, alpha):
    result = rd.run_plan(field_plan("mixed-sides", ("fixed_sequence", method), more=alpha))
    record, rows = family(result)
    assert rows.conf_high["NI"] == pytest.approx(0.393, abs=5e-4)
    assert rows.rejected.to_dict() == {"Superiority": True, "NI": False}
    expected = (0.025, "one-sided") if "0.025" in alpha else (0.05, "two-sided")
    assert (record["alpha"], record["scale"]) == expected
    assert any("is taken as one-sided" in note for note in result.notes) == ("0.025" in alpha)


def test_a_two_sided_test_keeps_its_five_percent_after_a_one_sided_one(field_plan, tmp_path):
    """The null value is moved so that the two-sided p-value lies between 2.5% and 5%."""
    changes = ("null = 0.37", "null = 0.5"), ('vs Placebo"]', 'vs Placebo"]\nnull = -0.42')
    result = rd.run_plan(field_plan("mixed-sides", REVERSED, *changes), tmp_path)
    rows = family(result)[1]
    assert 0.025 < rows.p_value["Superiority"] < 0.05 and rows.rejected.all()
    for name in ("report.html", "tables.rtf"):
        text = (tmp_path / name).read_text()
        assert "the adjusted p-values are two-sided" in text
        assert "Two-sided 5% and one-sided 2.5% are one level" in text


def test_one_sided_tests_at_their_half_of_the_familys_alpha(write_plan):
    keys = {**ANCOVA, "alternative": "less", "level": 0.975}
    text = analysis("a", "ancova", **keys) + table("multiplicity", method="dunnett", alpha=0.05)
    result = rd.run_plan(write_plan(text))
    record, rows = family(result)
    alone = result.analyses["a"].effects(adjust="dunnett", alternative="less", level=0.975)
    assert record["scale"] == "two-sided"
    assert sorted(rows.p_adjusted) == pytest.approx(sorted(2 * alone.p_adjusted))
    assert sorted(rows.conf_high_adjusted) == pytest.approx(sorted(alone.conf_high_adjusted))


def test_harm_is_called_harm_and_opens_no_gate(field_plan, tmp_path):
    result = rd.run_plan(field_plan("harm-opens-gate", LOWER), tmp_path)
    rows = family(result)[1]
    assert (rows.p_value < 1e-4).all() and not rows.rejected.any()
    assert rows.harm.tolist() == [True, False]
    first, second = said(result).split("Second. ")
    assert "This is harm at the 5% level" in first and "favours High 10 mg" in first
    assert "since testing stopped before it" in second and "harm" not in second
    assert "no: harm" in (tmp_path / "tables.rtf").read_text()


def test_without_a_direction_the_higher_arm_is_named_and_a_sequence_warns(field_plan):
    with pytest.warns(rd.AnalysisWarning, match="significant harm would count as a success"):
        result = rd.run_plan(field_plan("harm-opens-gate"))
    assert "Active is higher than High 10 mg." in said(result)
    assert "Placebo is higher than Active." in said(result)


@pytest.mark.parametrize("method", ["holm", "hochberg", "bonferroni"])
def test_harm_passes_no_alpha_on(field_plan, method):
    changes = ("fixed_sequence", method), ('vs Placebo"]', 'vs Placebo"]\nnull = -0.25')
    rows = family(rd.run_plan(field_plan("harm-opens-gate", LOWER, *changes)))[1]
    assert 0.025 < rows.p_value["Second"] < 0.05 and not rows.rejected.any()


def test_each_endpoint_has_its_direction_and_more_responders_are_better(write_plan):
    text = table("endpoint", name="down") + table("endpoint", name="up", better="Higher")
    for name, kind, keys in (("mean", "ancova", ANCOVA), ("share", "responders", JOINT)):
        threshold = {"threshold": -10} if kind == "responders" else {}
        for endpoint in ("down", "up"):
            named = {"variable": endpoint, "role": "primary", "comparison": "High vs Placebo"}
            text += analysis(f"{name} {endpoint}", kind, **keys, **threshold, **named)
    worse_side = {"threshold": -10, "better": "higher", "comparison": "High vs Placebo"}
    text += analysis(
        "worse side", "responders", **JOINT, **worse_side, variable="down", role="primary"
    )
    plan = write_plan(text + table("multiplicity", method="holm"), keys=DATA + 'better = "lower"\n')
    rows = family(rd.run_plan(plan))[1]
    assert rows.rejected.tolist() == [True, False, True, False, True]
    assert rows.harm.equals(~rows.rejected)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"null": -40}, "This is worse than -40 at the 5% level, and no success"),
        ({"alternative": "greater"}, "can show harm, and never a success"),
        ({"outcome": "I(BASE - AVAL) ~ TRT"}, "benefit and harm are swapped"),
        ({"comparison": "Placebo vs High", "alternative": "less"}, "can show harm, and never"),
        ({"reference": "High", "alternative": "less"}, "This is harm"),
    ],
)
def test_what_is_no_success_is_named(write_plan, keys, expected):
    text = analysis("a", "ancova", **ANCOVA | keys)
    assert expected in said(rd.run_plan(write_plan(text, keys=DATA + 'better = "lower"\n')))


def test_a_level_and_an_alpha_that_are_swapped_are_refused(field_plan):
    with pytest.raises(rd.InputError, match="level is 0.05.*give 0.95"):
        rd.run_plan(field_plan("level-for-alpha"))
    more = table("multiplicity", method="holm", alpha=0.95)
    with pytest.raises(rd.InputError, match="alpha is 0.95.*Did you mean 0.05"):
        rd.run_plan(field_plan("level-for-alpha", ("level=0.05", ""), more=more))


def test_outside_a_plan_such_a_level_is_warned_of(trial, cli, tmp_path):
    model = rd.lm("CHG ~ TRT", trial)
    for ask in (model.confint, model.emmeans("TRT").effects):
        with pytest.warns(rd.AnalysisWarning, match="level is 0.05") as caught:
            ask(level=0.05)
        assert caught[0].filename == __file__
    trial.to_csv(path := tmp_path / "trial.csv")
    flags = "--outcome", "CHG ~ TRT", "--treatment", "TRT", "--format", "csv"
    assert "give 0.95" in cli("ancova", path, *flags, "--level", 0.05)[2]
    assert "level is" not in cli("ancova", path, *flags, "--level", 0.8)[2]
    assert "level is 0.05" in rd.simulate(rd.Scenario(), n_trials=2, level=0.05, workers=1).notes[0]


def test_a_primary_analysis_with_no_estimate_fails_the_run(field_plan, cli, tmp_path):
    status, out, _ = cli("run", field_plan("empty-arm"), "-o", tmp_path / "out")
    record = json.loads((tmp_path / "out" / "results.json").read_text())
    assert (status, record["passed"]) == (1, False)
    assert "'M' FAILED" in out and "Drug against Placebo at Week 12" in record["errors"][0]


@pytest.mark.parametrize(("kind", "outcome"), [("ancova", ANCOVA["outcome"]), ("mmrm", REPEATED)])
@pytest.mark.parametrize(
    ("role", "tested", "passed"),
    [("primary", None, False), ("supplementary", "b", False), ("supplementary", "a", True)],
)
def test_an_arm_without_outcomes_fails_only_what_is_confirmatory(
    write_plan, visits, kind, outcome, role, tested, passed
):
    data = visits.assign(OTHER=visits.CHG.mask((visits.TRT == "Low") & (visits.VISIT == 3)))
    text = analysis("a", "ancova", **ANCOVA, role="primary")
    text += analysis("b", kind, outcome=outcome.replace("CHG", "OTHER"), role=role)
    text += table("multiplicity", method="holm", hypotheses=[tested]) if tested else ""
    assert rd.run_plan(write_plan(text, data)).passed == passed


def test_subgroups_that_could_not_be_fitted_are_counted(write_plan, visits, cli, tmp_path):
    data = visits.assign(CHG=visits.CHG.mask((visits.SEX == "F") & (visits.VISIT == 1)))
    text = analysis("a", "impute-longitudinal", **JR, subgroups=["SEX", "REGION"])
    data = data.assign(
        CHG=data.CHG.mask((data.SEX == "F") & (data.TRT == "Low") & (data.VISIT == 2))
    )
    out = " ".join(cli("run", write_plan(text, data), "-o", tmp_path / "out")[1].split())
    assert "Of 5 subgroups, 1 could not be fitted and 1 had too few subjects in some arm" in out


def test_a_sensitivity_analysis_stands_beside_its_own_outcome(field_plan):
    pain, sleep = said(rd.run_plan(field_plan("two-outcomes"))).split("Sleep. SLEEP")
    assert "verdict in 'Pain, as a value'" in pain and "verdict" not in sleep
    unrelated = rd.run_plan(field_plan("two-outcomes", ('"I(PAIN - PAIN0) ~', '"I(2 * SLEEP) ~')))
    assert "Sensitivity analyses" not in said(unrelated)


def test_parameters_that_share_a_column_are_different_outcomes(write_plan, visits):
    data = pd.concat([visits.assign(TEST="pain"), visits.assign(TEST="sleep")])
    text = analysis("Sleep", "ancova", **ANCOVA, where='TEST == "sleep"', role="primary")
    for name in ("pain", "sleep"):
        text += analysis(name, "fit", **JOINT, where=f'TEST == "{name}"', role="sensitivity")
    assert "the same verdict in 'sleep'." in said(rd.run_plan(write_plan(text, data)))


_TESTS = st.fixed_dictionaries(
    {
        "alternative": st.sampled_from(["two-sided", "less", "greater"]),
        "level": st.sampled_from([0.9, 0.95, 0.975]),
        "comparison": st.sampled_from(["Drug vs Placebo", "Placebo vs Drug"]),
        "kind": st.sampled_from(["ancova", "fit", "bootstrap", "sensitivity subjects"]),
        # The null value is put this many standard errors from the estimate, near the border.
        "distance": st.floats(1, 3) | st.floats(-3, -1),
    }
)
_FINDING = re.compile(r"CI \((\S+), (\S+)\)")


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(_TESTS, min_size=1, max_size=3),
    st.sampled_from([None, "fixed_sequence", "holm", "hochberg", "bonferroni"]),
    st.sampled_from([None, 0.025, 0.05, 0.1]),
    st.sampled_from([None, "lower", "higher"]),
)
def test_verdict_p_value_and_interval_never_contradict_in_silence(
    write_plan, trial, tests, method, alpha, better
):
    prior = {**JOINT, "outcome": "CHG ~ BASE + TRT * DISC", "shift_prior": 0.3}
    text, nulls = "", []
    for number, test in enumerate(tests):
        test, kind = dict(test), test["kind"]
        nulls.append((-7 if test["comparison"][0] == "D" else 7) + 3.3 * test.pop("distance"))
        keys = ANCOVA if kind == "ancova" else prior | ({} if kind == "fit" else {"bootstrap": 399})
        test["kind"] = "fit" if kind == "bootstrap" else kind
        text += analysis(f"H{number}", **test, **keys, null=nulls[-1], role="primary")
    if method:
        text += table("multiplicity", method=method, **({"alpha": alpha} if alpha else {}))
    keys = DATA + (f'better = "{better}"\n' if better else "")
    result = rd.run_plan(write_plan(text, trial, keys=keys))
    findings = re.findall(r"- \w+ against .*?By the estimate", said(result))
    assert len(findings) == len(tests)
    for at, (finding, row) in enumerate(zip(findings, result.effects().itertuples(), strict=True)):
        is_success = "This is significant" in finding
        low, high = map(float, _FINDING.findall(finding)[-1])
        excludes_null = not low <= nulls[at] <= high
        two_sided = row.p_value * (1 if tests[at]["alternative"] == "two-sided" else 2)
        level = (1 - tests[at]["level"]) * (1 if tests[at]["alternative"] == "two-sided" else 2)
        if method:
            record, rows = family(result)
            level = record["alpha"] * (1 if record["scale"] == "two-sided" else 2)
            assert is_success == rows.rejected.iloc[at] == (row.p_adjusted <= record["alpha"])
        is_drug_lower = (row.estimate < nulls[at]) == (row.arm == "Drug")
        is_benefit = not better or is_drug_lower == (better == "lower")
        passes = two_sided <= level + 1e-12
        if is_success:
            assert passes and is_benefit
        elif len(tests) == 1 or not method:
            assert not (passes and is_benefit)
        if "borderline" in finding:
            assert "bootstrap" in row.method and abs(two_sided - level) < level
        elif "no success" not in finding:
            assert excludes_null == passes


def test_with_a_prior_a_bootstraps_interval_seldom_parts_from_its_p_value():
    """Without centring, about one trial in ten of these excluded 0 while p was above 0.05."""
    scenario, parted = rd.Scenario(effect=-12, retrieval=0.15), 0
    for seed in range(150):
        fit = rd.fit(
            "CHG ~ BASE + TRT * DISC",
            "DISC ~ TRT",
            scenario.trial(rng=seed),
            treatment="TRT",
            reference="Placebo",
            shift_prior=1,
        )
        row = fit.bootstrap(1000, rng=seed).effects().iloc[-1]
        parted += (np.sign(row.conf_low) == np.sign(row.conf_high)) != (row.p_value <= 0.05)
    assert parted <= 3


def test_a_covariate_that_is_constant_in_one_arm_is_no_copy_of_the_arm():
    data = FIELD / "verdicts" / "constant-in-one-arm.csv"
    formulas = "CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)", "CHG ~ BASE + TRT"
    roles = {"treatment": "TRT", "reference": "Placebo", "flag": "DISC"}
    with pytest.warns(rd.AnalysisWarning, match="'BASE' has one value throughout an arm"):
        result = rd.impute_longitudinal(*formulas, data, **roles, strategy="JR")
    assert result.effects().estimate.notna().all()


def test_a_subject_in_two_arms_is_named(cli):
    flags = "--outcome", "CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)", "--treatment", "TRT"
    assert "S-00000" in cli("mmrm", FIELD / "verdicts" / "arm-change.csv", *flags)[2]
    assert "two arms" not in cli("mmrm", FIELD / "verdicts" / "trial.csv", *flags)[2]


@pytest.mark.parametrize(("better", "is_benefit"), [("lower", True), ("higher", False)])
@pytest.mark.parametrize("comparison", ["High vs Placebo", "Placebo vs High"])
def test_benefit_is_the_treated_arms_whichever_comes_first(
    write_plan, better, is_benefit, comparison
):
    text = analysis("a", "ancova", **ANCOVA, comparison=comparison)
    text += table("multiplicity", method="fixed_sequence")
    result = rd.run_plan(write_plan(text, keys=f'{DATA}better = "{better}"\n'))
    [row] = result.to_dict()["multiplicity"][0]["hypotheses"]
    assert (row["rejected"], row["harm"]) == (is_benefit, not is_benefit)
    assert f"favours {'High' if is_benefit else 'Placebo'}." in said(result)


def test_a_direction_of_benefit_needs_the_control(write_plan, visits):
    text = analysis("a", "ancova", **ANCOVA)
    keys = 'file = "trial.csv"\ntreatment = "TRT"\nbetter = "lower"\n'
    with pytest.raises(rd.InputError, match='Add reference = "Placebo"'):
        rd.run_plan(write_plan(text, keys=keys))
    result = rd.run_plan(write_plan(text, visits.replace("Placebo", "Old"), keys=keys))
    assert "those of the other arms against 'High'" in said(result)


@pytest.mark.parametrize(("levels", "warns"), [((0.95, 0.975), True), ((0.975, 0.95), False)])
def test_a_family_that_takes_the_laxer_of_its_levels_says_so(write_plan, levels, warns):
    text = "".join(
        analysis(name, "ancova", **ANCOVA, alternative="less", level=level, role="primary")
        for name, level in zip("ab", levels, strict=True)
    )
    result = rd.run_plan(write_plan(text + table("multiplicity", method="holm")))
    assert ("another has a stricter level" in said(result)) == warns


@pytest.mark.parametrize(
    "response", ["I(BASE - AVAL)", "I(100 * (1 - AVAL / BASE))", "log(BASE / AVAL)", "log(AVAL)"]
)
def test_a_reduction_has_the_verdict_of_a_change(write_plan, response):
    text = analysis("a", "ancova", **ANCOVA, role="primary", comparison="High vs Placebo")
    text += analysis("b", "ancova", outcome=f"{response} ~ BASE + TRT", role="sensitivity")
    assert "the same verdict in 'b'" in said(rd.run_plan(write_plan(text)))
