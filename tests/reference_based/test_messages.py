"""Bad input is refused, with the subjects or the cell and the remedy."""

import numpy as np
import pytest

import rdancova_py as rd

CELLS = " + DISC:ARM:factor(VISIT)"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"reference": None}, "Name the reference arm"),
        ({"reference": "Placebo"}, "not among the arms"),
        ({"strategy": "J2R"}, "'J2R' is unknown.*Did you mean 'JR'"),
        ({"strategy": {"ACT": "JR"}}, "one strategy or a column"),
        ({"strategy": "SEX"}, "unknown strategy 'F', 'M' for SUBJID S001"),
        ({"strategy": "LMCF"}, "no mean to carry forward for SUBJID S001, S003"),
        ({"n_imputations": 10}, "does not apply to 'conditional_mean' with the jackknife"),
        ({"n_resamples": 10}, "resampling='bootstrap'"),
        ({"method": "bayes", "variance": "frequentist"}, "always anchored"),
        ({"method": "approximate_bayes", "shift_prior": 1}, "use 'bayes'"),
        ({"method": "bayes", "shift_prior": 0}, "positive number"),
        ({"method": "bayes", "shift_prior": 1, "strategy": "RTB"}, "no RTB"),
        ({"method": "bayes", "model": "CHG ~ ARM + cs(VISIT | SUBJID)"}, "unstructured"),
        ({"model": "CHG ~ BASE + ARM"}, "needs one covariance term"),
        ({"model": "CHG ~ ARM + sp_exp(VISIT | SUBJID)"}, "no sp_exp"),
        ({"model": "CHG ~ BASE + us(VISIT | SUBJID)"}, "lacks the treatment"),
        ({"outcome": "BASE ~ ARM"}, "imputation model's response"),
        ({"outcome": "CHG ~ ARM + DISC"}, "comes after randomisation"),
        ({"outcome": "CHG ~ ARM * factor(VISIT)"}, "ANCOVA at each visit"),
        ({"more": " + since(ARM)"}, r"write since\(DISC\)"),
        ({"more": " + since(DISC)", "flag": None}, "needs the flag. Name it with flag="),
        ({"more": " + DISC"}, "fitted only under MAR"),
        ({"fallback": "cs"}, "whole formula"),
        ({"delta": [1, 2]}, "each of the 4 visits"),
        ({"delta": [1, 2, 3, 4]}, "needs dlag"),
        ({"dlag": 1}, "belong to delta"),
        ({"delta": 1, "delta_arms": ["High"]}, "not among the arms"),
        ({"flag": None, "discontinued": "TSD > 0"}, "Give it a name"),
    ],
)
def test_options(impute, options, said):
    with pytest.raises(rd.InputError, match=said):
        impute(**options)


@pytest.mark.parametrize(
    ("column", "rows", "value", "options", "said"),
    [
        (
            "STRATEGY",
            [5],
            "CR",
            {"strategy": "STRATEGY"},
            r"changes within a subject \(SUBJID S002",
        ),
        ("STRATEGY", [4, 5, 6, 7], None, {"strategy": "STRATEGY"}, "no strategy for SUBJID S002"),
        ("BASE", [4, 5, 6, 7], np.nan, {}, "'BASE' is missing for SUBJID S002.*where="),
        ("ARM", [4, 5, 6, 7], None, {}, "'ARM' is missing for SUBJID S002"),
        ("DAYDEV", [6], np.nan, {"more": " + DAYDEV"}, "S002. It changes over the visits"),
        ("DISC", [6], 0, {}, "S002 went back on treatment"),
        ("VISIT", [6], 2, {}, "more than one row at visit '2' for SUBJID S002"),
    ],
)
def test_data(impute, sim80, column, rows, value, options, said):
    sim80.loc[rows, column] = value
    with pytest.raises(rd.InputError, match=said):
        impute(data=sim80, **options)


def with_retrieved(data, count):
    """Only that many of the active arm are seen off treatment at the last visit."""
    cell = data.query("ARM == 'ACT' and VISIT == 4 and DISC == 1 and CHG == CHG")
    return data.assign(CHG=data.CHG.mask(data.index.isin(cell.index[count:]))), cell.SUBJID.iloc[0]


