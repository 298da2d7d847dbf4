"""`rdancova init` writes a plan that runs, and says what it guessed."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdancova_py as rd
from rdancova_py.plan.guesses import Guesses, Setting
from rdancova_py.plan.template import plan_text
from tests.plan.plans import FIELD

SIM80 = Path(__file__).parents[1] / "reference_based" / "recorded" / "sim80.csv"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def init(cli):
    """It gives the plan as TOML, and as text with its comments on one line."""

    def write(data, *flags):
        if isinstance(data, pd.DataFrame):
            data.to_csv("trial.csv", index=False)
            data = "trial.csv"
        status, _, err = cli("init", data, *flags, "-o", "plan.toml")
        assert status == 0, err
        text = Path("plan.toml").read_text(encoding="utf-8")
        return tomllib.loads(text), text.replace("\n# ", " ")

    return write


@pytest.fixture
def check(cli):
    def mistakes():
        status, _, err = cli("run", "plan.toml", "--check")
        assert status == (2 if err else 0), err
        return err

    return mistakes


@pytest.fixture
def run(cli, check):
    def analyses():
        assert not check()
        status, out, err = cli("run", "plan.toml", "-o", "out")
        assert status == 0, out + err
        return json.loads(Path("out/results.json").read_text(encoding="utf-8"))["analyses"]

    return analyses


@pytest.fixture
def adam(init):
    """The made-up long trial as ADaM files, after `change` has had its way with them."""

    def write(change=lambda bds, adsl: (bds, adsl), *flags):
        long = pd.read_csv(SIM80).rename(columns={"SUBJID": "USUBJID", "ARM": "TRT01P"})
        last = long[long.DISC == 1].groupby("USUBJID").VISIT.min() * 7 - 3
        adsl = long.drop_duplicates("USUBJID")[["USUBJID", "TRT01P"]]
        adsl["TRTDURD"] = adsl.USUBJID.map(last).fillna(30)
        adsl["EOTSTT"] = np.where(adsl.TRTDURD < 30, "DISCONTINUED", "COMPLETED")
        bds = long[["USUBJID", "BASE", "DISC"]].assign(
            PARAMCD="SBP", AVISITN=long.VISIT, ADY=long.VISIT * 7, AVAL=long.BASE + long.CHG
        )
        bds, adsl = change(bds, adsl)
        adsl.to_csv("adsl.csv", index=False)
        return init(bds.drop(columns="DISC"), "--adsl", "adsl.csv", *flags)

    return write


def effects(analysis):
    rows = [own for own in analysis["effects"] if own["estimand"] == "treatment_policy"]
    return [own["estimate"] for own in rows]


def recommended(data, arm="TRT", reference="Placebo"):
    formulas = f"CHG ~ BASE + {arm} * DISC", f"DISC ~ {arm} + BASE"
    fit = rd.fit(*formulas, data, treatment=arm, reference=reference, shift_prior=1, vcov="HC3")
    return pytest.approx(effects(fit.to_dict()))


def test_one_row_a_subject_gets_the_recommended_model(init, run, trial):
    plan, text = init(trial)
    assert effects(run()[0]) == recommended(trial)
    assert plan["analysis"][0]["vcov"] == "HC3"
    assert plan["analysis"][0]["subgroups"] == ["SEX"]
    assert "CHG is guessed from its name. Other candidates: 'AVAL'." in text
    assert "multiplicity" not in plan


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_a_long_table(init, run):
    init(SIM80)
    found = run()
    kinds = ["fit", "sensitivity prior", "sensitivity tipping", "impute-longitudinal", "mmrm"]
    assert [own["kind"] for own in found] == kinds
    assert effects(found[0]) == recommended(rd.read(SIM80).query("VISIT == 4"), "ARM", "PBO")


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_a_long_table_with_a_baseline_row_and_unscheduled_visits(init, run):
    long = rd.read(SIM80).drop(columns="SEX")
    labels = {1: "Week 2", 2: "Week 4", 3: "Week 8", 4: "Week 12 (EOT)"}
    first = long.query("VISIT == 1").assign(CHG=0, DISC=0)
    more = [first.assign(VISIT=own) for own in ("Baseline", "Unscheduled 1", "End of study")]
    rows = pd.concat([long.assign(VISIT=long.VISIT.map(labels)), *more])
    plan, _ = init(rows.assign(VISITN=rows.VISIT.str.extract(r"(\d+)")[0].fillna("0").to_numpy()))
    assert plan["data"]["where"] == '!(VISIT %in% c("End of study", "Unscheduled 1"))'
    assert effects(run()[0]) == recommended(long.query("VISIT == 4"), "ARM", "PBO")


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_adam_files_with_one_visit(adam, run):
    plan, _ = adam(lambda bds, adsl: (bds.query("AVISITN == 4"), adsl))
    assert plan["data"]["visit"] == 4
    assert effects(run()[0]) == recommended(rd.read(SIM80).query("VISIT == 4"), "ARM", "PBO")


def test_the_pilot(init, run, real):
    plan, text = init(real("adam_adqsadas.rda"), "--adsl", real("adsl.xpt"), "--param", "ACTOT")
    assert plan["data"]["visit"] == [8, 16, 24]
    assert plan["data"]["last_dose_day"] == "TRTEDT"
    assert "analysis_flag" not in plan["data"]
    assert plan["multiplicity"] == [{"method": "dunnett"}]
    assert "144 of 254 subjects" in text
    assert "'COMP24FL'" in text
    assert len(effects(run()[0])) == 2


def test_the_pilot_without_adsl_loses_its_imputed_rows(init, check, real):
    plan, _ = init(real("adam_adqsadas.rda"), "--param", "ACTOT")
    assert plan["data"]["where"] == 'PARAMCD %in% "ACTOT" & !(DTYPE %in% "LOCF") & ANL01FL %in% "Y"'
    assert not check()


def test_the_pharmaverse_files(init, cli, real):
    files = real("pharmaverse/advs.rda"), "--adsl", real("pharmaverse/adsl.rda")
    plan, text = init(*files, "--param", "SYSBP", "--where", "ATPTN == 815")
    assert plan["data"]["visit"] == [2, 4, 6, 8, 12, 16, 20, 24, 26]
    assert "Left out: 'End of Treatment'" in text
    assert "It is missing for 2 who discontinued" in text
    assert "Only 1 dropout came back for the last visit, and none in 'Placebo'" in text
    assert plan["population"] == [{"name": "Safety population"}]
    head = Path("plan.toml").read_text().partition("[[analysis]]")[0]
    Path("plan.toml").write_text(
        f"""{head}[[analysis]]\nname = "A"\nkind = "fit"\nat_visit = 24
        outcome = "CHG ~ BASE + TRT01P + DISC"\ndiscontinuation = "DISC ~ TRT01P + BASE"\n"""
    )
    assert cli("run", "plan.toml", "-o", "out")[0] == 0
    found = json.loads(Path("out/results.json").read_text())["analyses"][0]
    assert sorted(effects(found)) == pytest.approx([-4.453388, -0.691422], abs=1e-6)  # R's


def test_the_antidepressant_trial_has_no_flag(init, run, real):
    _, text = init(real("chapter15_example.sas7bdat"))
    assert "No column was found that says who stopped" in text
    mmrm, jump = run()
    assert mmrm["effects"][-1]["estimate"] == pytest.approx(-2.8018, abs=1e-4)  # SAS's
    assert (mmrm["role"], jump["kind"]) == ("primary", "impute-longitudinal")


def test_actg175_has_no_usual_name_for_its_endpoint(init, check, real):
    plan, text = init(real("ACTG175.txt"))
    assert plan["analysis"][0]["outcome"] == "cd496 ~ cd40 + factor(arms) * offtrt"
    assert plan["data"]["reference"] == "0"
    assert "Other candidates: 'treat'" in text
    assert not check()


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda d: d.assign(TRT=d.TRT.map({"Drug": "A", "Placebo": "B"})), "REFERENCE"),
        (lambda d: d.replace({"Placebo": "A + placebo"}), "REFERENCE"),
        (lambda d: d.rename(columns={"TRT": "RX"}), "TREATMENT"),
        (lambda d: d.rename(columns={"CHG": "U", "AVAL": "V"}), "RESPONSE"),
        (lambda d: d.assign(DISC=d.DISC + 1), "DISCONTINUED"),
        (lambda d: pd.concat([d, d]), "VISIT"),
        (lambda d: pd.concat([d.assign(WEEK=4), d.assign(WEEK=8)]), "FLAG"),
        (lambda d: pd.read_csv(SIM80).drop(columns="SUBJID"), "SUBJECT"),
    ],
)
def test_what_has_no_sound_guess_is_a_mistake(init, check, trial, change, left):
    _, text = init(change(trial))
    assert f"It cannot run until you replace CHOOSE_{left}" in text
    assert f"CHOOSE_{left}" in check()


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda bds, adsl: (bds, adsl.drop(columns="EOTSTT")), "DISCONTINUED"),
        (lambda bds, adsl: (bds, adsl.drop(columns="TRTDURD")), "LAST_DOSE"),
        (lambda bds, adsl: (pd.concat([bds.assign(ATPTN=1), bds.assign(ATPTN=2)]), adsl), "ROWS"),
        (
            lambda bds, adsl: (
                pd.concat([bds.assign(ANL01FL=np.where(bds.DISC, "", "Y")), bds]),
                adsl,
            ),
            "ANALYSIS_FLAG",
        ),
    ],
)
def test_so_it_is_in_adam_files(adam, check, change, left):
    assert f"It cannot run until you replace CHOOSE_{left}" in adam(change)[1]
    assert f"CHOOSE_{left}" in check()


@pytest.mark.filterwarnings("ignore::rdancova_py.AnalysisWarning")
def test_a_flag_for_on_treatment_rows_hides_no_retrieved_dropout(adam, run):
    def change(bds, adsl):
        return bds.assign(ANL01FL=np.where(bds.DISC, "", "Y")), adsl.rename(columns=str.lower)

    assert adam(change)[0]["data"]["analysis_flag"] == "none"
    assert effects(run()[0]) == recommended(rd.read(SIM80).query("VISIT == 4"), "ARM", "PBO")


@pytest.mark.parametrize(
    "stopped",
    [
        lambda flag: {"Drop out": flag.map({1: "Y", 0: ""})},
        lambda flag: {"Discontinued": flag == 1},
        lambda flag: {"Status": flag.map({1: "Withdrawn", 0: "Completed"})},
    ],
)
def test_other_ways_to_say_who_stopped(init, run, trial, stopped):
    init(trial.drop(columns=["DISC", "SEX"]).assign(**stopped(trial.DISC)))
    joint, *_, completers = run()
    assert effects(joint) == recommended(trial)
    assert completers["effects"][0]["df"] == (trial.DISC == 0).sum() - 3


def test_with_nobody_retrieved_the_joint_model_is_not_offered(init, check, trial):
    plan, text = init(trial.assign(CHG=trial.CHG.mask(trial.DISC == 1)))
    assert [own["kind"] for own in plan["analysis"]] == ["ancova"]
    assert "needs subjects who were seen after stopping" in text
    assert not check()


def test_names_and_labels_stay_text(init, run, trial):
    odd = trial.rename(columns={"CHG": "`Change'", "TRT": '"arm" #', "BASE": "base\\"})
    odd = odd.drop(columns="SEX").replace({"Drug": 'x"\n[[analysis]]\nname = "\x1b[2J'})
    plan, text = init(odd)
    assert len(plan["analysis"]) == 4
    assert "\x1b" not in text
    assert effects(run()[0]) == recommended(trial)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text())
def test_any_text_survives_as_a_value_and_is_harmless_in_a_comment(text):
    guesses = Guesses([Setting("reference", text, text)], title=text, about_response=text)
    plan = tomllib.loads(plan_text(guesses, {"missing": [text]})[0])
    assert plan["data"] == {"missing": [text], "reference": text}
    assert plan["title"] == text


def test_the_plan_keeps_its_way_to_the_data(cli, trial, monkeypatch):
    Path("plans").mkdir()
    trial.to_csv("trial.txt", index=False, sep="|", na_rep="ND")
    assert cli("init", "trial.txt", "--missing", "ND", "-o", "plans/a.toml")[0] == 0
    data = tomllib.loads(Path("plans/a.toml").read_text())["data"]
    assert (data["file"], data["missing"]) == ("../trial.txt", ["ND"])
    assert tomllib.loads(cli("init", "trial.txt")[1])["data"]["file"] == "trial.txt"
    monkeypatch.chdir("plans")
    assert cli("run", "a.toml", "--check")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trial.csv", "-o", "mine.toml"], "exists, and is left as it is"),
        (["trial.csv", "-o", "trial.csv"], "exists, and is left as it is"),
        (["trial.csv", "-o", "no/plan.toml"], "its folder does not exist"),
        (["-"], "cannot use standard input"),
        (["trial.csv"], "Choose the endpoint with --param. PARAMCD has 'F', 'M'."),
        (["trial.csv", "--param", "X"], "There is no parameter 'X'."),
        (["plain.csv", "--param", "X"], "which the data lack"),
        (["plain.csv", "--adsl", "trial.csv"], "is no long ADaM data set"),
    ],
)
def test_refusals(cli, trial, arguments, message):
    trial.to_csv("plain.csv", index=False)
    trial.rename(columns={"SEX": "PARAMCD"}).to_csv("trial.csv", index=False)
    Path("mine.toml").write_text("mine")
    status, out, err = cli("init", *arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert Path("mine.toml").read_text() == "mine"


@pytest.fixture
def field(init):
    def write(name):
        folder = FIELD / "plans" / name
        if (folder / "data.csv").exists():
            return init(folder / "data.csv")
        return init(folder / "bds.csv", "--adsl", folder / "adsl.csv")

    return write


def test_its_kenward_roger_error_is_exact_on_complete_data(field, run):
    field("init-kenward-roger")
    assert run()[0]["effects"][-1]["std_error"] == pytest.approx(1.422384, abs=1e-6)  # R's lm


@pytest.mark.parametrize(
    "name", ["init-retrieval-visit", "init-shared-avisitn", "last-dose-datetime"]
)
def test_the_last_planned_visit_is_primary(field, run, name):
    field(name)
    assert {analysis["planned"]["visit"] for analysis in run()} == {"Week 12"}


def test_a_parameter_with_no_baseline_is_imputed(field, run):
    field("no-baseline-jr")
    jump = next(analysis for analysis in run() if analysis["name"] == "Jump to reference")
    assert jump["effects"][-1]["estimate"] == pytest.approx(0.170208, abs=1e-4)  # rbmi's


@pytest.mark.parametrize(
    ("bds", "adsl", "param", "visit"),
    [
        ("other-adam/pilot3/adcibc.xpt", "adsl.xpt", "CIBICVAL", "Week 24"),
        ("other-adam/random-cdisc/cadqs.RData", "cadsl.RData", "FKSI-FWB", "WEEK 5 DAY 36"),
        ("other-adam/random-cdisc/cadtr.RData", "cadsl.RData", "SLDINV", "CYCLE 4 DAY 1"),
        ("pharmaverse/adlb.rda", "adsl.rda", "ALT", "Week 26"),
    ],
)
def test_adam_from_other_hands_needs_no_edit(init, run, real, bds, adsl, param, visit):
    init(real(bds), "--adsl", real(bds).with_name(adsl), "--param", param)
    assert run()[0]["planned"]["visit"] == visit


def test_the_status_of_treatment_comes_first_whatever_it_holds(adam):
    def change(bds, adsl):
        status = adsl.EOTSTT.replace({"COMPLETED": "COMPLETED PER PROTOCOL"})
        status[adsl.EOTSTT.eq("DISCONTINUED").idxmax()] = "NEVER DOSED"
        return bds, adsl.assign(EOTSTT=status, EOSSTT=["DISCONTINUED", *["COMPLETED"] * 79])

    plan, text = adam(change)
    assert plan["data"]["discontinued"] == 'EOTSTT %in% c("DISCONTINUED", "NEVER DOSED")'
    assert "'NEVER DOSED' is no usual status, and is taken as having stopped" in text


@pytest.mark.parametrize(
    ("completed", "stopped", "expected"),
    [
        ("FINISHED", "DISCONTINUED", 'EOTSTT %in% "DISCONTINUED"'),
        ("TERMINÉ", "ARRÊTÉ", "CHOOSE_DISCONTINUED"),
    ],
)
def test_unknown_statuses_never_make_everyone_stop(adam, completed, stopped, expected):
    statuses = {"COMPLETED": completed, "DISCONTINUED": stopped}
    plan, _ = adam(lambda bds, adsl: (bds, adsl.replace({"EOTSTT": statuses})))
    assert plan["data"]["discontinued"] == expected


@pytest.mark.parametrize(
    ("label", "is_planned"), [("Week 24/Early Termination", True), ("Follow-up Week 4", False)]
)
def test_the_last_visit_is_told_from_a_follow_up(adam, label, is_planned):
    def change(bds, adsl):
        labels = ("Week " + bds.AVISITN.astype(str)).mask(bds.AVISITN.eq(bds.AVISITN.max()), label)
        return bds.assign(AVISIT=labels), adsl

    assert (f"The last, {label!r}" in adam(change)[1]) == is_planned


def sparse_last_visit(bds, adsl):
    return pd.concat([bds, bds.head(2).assign(AVISITN=9, ADY=63).drop_duplicates("USUBJID")]), adsl


@pytest.mark.parametrize(
    "change",
    [
        lambda bds, adsl: (bds.assign(BASE=bds.BASE.mask(bds.USUBJID == "S001")), adsl),
        lambda bds, adsl: (bds, adsl.assign(TRT01P=["Stray", *adsl.TRT01P[1:]])),
        lambda bds, adsl: (bds, adsl.assign(TRT01P=[None, *adsl.TRT01P[1:]])),
        lambda bds, adsl: (bds, adsl.assign(EOTSTT="COMPLETED")),
        lambda bds, adsl: (bds.assign(AVISIT=bds.AVISITN.map(dict(enumerate("_ABCD")))), adsl),
        sparse_last_visit,
    ],
)
def test_a_plan_with_nothing_left_to_choose_passes_the_check(adam, check, change):
    assert "CHOOSE_" not in adam(change)[1]
    assert not check()


def test_a_sparse_visit_of_a_table_is_left_out(init, run):
    long = rd.read(SIM80).drop(columns="SEX")
    plan, _ = init(pd.concat([long, long.query("VISIT == 4").dropna().head(2).assign(VISIT=9)]))
    assert plan["data"]["where"] == "!(VISIT %in% 9)"
    assert run()[0]["planned"]["visit"] == "4"


def test_where_no_plan_could_run_the_reason_is_given_and_none_is_written(cli, trial):
    trial.assign(TRT=trial.TRT.astype(str).mask(trial.index == 0, "drug")).to_csv("trial.csv")
    status, _, err = cli("init", "trial.csv", "-o", "plan.toml")
    assert status == 2 and "differ only in case" in err and not Path("plan.toml").exists()
