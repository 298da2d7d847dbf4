"""Tipping points of the hypothetical effect, with those missing on treatment, and by imputation."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.trials import simulated

OUTCOME, RISK = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"
ARMS = {"treatment": "TRT", "reference": "Placebo"}
IMPUTING = {**ARMS, "baseline": "BASE", "endpoint": "change", "n_imputations": 5}
FIGURES = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]


@pytest.fixture(scope="module")
def gappy():
    """Both arms have subjects who are missing on treatment."""
    data = simulated(5, 200)
    return data.assign(CHG=data.CHG.mask((data.index % 7 == 0) & (data.DISC == 0)))


def impute(data, method="washout", **options):
    return rd.impute(OUTCOME, data, method=method, flag="DISC", **IMPUTING, **options, rng=1)


def test_the_intervals_cover_with_those_missing_on_treatment():
    """The shift is large, so that the uncertainty of who is shifted is most of the variance."""
    size, shift, stops, retrieved, absent, rng = 300, 150, 0.4, 0.7, 0.3, np.random.default_rng(1)
    truths = {
        "hypothetical": -10 + shift * (stops + (1 - stops) * absent),
        "treatment_policy": -10 + 5 * (stops - 0.25),
    }
    truths["treatment_policy"] += shift * (stops * (1 - retrieved) + (1 - stops) * absent)
    drug, errors = np.arange(size) % 2, []
    for _ in range(200):
        stopped = rng.random(size) < np.where(drug, stops, 0.25)
        change = -10 * drug + 5 * stopped + rng.normal(0, 20, size)
        change[rng.random(size) < np.where(stopped, 1 - retrieved, absent)] = np.nan
        data = pd.DataFrame({"TRT": drug, "DISC": stopped, "CHG": change})
        fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", data, treatment="TRT")
        for estimand, truth in truths.items():
            options = {"estimand": estimand, "missing_on_treatment": True}
            row = fit.tipping_point([shift], reference_shifts=[0], **options).table().iloc[0]
            errors.append((row.estimate - truth) / row.std_error)
    errors = np.reshape(errors, (-1, 2))  # The tolerances are three Monte Carlo errors.
    np.testing.assert_allclose(np.mean(np.abs(errors) < 1.97, axis=0), 0.95, atol=0.046)
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.15)


@pytest.mark.parametrize("also", [False, True])
@pytest.mark.parametrize("variant", ["proper", "paper"])
def test_a_shift_is_added_to_the_imputed_values_before_rubins_rules(gappy, variant, also):
    imputed = impute(gappy, variant=variant, df="rubin")
    result = imputed.tipping_point([25], reference_shifts=[-8], missing_on_treatment=also)
    data = imputed.completed()
    moved = data.imputed & ((data.DISC == 1) | also)
    data["CHG"] += moved * np.where(data.TRT == "Placebo", -8, 25)
    fits = (rd.lm("CHG ~ BASE + TRT", own).tidy().iloc[2] for _, own in data.groupby("imputation"))
    rows = pd.DataFrame(fits)
    added = 1.2 * rows.estimate.var()
    total = np.mean(rows.std_error**2) + added
    sign = 1 if rows.term.iloc[0] == "TRTactive" else -1
    expected = sign * rows.estimate.mean(), np.sqrt(total), 4 * (total / added) ** 2
    np.testing.assert_allclose(result.table()[FIGURES[:3]].iloc[0], expected, rtol=1e-9)
    counts = (moved.groupby(data.TRT).sum() // 5).to_dict()
    assert result.tipping_points().set_index("shifted").n_shifted.to_dict() == counts


@pytest.mark.parametrize("method", ["return_to_baseline", "washout", "retrieved_dropout"])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_an_imputations_test_changes_first_at_its_tipping_point(gappy, method, alternative):
    imputed, test = impute(gappy, method), {"alternative": alternative}
    none = imputed.tipping_point([0], **test).table()
    np.testing.assert_allclose(none[FIGURES], imputed.effects(**test)[FIGURES])
    points = imputed.tipping_point(**test).tipping_points().query("shifted == 'active'")
    for shift in points["shift"]:
        shifts = [*np.linspace(0, 0.9999 * shift, 200), shift, 1.0001 * shift]
        grid = imputed.tipping_point(shifts, reference_shifts=[0], **test).table()
        grid = grid.sort_values("arm_shift", key=abs)
        assert grid.p_value.iloc[-2] == pytest.approx(0.05, abs=1e-12)
        assert set(grid.significant[:-2]) == {not grid.significant.iloc[-1]}


@pytest.mark.parametrize("estimand", ["treatment_policy", "hypothetical"])
@pytest.mark.parametrize("sampled", [False, True])
def test_at_one_visit_the_longitudinal_model_gives_the_same(gappy, estimand, sampled):
    data, roles = gappy.assign(VISIT=1, ID=gappy.index), {**ARMS, "covariate_variance": sampled}
    long = rd.fit_longitudinal(OUTCOME, RISK, data, **roles, subject="ID", visit="VISIT")
    options = {"estimand": estimand, "missing_on_treatment": True}
    fits = long, rd.fit(OUTCOME, RISK, gappy, **roles)
    pd.testing.assert_frame_equal(*(own.tipping_point([-40, 9], **options).table() for own in fits))


def test_over_visits_the_hypothetical_effect_is_the_final_one():
    scenario = rd.Scenario(visits=3, size=600, discontinuation=[0.2, 0.4])
    data, roles = scenario.trial(rng=1), {"subject": "USUBJID", "visit": "VISIT"}
    fit = rd.fit_longitudinal(
        "CHG ~ factor(VISIT) * TRT + DISC", "DISC ~ TRT", data, **ARMS, **roles
    )
    grid = fit.tipping_point([0, 100], reference_shifts=[0], estimand="hypothetical").table()
    main = fit.effects().query("estimand == 'hypothetical' and visit == 3")
    np.testing.assert_allclose(grid[FIGURES][:1], main[FIGURES])
    # With the arm alone in its model, the chance of discontinuing is a binomial proportion.
    stopped = data.query("VISIT == 3 and TRT == 'Drug'").DISC
    assert np.diff(grid.estimate) == pytest.approx(100 * stopped.mean())
    added = 100**2 * stopped.var(ddof=0) / len(stopped)
    assert np.diff(grid.std_error**2) == pytest.approx(added, rel=1e-3)


@pytest.mark.parametrize("estimand", ["treatment_policy", "hypothetical"])
def test_over_visits_no_shift_is_the_fit_with_all_its_options(estimand):
    data = rd.Scenario(visits=2, retrieval=0).trial(rng=1)
    formulas = "CHG ~ factor(VISIT) * TRT * (DISC + BASE)", "DISC ~ TRT + BASE + previous(CHG)"
    options = {"subject": "USUBJID", "visit": "VISIT", "shift_prior": 1, "covariate_variance": True}
    fit = rd.fit_longitudinal(*formulas, data, **ARMS, **options)
    main = fit.effects().query("estimand == @estimand and visit == 2")
    assert main.estimate.notna().all()
    np.testing.assert_allclose(
        fit.tipping_point([0], estimand=estimand).table()[FIGURES], main[FIGURES]
    )


def test_with_nobody_retrieved_each_estimable_effect_has_one(gappy, tmp_path):
    data = gappy.assign(CHG=gappy.CHG.mask(gappy.DISC == 1))
    fit = rd.fit(OUTCOME, RISK, data, **ARMS)
    with pytest.raises(rd.InputError, match=r"not estimable.*estimand='hypothetical'"):
        fit.tipping_point()
    prior = rd.fit("CHG ~ BASE + TRT * DISC", RISK, data, **ARMS, shift_prior=1)
    hypothetical = fit.tipping_point(estimand="hypothetical")
    for result in (hypothetical, prior.tipping_point(), impute(data).tipping_point()):
        assert result.tipping_points()["shift"].notna().all()
    fit.report(tmp_path / "report.html")
    assert "until the test of the hypothetical effect" in (tmp_path / "report.html").read_text()


def test_a_chance_of_discontinuing_that_is_not_estimable_is_refused(gappy):
    data = gappy[(gappy.SITE != "West") | (gappy.TRT == "Placebo")]
    fit = rd.fit(OUTCOME, "DISC ~ TRT * SITE", data, **ARMS)
    with pytest.raises(rd.InputError, match="chance of discontinuing is not estimable"):
        fit.tipping_point(estimand="hypothetical")


@pytest.mark.parametrize("level", [0.95, 0.9, 0.99995])
def test_a_printed_p_value_lies_on_its_own_side_of_the_level(gappy, level):
    fit, alpha = rd.fit(OUTCOME, RISK, gappy, **ARMS), round(1 - level, 9)
    point = fit.tipping_point(level=level).tipping_points()["shift"].dropna().iloc[0]
    shifts = point + np.array([-1e-1, -1e-3, -1e-9, 1e-9, 1e-3, 1e-1])
    summary = fit.tipping_point(shifts, reference_shifts=[0], level=level).summary()
    heading, row = summary.split("* is significant\n")[1].splitlines()[:2]
    assert len(set(heading.split())) == 6
    assert row.count("*") == 3
    for cell in row.split()[1:]:
        text = cell.removesuffix("*")
        if text[0] in "<>":
            assert cell in (f"<={alpha:g}*", f">{alpha:g}")
        else:
            assert np.sign(alpha - float(text)) == (1 if cell.endswith("*") else -1)


def test_every_output_names_the_effect_and_who_is_shifted(gappy, tmp_path):
    fit = rd.fit(OUTCOME, RISK, gappy, **ARMS)
    result = fit.tipping_point([-9, 9], estimand="Hypothetical", missing_on_treatment=True)
    for name in ("report.html", "report.rtf"):
        result.report(tmp_path / name)
    for text in (result.summary(), *(path.read_text() for path in tmp_path.iterdir())):
        text = " ".join(text.split())
        assert "retrieved or lost, and those missing on treatment" in text
        assert "hypothetical effect" in text
        assert "policy" not in text
        assert "missing at random" not in text
    assert "missing_on_treatment=True" in (tmp_path / "report.html").read_text()
    record, figure = result.to_dict(), result.plot()
    assert record["estimand"] == "hypothetical"
    assert record["shifted_groups"] == ["retrieved", "lost", "missing_on_treatment"]
    assert "discontinued or missing on treatment" in figure.axes[0].get_xlabel()
    assert "hypothetical effect" in [text.get_text() for text in figure.legends[0].texts]
    assert "To shift them too" in " ".join(fit.tipping_point().notes)


def test_wrong_choices_are_refused(gappy):
    with pytest.raises(rd.InputError, match="treatment-policy effect only"):
        impute(gappy).tipping_point(estimand="hypothetical")
    with pytest.raises(rd.InputError, match="must be True or False"):
        impute(gappy).tipping_point(missing_on_treatment="no")


def test_the_command_gives_what_python_gives(cli, gappy, tmp_path):
    rd.write_csv(gappy, path := tmp_path / "trial.csv")
    command = ("sensitivity", "tipping", path, "--treatment", "TRT", "--reference", "Placebo")
    command += ("--outcome", OUTCOME, "--discontinuation", RISK, "--format", "json")
    imputing = ("--method", "washout", "--baseline", "BASE", "--endpoint", "change")
    hypothetical = rd.fit(OUTCOME, RISK, path, **ARMS).tipping_point(estimand="hypothetical")
    washout = rd.compare(OUTCOME, RISK, path, **IMPUTING, rng=1).imputations["washout"]
    for flags, result in {
        ("--estimand", "hypothetical"): hypothetical,
        (*imputing, "--imputations", 5, "--seed", 1, "--missing-on-treatment"): (
            washout.tipping_point(missing_on_treatment=True)
        ),
    }.items():
        assert json.loads(cli(*command, *flags)[1]) == result.to_dict()
    for flags, message in {
        imputing[:2]: "Give --baseline and --endpoint",
        imputing[2:]: "--baseline, --endpoint would have no effect",
        (*imputing, "--vcov", "HC3"): "--vcov would have no effect",
    }.items():
        status, _, error = cli(*command, *flags)
        assert (status, message in error) == (2, True), error


@pytest.mark.r
def test_r_repeats_an_imputations_tipping_point(gappy, tmp_path):
    assert impute(gappy).tipping_point([0, 9]).validate().passed
    roles = {**IMPUTING, "flag": "DISC", "rng": rd.RRandom(2)}
    imputed = rd.impute(OUTCOME, gappy, method="retrieved_dropout", **roles)
    result = imputed.tipping_point([0, 9], missing_on_treatment=True)
    script = result.to_r() + 'write.csv(results$tipping_points, "points.csv")\n'
    (tmp_path / "script.R").write_text(script)
    subprocess.run(["Rscript", "script.R"], cwd=tmp_path, check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "points.csv")["shift"]
    np.testing.assert_allclose(result.tipping_points()["shift"].dropna(), theirs, rtol=1e-9)