def test_a_thin_cell_is_named(impute, sim80):
    with pytest.raises(
        rd.InputError, match="'ACT' off treatment at visit '4'.*SUBJID S0.*fallback="
    ):
        impute(data=with_retrieved(sim80, 0)[0], strategy="MAR", more=CELLS)
    data, only = with_retrieved(sim80, 1)
    with pytest.raises(rd.InputError, match=f"leaves out SUBJID {only}, .*'ACT' off treatment"):
        impute(data=data, strategy="MAR", more=CELLS)
    with pytest.raises(rd.InputError, match=r"of the first \d+ bootstrap samples could not be"):
        impute(data=data, strategy="MAR", more=CELLS, method="approximate_bayes", rng=1)


@pytest.mark.parametrize("options", [{}, {"method": "approximate_bayes", "n_imputations": 20}])
def test_a_fallback_is_reported_and_gives_its_own_numbers(impute, sim80, options):
    simpler = "CHG ~ factor(VISIT) * (BASE + ARM) + since(DISC):ARM"
    given = {"data": with_retrieved(sim80, 1)[0], "strategy": "MAR", **options}
    with pytest.warns(rd.AnalysisWarning, match="The fallback .*since.* was used.*'ACT' off"):
        result = impute(more=CELLS, fallback=simpler, rng=rd.RRandom(1), **given)
    direct = impute(f"{simpler} + us(VISIT | SUBJID)", rng=rd.RRandom(1), **given)
    assert result.effects().equals(direct.effects())
    assert len(result.to_dict()["imputation"]["failed_models"]) == 1


def test_a_replaced_bootstrap_sample_is_counted(impute, sim80):
    # A sample lacks all five fitted subjects of the small site about once in 200 times.
    small = [
        *sim80.query("ARM == 'PBO' and VISIT == 1 and DISC == 0 and CHG == CHG").SUBJID[:5],
        "S001",
    ]
    data = sim80.assign(SITE=np.where(sim80.SUBJID.isin(small), "small", "big"))
    with pytest.warns(
        rd.AnalysisWarning, match="could not be fitted, and as in rbmi new.*SITEsmall"
    ):
        result = impute(
            data=data, more=" + SITE", method="approximate_bayes", n_imputations=1000, rng=1
        )
    assert 0 < result.to_dict()["imputation"]["n_replaced"] <= 10
    assert result.completed().imputation.max() == 1000


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ("CHG ~ VISIT * ARM + us(VISIT | SUBJID)", "one slope"),
        ("CHG ~ factor(VISIT) + ARM + us(VISIT | SUBJID)", "same at every visit"),
    ],
)
def test_a_doubtful_model_warns(impute, model, said):
    with pytest.warns(rd.AnalysisWarning, match=said):
        impute(model)


def test_what_a_method_does_not_have(impute):
    result = impute()
    for ask, said in (
        (result.convergence, "Only the method 'bayes'"),
        (result.monte_carlo_errors, "Rubin's rules"),
        (lambda: result.tipping_point(estimand="hypothetical"), "give that to impute_longitudinal"),
    ):
        with pytest.raises(rd.InputError, match=said):
            ask()
    assert result.seed is None


@pytest.mark.parametrize(
    "options",
    [
        {"more": " + BASE:ARMN"},
        {"more": " + ARMN", "strategy": "CIR"},
        {"more": " + offset(ARMN)", "strategy": "CR"},
        {"more": " + ARMBASE"},
        {"model": "CHG ~ factor(VISIT) * BASE + ARM + ARMTIME + us(VISIT | SUBJID)"},
        {"outcome": "CHG ~ ARM + BASE + BASE:ARMN", "strategy": "MAR"},
    ],
)
def test_a_copy_of_the_treatment_is_refused(impute, sim80, options):
    active = (sim80.ARM == "ACT") * 1
    data = sim80.assign(
        ARMN=active, ARMBASE=active * sim80.BASE, ARMTIME=active * (sim80.VISIT - 1)
    )
    with pytest.raises(rd.InputError, match=r"'ARM\w+' in .* recodes the treatment 'ARM'"):
        impute(data=data, **options)


def test_a_copy_of_the_treatment_is_harmless_where_nobody_changes_arm(impute, sim80):
    data = sim80.assign(ARMN=(sim80.ARM == "ACT") * 1)
    ours, theirs = (
        impute(data=data, strategy="MAR", more=f" + BASE:{own}").effects()
        for own in ("ARMN", "ARM")
    )
    assert ours.estimate.tolist() == pytest.approx(theirs.estimate.tolist())


