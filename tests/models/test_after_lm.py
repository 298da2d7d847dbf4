"""What follows `lm` and `glm` in an R script. The cases in validation/ have more against R."""

import json

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.formulas.follow_up import judge_follow_up
from validation.trials import simulated

FORMULA = "CHG ~ BASE + TRT * SEX"


@pytest.fixture
def data():
    table = simulated(3, arms=3)
    return table.assign(W=table.AGE / 50)


def test_sass_unbalanced_two_way_example():
    """The sums of squares are those in the first example of PROC GLM's manual."""
    table = pd.DataFrame(
        {"A": list("1111222"), "B": list("1122112"), "Y": [12, 14, 11, 9, 20, 18, 17]}
    )
    model = rd.lm("Y ~ A * B", table)
    assert list(model.anova().sum_sq) == pytest.approx([80.04761905, 11.26666667, 0.4, 6])
    assert list(model.anova(type=3).sum_sq) == pytest.approx([67.6, 10, 0.4, 6])


@pytest.mark.parametrize("coding", ["contr.sum", "helmert", "contr.SAS", [[1, 3], [0, 1], [2, 2]]])
def test_type_three_and_the_means_do_not_depend_on_the_coding(data, coding):
    plain, coded = rd.lm(FORMULA, data), rd.lm(FORMULA, data, contrasts={"TRT": coding})
    assert not np.allclose(plain.tidy().estimate, coded.tidy().estimate)
    pd.testing.assert_frame_equal(coded.anova(type=3), plain.anova(type="III"), rtol=1e-9)
    pd.testing.assert_frame_equal(coded.emmeans("TRT").effects(), plain.emmeans("TRT").effects())


def test_type_three_with_an_empty_cell_tests_the_cells_that_can_be_compared(data):
    """With two rows and one cell gone, the rows are compared over the columns that both have."""
    data = data[(data.TRT != "active") | (data.SEX != "M")].dropna(subset="CHG")
    cells = data.groupby(["SEX", "TRT"]).CHG.agg(["mean", "size"]).drop("active", level="TRT")
    difference = cells["mean"]["F"].sum() - cells["mean"]["M"].sum()
    table = rd.lm("CHG ~ TRT * SEX", data).anova(type=3).set_index("term")
    assert table.sum_sq["SEX"] == pytest.approx(difference**2 / (1 / cells["size"]).sum())
    assert list(table.df[:3]) == [2, 1, 1]


@pytest.mark.r
def test_nested_models_residuals_and_intervals_are_rs(data, in_r):
    small, middle, large = (
        rd.lm(f, data, weights="W") for f in ("CHG ~ BASE", "CHG ~ BASE + TRT", FORMULA)
    )
    start = (
        f"m <- lm({FORMULA}, d, weights = W); s <- update(m, . ~ BASE); b <- update(s, . ~ . + TRT)"
    )
    for ours, code in [
        (small.anova(middle, large).statistic[1:], "anova(s, b, m)$F[-1]"),
        (large.anova(small).p_value[1:], "anova(m, s)$`Pr(>F)`[-1]"),
        (large.fitted(), "fitted(m)"),
        (large.residuals(), "resid(m)"),
        (large.residuals(type="pearson"), 'resid(m, "pearson")'),
        (large.predict(interval="prediction").conf_low, 'predict(m, interval = "p")[, 2]'),
        (
            large.predict(data, interval="prediction").conf_high,
            'predict(m, d, interval = "p")[, 3]',
        ),
        (
            large.predict(data, interval="confidence", level=0.8).conf_low,
            'predict(m, d, interval = "c", level = 0.8)[, 2]',
        ),
        (
            large.glance()[["r_squared", "f_statistic"]].astype(float),
            "with(explained_variation(m), c(r_squared, f_statistic))",
        ),
    ]:
        np.testing.assert_allclose(ours, in_r(f"{start}; {code}", d=data), rtol=1e-9, err_msg=code)


