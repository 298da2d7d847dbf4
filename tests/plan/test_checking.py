"""Every mistake is found before anything is fitted, with its place and its remedy."""

import contextlib
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.plan.entries import kinds
from rdancova_py.plan.keys import keys_of
from rdancova_py.plan.reading import read_plan
from rdancova_py.regression.binomial import BinomialFit
from rdancova_py.regression.least_squares import LeastSquaresFit
from tests.plan.plans import ANCOVA, EACH_KIND, JOINT, JR, OVER_VISITS, REPEATED, analysis, table

OWN_SHIFTS = JOINT | {"outcome": "CHG ~ TRT * DISC"}
RESPONSE = {"threshold": -10, "better": "lower"}
SOUND = analysis("a", "ancova", **ANCOVA)


@pytest.fixture(autouse=True)
def nothing_is_fitted(monkeypatch):
    def fail(*given, **named):
        pytest.fail("Something was fitted.")

    for fit in (LeastSquaresFit, BinomialFit, RepeatedFit):
        monkeypatch.setattr(fit, "__init__", fail)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            analysis("a", "ancvoa", **ANCOVA),
            "Line 8, in analysis 'a', key 'kind'.*Did you mean 'ancova'",
        ),
        (analysis("a", "tipping", **JOINT), "Did you mean 'sensitivity tipping'"),
        (analysis("a", "validate", **JOINT), "run with --validate"),
        (
            analysis("a", "fit", **JOINT, **{"shift-prior": 1}),
            "Line 11.*Did you mean 'shift_prior'",
        ),
        (analysis("a", "fit", **ANCOVA), "Line 6.*'discontinuation' is missing"),
        (analysis("a", "fit", **JOINT, bootstrap="many"), "must be a whole number"),
        (analysis("a", "fit", **JOINT, bootstrap=True), "must be a whole number"),
        (analysis("a", "fit", **JOINT, link="logistic"), "key 'link'.*'probit', 'logit'"),
        (analysis("a", "fit", **OWN_SHIFTS, shift_prior=-1), "must be positive"),
        (analysis("a", "fit", **JOINT, level=95), "between 0 and 1"),
        (analysis("a", "fit", **JOINT, role="main"), "'primary', 'sensitivity'"),
        (analysis("a", "fit", **JOINT, estimand="ITT"), "'treatment_policy', 'hypothetical'"),
        (analysis("a", "fit", **JOINT, estimand="composite"), "estimates only"),
        (analysis("a", "fit", **JOINT, population="PP"), r"Define 'PP' under"),
        (analysis("a", "fit", **JOINT, at_visit=4), "not among the visits"),
        (analysis("a", "fit", **JOINT, reference="Control"), "not among the arms"),
        (analysis("a", "fit", **JOINT, comparison="High vs Middle"), "not among the arms"),
        (analysis("a", "fit", **JOINT, subgroups="BASE"), "give a condition"),
        (analysis("a", "fit", **JOINT, subgroups="DISC"), "changes within a subject"),
        (analysis("a", "fit", **JOINT, subgroups="REGOIN"), "Did you mean 'REGION'"),
        (analysis("a", "fit", **JOINT, where="SEX == 'X'"), "key 'where': No row meets"),
        (analysis("a", "ancova", outcome="CHG ~ BAES + TRT"), "key 'outcome'.*Did you mean 'BASE'"),
        (analysis("a", "ancova", outcome="CHG ~ BASE"), "lacks the treatment"),
        (analysis("a", "ancova", outcome="CHG ~ (TRT"), "key 'outcome'"),
        (analysis("a", "ancova", outcome="CHG ~ TRT + system('ls')"), "a plan runs no code"),
        (analysis("a", "ancova", **ANCOVA, weights="equl"), "key 'weights'"),
        (analysis("a", "mmrm", **ANCOVA), "needs one covariance term"),
        (analysis("a", "mmrm", outcome=REPEATED, method="Kenward-Roger", ml=True), "needs REML"),
        (analysis("a", "impute-longitudinal", **JR | {"strategy": "J2R"}), "neither MAR, JR"),
        (analysis("a", "impute-longitudinal", **JR, imputations=10), "does not apply"),
        (analysis("a", "impute-longitudinal", **JR, completed="x.csv"), "only its own four files"),
        (analysis("a", "sensitivity tipping", **JOINT, imputations=10), "would have no effect"),
        (analysis("a", "sensitivity tipping", **JOINT, shifts="1;2"), "FROM:TO:COUNT"),
        (SOUND + SOUND, "Line 11.*a name of its own"),
        (SOUND + table("multiplicity", method="holms"), "key 'method'"),
        (SOUND + table("multiplicity", method="holm", hypotheses=["A"]), "Did you mean 'a'"),
        (SOUND + table("multiplicity", method="holm", hypotheses=["a", "a"]), "twice"),
        (
            SOUND + table("population", name="x", where="ITTT"),
            "in population 'x'.*Did you mean 'ITT'",
        ),
        (
            SOUND + table("population", name="x") + table("population", name="y"),
            "several populations",
        ),
        (SOUND + table("analyses", name="x"), "Did you mean 'analysis'"),
        (SOUND + table("multiplicity", method="fixed_sequence"), "order must be stated"),
        ("", "has no analysis"),
        (analysis("a", "ancova", **ANCOVA, by="SEX"), "formula lacks 'SEX'"),
        (analysis("a", "ancova", **ANCOVA, subgroups="TRT"), "cannot define subgroups"),
        (analysis("a", "ancova", **ANCOVA, where="TRT == 'Placebo'"), "only the arm 'Placebo'"),
        (analysis("a", "ancova", outcome="I(CHG + NA) ~ TRT"), "No subject has a value"),
        (analysis("a", "fit", **JOINT, shift_prior=1), r"Put TRT \* DISC"),
        (analysis("a", "fit", **ANCOVA, discontinuation="SEX ~ TRT"), "It must be 0/1"),
        (analysis("a", "responders", **JOINT, **RESPONSE, null=10), "between -1 and 1"),
        (analysis("a", "responders", **JOINT, **RESPONSE, resample="subjects"), "--bootstrap N"),
        (analysis("a", "longitudinal", **JOINT, visit="VISIT", pooled="1,7"), "'7' is not among"),
        (analysis("a", "impute-longitudinal", **JR, **RESPONSE), "Impute at random"),
        (analysis("a", "impute-longitudinal", **JR, delta=[1, 2]), "It has 2 numbers"),
        (analysis("a", "impute-longitudinal", **JR, delta_arm="High"), "belong to delta"),
        (analysis("a", "sensitivity tipping-longitudinal", **JR, at_visit=2), "the last visit"),
        (
            analysis("a", "sensitivity prior", **OWN_SHIFTS, taus=-1),
            "key 'taus'.*must be positive",
        ),
        (
            analysis("a", "compare", **JOINT, baseline="BASE", endpoint="change", covariance="cs"),
            "would have no effect",
        ),
        (
            analysis("a", "ancova", outcome="CHG ~ TRT * SEX", by="SEX")
            + table("multiplicity", method="holm"),
            "no one effect",
        ),
        (
            analysis("a", "ancova", **ANCOVA, comparison="all")
            + table("multiplicity", method="dunnett"),
            "one reference",
        ),
        (analysis("a", "ancova", outcome="CHG ~ TRT + USUBJID"), "key 'outcome': Too few"),
        (analysis("a", "ancova", outcome="CHG ~ TRT + (1 | SEX)"), "Random effects"),
        (analysis("a", "ancova", outcome="CHG ~ TRT + SEX", where="SEX == 'F'"), "one level 'F'"),
        (analysis("a", "ancova", **ANCOVA, row_weights="-BASE"), "not negative"),
        (
            analysis("a", "fit", **ANCOVA, discontinuation="DISC ~ TRT + ITT", where="ITT == 'Y'"),
            "Line 10.*key 'discontinuation'.*one level 'Y'",
        ),
        (analysis("a", "mmrm", outcome="CHG ~ TRT + us(USUBJID | VISIT)"), "1 to 50 visits"),
        (
            analysis("a", "longitudinal", **OVER_VISITS | {"discontinuation": "DISC ~ log(SEX)"}),
            "key 'discontinuation'.*needs numbers",
        ),
        (
            analysis("a", "impute-longitudinal", **JR | {"outcome": "CHG ~ TRT + REGION"}),
            "'REGION' is missing for USUBJID S007",
        ),
        (
            analysis("a", "impute-longitudinal", **JR | {"strategy": "SEX"}),
            "key 'strategy'.*unknown strategy",
        ),
        (
            analysis("a", "impute-longitudinal", **JR | {"imputation": REPEATED + " + DISC"}),
            "do not determine 'DISC'",
        ),
        (
            analysis("a", "sensitivity tipping-longitudinal", **JR | {"outcome": REPEATED}),
            "key 'outcome'.*an MMRM is not",
        ),
    ],
)
def test_a_mistake(write_plan, cli, text, said):
    status, _, err = cli("run", write_plan(text), "--check")
    assert status == 2 and "has 1 mistake." in err and re.search(said, err), err