@pytest.mark.parametrize(
    ("blank", "said", "where"),
    [
        ("VISIT == 2", "no outcome to fit at the visit '2'. Leave its rows out", "VISIT != 2"),
        (
            "VISIT == 4 and ARM == 'ACT'",
            "'ACT' has no outcome to fit at the visit '4'",
            "VISIT < 4",
        ),
        ("ARM == 'ACT'", "The arm 'ACT' has no outcome to fit. Leave it out", None),
        ("VISIT > 0", "No value of CHG can be fitted", None),
    ],
)
def test_an_empty_visit_or_cell_is_named(impute, sim80, blank, said, where):
    data = sim80.assign(CHG=sim80.CHG.mask(sim80.eval(blank)))
    with pytest.raises(rd.InputError, match=said):
        impute(data=data)
    if where:
        assert impute(data=data, where=where).effects().std_error.notna().sum() == 3


def test_an_arm_of_one_subject_is_named(impute, sim80):
    with pytest.raises(rd.InputError, match="'Typo' has only SUBJID S008, so the jackknife"):
        impute(data=sim80.assign(ARM=sim80.ARM.mask(sim80.SUBJID == "S008", "Typo")))


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        ({"DISC": 0}, {}, "JR applies to nobody"),
        ({"DISC": 0}, {"strategy": "MAR", "delta": 2}, "delta moves no value"),
        ({}, {"delta": 2, "dlag": 0}, "delta moves no value"),
        (
            {"DISC": lambda own: own.DISC * (own.SUBJID != "S002")},
            {"strategy": "STRATEGY"},
            "a strategy for SUBJID S002, who did not discontinue",
        ),
        ({}, {"flag": None, "strategy": "MAR", "more": " + DISC"}, "'DISC' looks like the flag"),
        ({}, {"strategy": "RTB", "endpoint": "value"}, "outside the range of CHG"),
    ],
)
def test_what_would_not_do_as_was_meant_warns(impute, sim80, changes, options, said):
    with pytest.warns(rd.AnalysisWarning, match=said):
        impute(data=sim80.assign(**changes), **options)


@pytest.mark.filterwarnings("error::rdancova_py.messages.AnalysisWarning")
def test_a_strategy_for_each_arm_is_a_rule_and_does_not_warn(impute, sim80):
    data = sim80.assign(HOW=np.where(sim80.ARM == "ACT", "JR", "MAR"))
    counts = impute(data=data, strategy="HOW").to_dict()["imputation"]["strategies"]
    assert [row["strategy"] for row in counts] == [None, "MAR", None, "JR"]


def test_the_seed_never_chooses_the_model(impute, sim80):
    """Five subjects carry the site, so about one sample in 200 fails. Seeds differ in how many."""
    small = [
        *sim80.query("ARM == 'PBO' and VISIT == 1 and DISC == 0 and CHG == CHG").SUBJID[:5],
        "S001",
    ]
    data = sim80.assign(SITE=np.where(sim80.SUBJID.isin(small), "small", "big"))
    given = {"data": data, "more": " + SITE", "method": "approximate_bayes", "n_imputations": 100}

    def is_refused(seed):
        try:
            impute(**given, rng=seed)
        except rd.InputError:
            return True
        return False

    unlucky = next(filter(is_refused, range(200)))
    simpler = "CHG ~ factor(VISIT) * (BASE + ARM)"
    about = impute(**given, fallback=simpler, rng=unlucky).to_dict()["imputation"]
    assert about["n_replaced"] > 1 and not about["failed_models"]


def test_a_lucky_seed_does_not_keep_a_model_that_is_too_rich(impute, sim80):
    given = {"data": with_retrieved(sim80, 1)[0], "strategy": "MAR", "more": CELLS}
    simpler = "CHG ~ factor(VISIT) * (BASE + ARM) + since(DISC):ARM"
    for seed in range(8):  # Two samples both hold the one retrieved subject four times in ten.
        result = impute(
            **given, method="approximate_bayes", n_imputations=2, fallback=simpler, rng=seed
        )
        assert len(result.to_dict()["imputation"]["failed_models"]) == 1