@pytest.mark.r
def test_the_same_for_glm(data, in_r):
    data["N"] = 1 + data.index % 3
    small, large = (rd.glm(f, data, weights="N") for f in ("DISC ~ TRT", "DISC ~ TRT + BASE + SEX"))
    start = 'm <- glm(DISC ~ TRT + BASE + SEX, binomial("probit"), d, weights = N)'
    kinds = "deviance", "pearson", "response", "working"
    for ours, code in [
        (small.anova(large).p_value[1:], 'anova(update(m, . ~ TRT), m, test = "LRT")[2, 5]'),
        (large.confint(0.9, method="wald").conf_low, "confint.default(m, level = 0.9)[, 1]"),
        (large.fitted(), "fitted(m)"),
        *((large.residuals(type=kind), f'resid(m, "{kind}")') for kind in kinds),
    ]:
        np.testing.assert_allclose(ours, in_r(f"{start}; {code}", d=data), rtol=1e-9, err_msg=code)


@pytest.mark.r
def test_any_contrast_is_that_of_emmeans(data, in_r):
    means = rd.lm(FORMULA, data).emmeans("TRT", by="SEX")
    ours = means.contrasts({"listed": [-1, 0.25, 0.75], "named": {"active": 2, "Placebo": -2}})
    code = f"""means <- emmeans::emmeans(lm({FORMULA}, d), "TRT", by = "SEX")
        found <- summary(emmeans::contrast(means, list(c(-1, 0.25, 0.75), c(2, 0, -2))))
        unlist(found[c("estimate", "SE", "p.value")])"""
    figures = ours[["estimate", "std_error", "p_value"]].to_numpy().T.ravel()
    np.testing.assert_allclose(figures, in_r(code, d=data), rtol=1e-9)
    assert list(ours.SEX) == ["F", "F", "M", "M"]


def test_whole_weights_count_as_repeated_rows_in_glm(data):
    data["N"] = 1 + data.index % 3
    weighted = rd.glm("DISC ~ TRT + BASE", data, link="logit", weights="N")
    repeated = rd.glm("DISC ~ TRT + BASE", data.loc[data.index.repeat(data.N)], link="logit")
    pd.testing.assert_frame_equal(weighted.tidy(), repeated.tidy(), rtol=1e-4)


def test_rows_that_are_left_out_are_named(data):
    data.loc[[0, 1], ["CHG", "W"]], data.loc[2, ["CHG", "AGE"]] = [[1, 0], [1, np.nan]], [1, np.nan]
    notes = " ".join(rd.lm(FORMULA, data, weights="W", subset="AGE > 0").notes)
    assert "since the weight is 0: 1 row (index 0)" in notes
    assert "missing value in 'CHG', 'AGE > 0', 'W' (index 1, 2," in notes


def test_a_mean_over_an_empty_cell_is_missing_with_a_warning(data):
    model = rd.lm(FORMULA, data, subset='TRT != "Placebo" | SEX != "M"')
    with pytest.warns(rd.AnalysisWarning, match="cannot be estimated: 'Placebo'"):
        means = model.emmeans("TRT")
    assert list(means.means().estimate.isna()) == [False, False, True]
    assert list(means.contrasts({"a": [1, -1, 0], "b": [1, 0, -1]}).estimate.isna()) == [
        False,
        True,
    ]