def test_every_kind_is_checked_up_to_its_first_fit(write_plan, cli):
    sound = "".join(analysis(kind, kind, **keys) for kind, keys in EACH_KIND.items())
    assert cli("run", write_plan(sound), "--check")[0] == 0
    wrong = sound.replace('outcome = "CHG ~', 'outcome = "CHG ~ log(SEX) +')
    status, _, err = cli("run", write_plan(wrong, top='titel = "x"\n'), "--check")
    assert (status, err.count("key 'outcome': Cannot use 'log(SEX)'")) == (2, len(EACH_KIND))


def test_a_fallback_that_the_data_allow_is_no_mistake(write_plan, cli):
    keys = JR | {"imputation": REPEATED + " + DISC", "fallback": [REPEATED]}
    assert cli("run", write_plan(analysis("a", "impute-longitudinal", **keys)), "--check")[0] == 0


def test_numeric_arms_must_be_a_factor(write_plan, cli, visits):
    data = visits.assign(TRT=visits.TRT.map({"Placebo": 0, "Low": 1, "High": 2}))
    text = SOUND + analysis("b", "ancova", outcome="CHG ~ factor(TRT)")
    path = write_plan(text, data, keys='file = "trial.csv"\ntreatment = "TRT"\n')
    assert re.search(r"1 mistake.*'a'.*Write factor\(TRT\)", cli("run", path, "--check")[2], re.S)


