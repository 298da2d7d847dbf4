import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd


def test_dropped_rows_are_counted_and_named(trial):
    with pytest.warns(rd.AnalysisWarning, match="24 rows with a missing value in 'CHG'"):
        model = rd.lm("CHG ~ BASE", trial)
    assert model.glance()["n"] == 176
    assert list(model.predict().index) == list(trial.dropna().index)


def test_non_convergence_and_separation_are_both_said():
    data = pd.DataFrame({"x": np.arange(40.0), "y": np.arange(40) > 19})
    with pytest.warns(rd.AnalysisWarning) as caught:
        model = rd.glm("y ~ x", data)
    assert model.glance()["iterations"] == 25
    assert ["did not converge" in str(w.message) for w in caught] == [True, False]
    assert "separation" in str(caught[1].message)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"TRT": "Other"}, "not fitted to 'Other'"),
        ({"TRT": 1}, "fitted as a factor"),
        ({"BASE": "high"}, "fitted as numbers"),
    ],
)
def test_prediction_refuses_what_the_model_never_saw(trial, new, message):
    with pytest.raises(rd.InputError, match=message):
        rd.lm("CHG ~ BASE + TRT", trial).predict(trial.assign(**new))


def test_a_nested_scale_keeps_its_state_and_says_that_r_would_not(trial):
    model = rd.lm("BASE ~ I(scale(AVAL)^2)", trial.dropna())
    with pytest.warns(rd.AnalysisWarning, match="scale.AVAL.* keeps its value"):
        few = model.predict(trial.dropna().head(3))
    np.testing.assert_allclose(few, model.predict().head(3))


@pytest.mark.parametrize(
    ("model", "formula", "message"),
    [
        (rd.lm, "SEX ~ BASE", "must be numbers"),
        (rd.glm, "SEX ~ BASE", r"factor\(SEX\)"),
        (rd.glm, "BASE ~ SEX", "0 or 1"),
    ],
)
def test_a_response_of_the_wrong_kind_is_refused(trial, model, formula, message):
    with pytest.raises(rd.InputError, match=message):
        model(formula, trial)


def test_labels_stay_text_in_a_notebook_and_a_terminal(trial):
    trial["TRT"] = trial.TRT.replace("Placebo", "z<script>\x1b[2J")
    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    for result in (fit, fit.outcome, fit.discontinuation):
        assert "z&lt;script&gt;" in result._repr_html_()
        assert "<script>" not in result._repr_html_()
        assert "\x1b" not in result.summary()


def test_an_offset_explains_nothing(trial):
    """As in R since 4.3.0, the figures are those of the response less the offset."""
    figures = ["r_squared", "adj_r_squared", "f_statistic", "f_p_value"]
    for weights in (None, "BASE"):
        with_offset = rd.lm("AVAL ~ TRT + offset(BASE)", trial, weights=weights).glance()[figures]
        change = rd.lm("I(AVAL - BASE) ~ TRT", trial, weights=weights).glance()[figures]
        assert list(with_offset) == pytest.approx(list(change), rel=1e-9)