def test_several_rows_for_a_subject_are_warned_of():
    model = rd.lm("CHG ~ TRT", rd.Scenario(visits=2).trial(rng=1))
    with pytest.warns(rd.AnalysisWarning, match="takes all rows as independent"):
        model.emmeans("TRT")


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda d, m: rd.lm(FORMULA, d, weights="-W"), "not negative"),
        (lambda d, m: rd.lm(FORMULA, d, weights=d.W), "Add it to the data as a column"),
        (lambda d, m: rd.lm(FORMULA, d, subset="AGE > 900"), "No row meets"),
        (
            lambda d, m: rd.lm(FORMULA, d, contrasts={"BASE": "contr.sum"}),
            "no factor of the formula",
        ),
        (lambda d, m: rd.lm(FORMULA, d, contrasts={"TRT": [[1], [2]]}), "a row for each level"),
        (lambda d, m: m.anova(type=4), "must be one of"),
        (lambda d, m: m.anova(3), "type= and vcov= by name"),
        (lambda d, m: m.anova(rd.lm("CHG ~ AGE", d)), "not nested"),
        (lambda d, m: m.anova(rd.lm("CHG ~ TRT", d[9:])), "same rows"),
        (lambda d, m: m.emmeans("TRTT"), "Did you mean 'TRT'"),
        (lambda d, m: m.emmeans("BASE"), "nothing to compare"),
        (lambda d, m: m.emmeans("TRT", at={"SEX": "X"}), "not among the levels of 'SEX'"),
        (lambda d, m: m.emmeans("TRT", at={"BASE": "high"}), "finite numbers"),
        (lambda d, m: m.emmeans("TRT", covariate_variance=True), "counterfactual weights"),
        (
            lambda d, m: m.emmeans("TRT", reference="Placebo").contrasts({"a": [1, -1, 0]}),
            "by label",
        ),
        (
            lambda d, m: rd.lm("CHG ~ I(BASE == max(BASE))", d.dropna()).tidy(vcov="HC3"),
            "is fitted exactly",
        ),
        (
            lambda d, m: rd.fit(
                "CHG ~ TRT + DISC", "DISC ~ TRT", d, treatment="TRT"
            ).outcome.emmeans("TRT"),
            "one part of a joint model",
        ),
    ],
)
def test_refusals(data, step, message):
    with pytest.raises(rd.InputError, match=message):
        step(data, rd.lm(FORMULA, data))


@pytest.mark.r
def test_the_command_on_a_public_trial(cli, real, in_r):
    path, formula = real("ACTG175.txt"), "cd420 ~ cd40 + factor(arms) * gender"
    command = "ancova", path, "--outcome", formula, "--treatment", "arms", "--vcov", "hc3"
    status, out, _ = cli(*command, "--reference", 3, "--format", "json")
    result = json.loads(out)
    code = f"""m <- lm({formula}, d)
        means <- emmeans::emmeans(m, "arms", vcov. = sandwich::vcovHC(m, "HC3"))
        unlist(summary(emmeans::contrast(means, "trt.vs.ctrl", ref = 4))[c("estimate", "SE")])"""
    ours = [row[key] for key in ("estimate", "std_error") for row in result["effects"]]
    np.testing.assert_allclose(ours, in_r(code, d=rd.read(path)), rtol=1e-9)
    assert [(row["term"], row["df"]) for row in result["anova"]][1] == ("factor(arms)", 3)
    assert (status, cli(*command, "--validate")[1][:6]) == (0, "PASSED")


def test_coverage_with_a_known_truth_and_unequal_variances():
    """A 1:3 trial whose small arm varies more, and in which the effect grows with the baseline."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        arm, base = np.arange(160) < 40, rng.normal(size=160)
        change = arm * (1 + 6 * base) + rng.normal(size=160) * np.where(arm, 3, 1)
        model = rd.lm("CHG ~ TRT * BASE", pd.DataFrame({"CHG": change, "TRT": arm, "BASE": base}))
        options = {}, {"vcov": "HC3"}, {"vcov": "HC3", "covariate_variance": True}
        effects = (
            model.emmeans("TRT", weights="counterfactual", **own).effects() for own in options
        )
        covered.append([own.conf_low[0] < 1 < own.conf_high[0] for own in effects])
    plain, robust, both = np.mean(covered, axis=0)
    assert plain < robust < 0.9
    assert abs(both - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 300)


@pytest.mark.r
def test_a_column_that_is_almost_zero_does_not_make_a_difference_look_estimable():
    assert [verdict for verdict, _ in judge_follow_up(1388)] == ["agrees", "agrees"]