def test_all_are_listed_in_order_and_nothing_is_written(write_plan, cli, tmp_path):
    text = analysis(
        "a",
        "fit",
        outcome="CHG ~ TRT + BAES",
        discontinuation="DISC ~ TRT",
        lnk="logit",
        vcov="HC9",
    )
    path = write_plan(text + analysis("b", "ancova", **ANCOVA, at_visit=9), top='titel = "x"\n')
    for how in (["--check"], ["-o", tmp_path / "out"]):
        status, _, err = cli("run", path, *how)
        assert (status, re.findall(r"- Line (\d+)", err)) == (2, ["2", "10", "12", "13", "18"])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('file = "none.csv"\ntreatment = "TRT"\n', r"Line 3, in \[data\], key 'file'"),
        ('file = "trial.csv"\ntreatment = "TRTP"\n', r"Line 4, in \[data\].*Did you mean 'TRT'"),
        ('file = "trial.csv"\n', "'treatment' is missing"),
        ('bds = "trial.csv"\ntreatment = "TRT"\n', "'adsl' is missing"),
        ('file = "trial.csv"\ntreatment = "TRT"\nparam = "X"\n', "belongs to ADaM"),
    ],
)
def test_a_mistake_in_the_data(write_plan, keys, said):
    with pytest.raises(rd.InputError, match=said):
        rd.run_plan(write_plan(SOUND, keys=keys))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("title = 'x'", "is missing. Start it"),
        ("format = 2", "Upgrade"),
        ("format = 1\nx = y", "line 2"),
    ],
)
def test_a_file_that_is_no_plan(tmp_path, text, said):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(rd.InputError, match=said):
        rd.run_plan(tmp_path / "plan.toml")


def test_a_sound_plan_as_notepad_saves_it(write_plan, cli):
    path = write_plan(SOUND)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert cli("run", path, "--check")[:2] == (
        0,
        "The plan has 1 analysis, and no mistake was found.\n",
    )


VALUES = st.sampled_from(["", "x", "TRT", "1,2", "a ~ b", "~", 0, -1, 2.5, True]) | st.lists(
    st.sampled_from(["x", 1]), max_size=2
)
KEYS = sorted(
    {key for kind in kinds().values() for key in keys_of(kind)}
    | {"role", "subgroups", "at_visit", "where", "level", "comparison"}
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(sorted(kinds())),
    st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=4),
    st.booleans(),
)
def test_any_values_end_in_mistakes_and_not_in_a_fault(tmp_path, kind, keys, whole):
    start = {
        key: own for key, own in (JOINT | JR).items() if whole and key in keys_of(kinds()[kind])
    }
    (path := tmp_path / "plan.toml").write_text(
        "format = 1\n" + analysis("a", kind, **start | keys)
    )
    with contextlib.suppress(rd.InputError):
        assert "'file' is missing" in " ".join(map(str, read_plan(path).mistakes.found))


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ('"trial.csv"', r'"C:\Users\data\trial.csv"', "Write a Windows path with /"),
        ('"trial.csv"', r'"raw\trial.csv"', "Write a Windows path with /"),
        ('"Placebo"', "“Placebo”", "curly quotes"),
        ('"Placebo"', '"Placebo”', "curly quotes"),
        ("level = 0.9", "where = 'SEX == “F”'", "curly quotes"),
        ("level = 0.9", "reml = false", "'ml = true'"),
        ("level = 0.9", 'alternative = "two.sided"', "Did you mean 'two-sided'?"),
        ("level = 0.9", "alpha = 0.05", "as 'level'"),
    ],
)
def test_hints_for_habits_from_windows_and_r(write_plan, cli, old, new, hint):
    path = write_plan(analysis("a", "mmrm", outcome=REPEATED, level=0.9))
    path.write_text(path.read_text().replace(old, new), encoding="utf-8")
    status, _, err = cli("run", path, "--check")
    assert status == 2 and hint in err
