import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdancova_py as rd


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("lag(BASE)", r"lag\(\) is not supported"),
        ("center(BASE)", r"center\(\) is not supported"),
        ("cr(BASE, df = 3)", r"cr\(\) is not supported"),
        ("C(TRT, sum)", "needs a factor"),
        ("log(DISC)", "infinite"),
        ("poly(CHG, 2)", "no missing values"),
        ("poly(DISC, 2)", "below the number"),
        ("scale(0 * BASE)", "does not vary"),
        ("factor(0 * BASE)", "one level"),
        ("I(BASE - mean(CHG))", "na.rm"),
        ("(1 | SEX)", "Random effects"),
        ("I(SEX == c('F', 'M'))", "%in%"),
        ("I(SEX + 1)", "needs numbers"),
        ("trial$BASE", "name the column alone"),
        ("I(BASE<-1)", "assignment"),
        ("BASE +", "ends too early"),
        ("round(BASE, 1)", "'digits'"),
    ],
)
def test_what_cannot_be_done_as_in_r_is_refused_by_name(trial, term, message):
    with pytest.raises(rd.InputError, match=message):
        rd.lm(f"AVAL ~ {term}", trial)


@pytest.mark.parametrize(
    "term",
    [
        "I(open('{}', 'w'))",
        "{{open('{}', 'w')}}",
        "`open('{}', 'w')`",
        "file.create('{}')",
        "C(factor(SEX), file.create('{}'))",
        "I(__import__('pathlib').Path('{}').touch())",
    ],
)
def test_a_formula_runs_no_code(trial, tmp_path, term):
    with pytest.raises(rd.InputError):
        rd.lm(f"CHG ~ {term.format(tmp_path / 'marker')}", trial)
    assert not list(tmp_path.iterdir())


def test_a_formula_does_not_see_the_callers_variables(trial):
    weight = trial.BASE  # noqa: F841
    with pytest.raises(rd.InputError, match="no column 'weight'"):
        rd.lm("CHG ~ weight", trial)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (" + ".join(["x"] * 2000), "5,000"),
        ("(" * 60 + "x" + ")" * 60, "40 deep"),
        ("+".join(["x"] * 400), "150 operations"),
        ("*".join(f"I(x+{i})" for i in range(30)), "20,000"),
        ("id", "limit is 1,000"),
        ("factor(x %% 40):factor(x %% 41)", "1,000 columns"),
    ],
)
def test_absurd_sizes_meet_a_stated_limit(right, message):
    data = pd.DataFrame({"y": 1.0, "x": np.arange(5000), "id": np.arange(5000).astype(str)})
    with pytest.raises(rd.InputError, match=message):
        rd.lm(f"y ~ {right}", data)


TOKENS = """BASE SEX DISC CHG . 0 1 2 0.5 NA TRUE "F" + - * / : ^ ( ) ) ) , , == > & | ! %in% %% ~ =
I( log( factor( scale( poly( ns( bs( cut( C( c( ifelse( relevel( offset( mean( pmin( interaction(
quantile( df levels sum as.numeric(""".split()  # noqa: SIM905


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS), max_size=7))
def test_any_jumble_is_fitted_or_refused_in_words(tokens):
    text = " ".join(tokens)
    with contextlib.suppress(rd.InputError):
        formula = f"CHG ~ {text}{')' * (text.count('(') - text.count(')'))}"
        assert rd.lm(formula, SMALL).summary().startswith("Call:")


SMALL = rd.demo_trial().head(30)
