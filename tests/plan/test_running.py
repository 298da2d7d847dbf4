"""A plan's analyses are those of the commands, on the rows that the plan names."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rdancova_py as rd
from rdancova_py import files
from rdancova_py.analyses.mmrm.commands import MmrmCommand
from rdancova_py.plan import data as plan_data
from rdancova_py.plan.entries import kinds
from rdancova_py.plan.reducing import reduced_formulas
from rdancova_py.trial.tables import as_table
from tests.plan.conftest import DATA
from tests.plan.plans import (
    ANCOVA,
    EACH_KIND,
    FIGURES,
    JOINT,
    JR,
    REPEATED,
    analysis,
    table,
)


def test_every_kind_gives_its_commands_json_and_has_subgroups(write_plan, cli, visits, tmp_path):
    assert set(EACH_KIND) == set(kinds())
    path = write_plan(
        "".join(analysis(kind, kind, **keys, subgroups="SEX") for kind, keys in EACH_KIND.items())
    )
    status, _, err = cli("run", path, "-o", tmp_path / "out")
    assert status == 0, err
    found = json.loads((tmp_path / "out" / "results.json").read_text())["analyses"]
    assert [own["name"] for own in found] == list(EACH_KIND)
    visits.query("VISIT == 3").to_csv(tmp_path / "last.csv", index=False)
    for own, (kind, keys) in zip(found, EACH_KIND.items(), strict=True):
        file = "trial.csv" if "longitudinal" in kind or kind == "mmrm" else "last.csv"
        flags = (f"--{key.replace('_', '-')}={value}" for key, value in keys.items())
        _, out, _ = cli(
            *kind.split(),
            tmp_path / file,
            *flags,
            "--treatment=TRT",
            "--reference=Placebo",
            "--format=json",
        )
        expected = json.loads(out)
        assert {key: own[key] for key in expected if key != "notes"} == {
            key: value for key, value in expected.items() if key != "notes"
        }
        (by_sex,) = own["subgroups"]
        assert [bool(level["effects"]) for level in by_sex["levels"]] == [True, True], kind
        tests = [(own["n_levels"], own["p_value"]) for own in by_sex["interaction"]]
        assert tests[0][0] == 2 and all(0 < p < 1 if n == 2 else p is None for n, p in tests), kind
    numbers = rd.read(tmp_path / "out" / "results.csv")
    assert not numbers.drop(columns="value").duplicated().any()
    assert set(numbers.analysis) == set(EACH_KIND)


def test_at_visit_and_the_rule_for_missed_visits(write_plan, visits):
    """Without their empty rows, the lost must still be in the model for discontinuing."""
    needed = visits[visits.CHG.notna() | (visits.VISIT == 1)]
    assert len(needed) < len(visits)
    text = analysis("last", "fit", **JOINT) + analysis("second", "fit", **JOINT, at_visit=2)
    result = rd.run_plan(
        write_plan(text + analysis("repeated", "mmrm", outcome=REPEATED, at_visit=2), needed)
    )
    for name, visit in (("last", 3), ("second", 2)):
        expected = rd.fit(
            *JOINT.values(), visits[visits.VISIT.eq(visit)], treatment="TRT", reference="Placebo"
        )
        assert_allclose(
            result.analyses[name].effects()[FIGURES], expected.effects()[FIGURES], rtol=1e-10
        )
    assert result.effects().query("analysis == 'repeated'").visit.tolist() == [2, 2]


def test_populations_endpoints_and_estimands(write_plan, visits, monkeypatch):
    both = pd.concat(
        [visits.assign(PARAM="Weight"), visits.assign(PARAM="Double", CHG=2 * visits.CHG)]
    )
    text = table("endpoint", name="one", where='PARAM == "Weight"') + table(
        "endpoint", name="two", where='PARAM == "Double"'
    )
    text += table("population", name="All") + table("population", name="ITT", where="ITT")
    text += analysis("a", "fit", **JOINT, variable="one", population="All", estimand="hypothetical")
    text += analysis(
        "b", "ancova", **ANCOVA, variable="two", population="ITT", estimand="hypothetical"
    )
    read, names = plan_data.read_table, []
    monkeypatch.setattr(
        plan_data, "read_table", lambda name, options: names.append(name) or read(name, options)
    )
    result = rd.run_plan(write_plan(text, both))
    assert len(names) == 1
    effects = result.effects().set_index("analysis")
    assert set(effects.loc["a"].estimand) == {"hypothetical"}
    expected = rd.lm(ANCOVA["outcome"], visits.query("VISIT == 3 and ITT == 'Y'")).emmeans(
        "TRT", reference="Placebo"
    )
    assert_allclose(effects.loc["b"].estimate, 2 * expected.effects().estimate)
    assert "Weight: change from baseline at Visit 3" in result.summary()
    assert any("b: The estimand is stated as hypothetical, but" in note for note in result.notes)


def test_seeds_belong_to_the_analysis(write_plan):
    first, other = (analysis(name, "fit", **JOINT, bootstrap=30, subgroups="SEX") for name in "ab")

    def numbers(text, name="a", **more):
        return (
            rd.run_plan(write_plan(text, **more)).table().query("analysis == @name").value.tolist()
        )

    assert_allclose(numbers(first), numbers(other + first), rtol=0)
    assert not np.allclose(numbers(first), numbers(other, "b"), equal_nan=True)
    assert not np.allclose(numbers(first), numbers(first, top="seed = 1\n"), equal_nan=True)


def test_subgroups(write_plan, visits):
    text = analysis(
        "a", "ancova", outcome="CHG ~ BASE + TRT * SEX", subgroups=["SEX", "REGION", "BASE > 180"]
    )
    by_sex, by_region, by_baseline = rd.run_plan(write_plan(text)).to_dict()["analyses"][0][
        "subgroups"
    ]
    last = visits.query("VISIT == 3")
    women = rd.lm("CHG ~ BASE + TRT", last.query("SEX == 'F'")).emmeans("TRT", reference="Placebo")
    assert_allclose(pd.DataFrame(by_sex["levels"][0]["effects"])[FIGURES], women.effects()[FIGURES])
    assert by_sex["levels"][0]["terms_left_out"] == ["SEX"]
    levels = {own["level"]: own for own in by_region["levels"]}
    assert list(levels) == ["America", "Asia", "Europe", "(missing)"]
    assert levels["Asia"]["reason"].startswith("Too small") and not levels["Asia"]["effects"]
    assert sum(size["n_subjects"] for own in levels.values() for size in own["sizes"]) == 240
    assert [own["n_levels"] for own in by_region["interaction"]] == [2, 2]
    assert (
        sum(own["n_subjects"] for own in by_baseline["levels"][0]["sizes"])
        == (last.BASE > 180).sum()
    )


@pytest.mark.r
def test_the_interaction_of_two_subgroups_is_that_of_their_separate_fits_in_r(
    write_plan, visits, in_r
):
    found = rd.run_plan(write_plan(analysis("a", "ancova", **ANCOVA, subgroups="SEX"))).table()
    expected = in_r(
        """d$TRT <- relevel(factor(d$TRT), "Placebo")
        fits <- lapply(split(d, d$SEX), function(s) lm(CHG ~ BASE + TRT, s))
        rows <- sapply(fits, function(m) c(coef(summary(m))[3, 1:2], m$df.residual))
        v <- rows[2, ]^2
        2 * pt(-abs(diff(rows[1, ])) / sqrt(sum(v)), sum(v)^2 / sum(v^2 / rows[3, ]))""",
        d=visits.query("VISIT == 3").astype({"TRT": str}),
    )
    ours = found.query(
        "table == 'subgroups.interaction' and arm == 'High' and statistic == 'p_value'"
    )
    assert_allclose(ours.value, expected, rtol=1e-9)


def test_families(write_plan):
    text = analysis("a", "fit", **JOINT, role="primary") + analysis(
        "b", "ancova", **ANCOVA, alternative="less"
    )
    text += table("multiplicity", method="dunnett")
    text += table("multiplicity", method="fixed-sequence", alpha=0.025)
    order = (f'{{analysis = "{name}", arm = "{arm}"}}' for name in "ab" for arm in ("Low", "High"))
    text += f"hypotheses = [{', '.join(order)}]\n"
    result = rd.run_plan(write_plan(text))
    dunnett, fixed = (pd.DataFrame(own["hypotheses"]) for own in result.to_dict()["multiplicity"])
    expected = (
        result.analyses["a"].effects(adjust="dunnett").query("estimand == 'treatment_policy'")
    )
    assert_allclose(
        dunnett.set_index("arm").p_adjusted[expected.arm], expected.p_adjusted, atol=1e-6
    )
    assert fixed.analysis.tolist() == [*"aabb"] and fixed.arm.tolist()[:2] == ["Low", "High"]
    assert fixed.p_adjusted.equals((fixed.p_value * [1, 1, 2, 2]).cummax())
    assert fixed.rejected.equals(fixed.p_adjusted <= 0.025)


@pytest.mark.parametrize("outcome", ["CHG ~ TRT + NOTHING", "CHG ~ TRT + log(0 * BASE)"])
def test_a_failed_analysis_stops_no_other_and_spares_a_complete_run(
    write_plan, cli, tmp_path, outcome
):
    good, out = analysis("good", "ancova", **ANCOVA), tmp_path / "out"
    broken = (
        analysis("bad", "ancova", outcome=outcome) + good + table("multiplicity", method="holm")
    )
    status, said, _ = cli("run", write_plan(broken), "-o", out)
    results = json.loads((out / "results.json").read_text())
    assert (status, [own["status"] for own in results["analyses"]]) == (1, ["failed", "done"])
    assert "'bad' FAILED" in said and "cannot be tested" in results["multiplicity"][0]["error"]
    assert all("FAILED" in (out / name).read_text() for name in ("report.html", "tables.rtf"))

    assert cli("run", write_plan(good), "-o", out)[0] == 0
    earlier = {path: path.read_bytes() for path in out.iterdir()}
    status, _, err = cli("run", write_plan(broken), "-o", out)
    assert status == 1 and "keeps the earlier, complete run" in err
    assert all(path.read_bytes() == content for path, content in earlier.items())
    assert (out / "incomplete" / "report.html").is_file()
    cli("run", write_plan(good), "-o", out)
    assert set(out.iterdir()) == set(earlier)
    assert (out / "results.csv").read_bytes() == earlier[out / "results.csv"]


def test_a_fault_of_the_package_fails_one_analysis(write_plan, monkeypatch):
    monkeypatch.setattr(MmrmCommand, "run", lambda *given: 1 / 0)
    result = rd.run_plan(
        write_plan(analysis("a", "mmrm", outcome=REPEATED) + analysis("b", "ancova", **ANCOVA))
    )
    assert (result.passed, list(result.analyses)) == (False, ["b"])
    assert "ZeroDivisionError" in result.notes[0]


def test_a_write_that_fails_at_the_last_file_replaces_none(write_plan, tmp_path, monkeypatch):
    rd.run_plan(write_plan(analysis("a", "ancova", **ANCOVA)), out := tmp_path / "out")
    earlier, room = {path: path.read_bytes() for path in out.iterdir()}, [1, 2, 3]

    def sync(descriptor):
        if not room:
            raise OSError(28, "No space left on device")
        room.pop()

    monkeypatch.setattr(files.os, "fsync", sync)
    with pytest.raises(rd.InputError, match="results.json.*No space left"):
        rd.run_plan(write_plan(analysis("b", "fit", **JOINT)), out)
    assert {path: path.read_bytes() for path in out.iterdir()} == earlier


def test_an_input_is_never_replaced(write_plan, tmp_path, visits):
    visits.to_csv(tmp_path / "results.csv")
    path = write_plan(
        analysis("a", "ancova", **ANCOVA), keys='file = "results.csv"\ntreatment = "TRT"\n'
    )
    with pytest.raises(rd.InputError, match="is an input"):
        rd.run_plan(path, tmp_path)


@pytest.mark.r
def test_validation(write_plan, cli, tmp_path, monkeypatch):
    text = analysis("a", "fit", **JOINT, subgroups="SEX", level=0.9) + analysis(
        "b", "ancova", **ANCOVA, at_visit=2
    )
    path = write_plan(
        text + analysis("c", "sensitivity tipping", **JOINT, shifts=[0, 5], subgroups="SEX")
    )
    status, said, _ = cli("run", path, "-o", tmp_path / "out", "--validate")
    assert status == 0 and "Repeated in R: 7 of 7 fits agree." in said, said
    assert "Validation in R" in (tmp_path / "out" / "report.html").read_text()
    solve = np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda matrix: 1.0001 * solve(matrix))
    result = rd.run_plan(write_plan(analysis("b", "ancova", **ANCOVA)), validate=True)
    assert not result.passed and "'b' DIFFERS from R" in result.notes[0]


def test_a_stored_plan_of_format_1_runs_with_the_same_seeds(write_plan):
    path = write_plan("")
    path.write_bytes((Path(__file__).parents[1] / "stored" / "plan-1" / "plan.toml").read_bytes())
    result = rd.run_plan(path)
    assert result.passed
    # The first four bytes of the SHA-256 of "7\nPrimary", modulo 2,000,000,000.
    assert result.analyses["Primary"].seed == 1121963323


def test_a_computed_change_keeps_the_baseline_of_the_lost(write_plan, visits):
    """The file has no empty rows, and its headers are in lower case."""
    data = visits[visits.CHG.notna() | (visits.VISIT == 1)].rename(columns=str.lower)
    text = analysis("a", "fit", **JOINT | {"outcome": "I(AVAL - BASE) ~ BASE + TRT + DISC"})
    result, last = rd.run_plan(write_plan(text, data)), visits.query("VISIT == 3")
    expected = rd.fit(*JOINT.values(), last, treatment="TRT", reference="Placebo").effects()
    assert_allclose(result.analyses["a"].effects()[FIGURES], expected[FIGURES], rtol=1e-8)
    means = result.table().query("arm == 'Low' and statistic == 'mean'").value
    assert_allclose(means, last.query("TRT == 'Low'")[["BASE", "AVAL", "CHG"]].mean())


def test_the_condition_of_the_data_replaces_no_other_flag(write_plan, visits):
    data = visits.assign(RESCUE=visits.DISC | (visits.SEX == "F"))
    own = {key: text.replace("DISC", "RESCUE") for key, text in JOINT.items()}
    keys = f'{DATA}flag = "STOP"\ndiscontinued = "DISC == 1"\n'
    found = rd.run_plan(write_plan(analysis("a", "fit", **own), data, keys=keys)).analyses["a"]
    expected = rd.fit(*own.values(), data.query("VISIT == 3"), treatment="TRT", reference="Placebo")
    assert_allclose(found.effects()[FIGURES], expected.effects()[FIGURES], rtol=1e-8)


def test_visits_are_never_taken_for_subjects_in_silence(write_plan, visits):
    data, text = visits.rename(columns={"USUBJID": "WHO"}), analysis("a", "ancova", **ANCOVA)
    stated = rd.run_plan(write_plan(text, data, keys=f'{DATA}visit = "VISIT"\n'))
    assert not stated.passed and "as 'subject' in [data]" in stated.notes[0]
    assert "every row counts as a subject" in " ".join(rd.run_plan(write_plan(text, data)).notes)
    text += analysis("b", "mmrm", outcome=REPEATED.replace("USUBJID", "WHO"))
    expected = rd.lm(ANCOVA["outcome"], visits.query("VISIT == 3"))
    assert_allclose(
        rd.run_plan(write_plan(text, data)).analyses["a"].effects()[FIGURES],
        expected.emmeans("TRT", reference="Placebo").effects()[FIGURES],
    )


def test_imputed_responders_are_those_of_the_visit(write_plan):
    keys = {"method": "approximate-bayes", "imputations": 5, "threshold": -10, "better": "lower"}
    text = analysis("a", "impute-longitudinal", **JR, **keys, at_visit=2)
    result = rd.run_plan(write_plan(text + table("multiplicity", method="dunnett")))
    expected = result.analyses["a"].effects().query("visit == 2")
    assert result.passed
    assert_allclose(result.effects().estimate, expected.estimate)
    assert "the share of subjects whose CHG is at most -10" in " ".join(result.summary().split())


@pytest.mark.parametrize(
    ("terms", "within"),
    [
        ("(TRT + SEX + BASE)^2", "(TRT + BASE)^2"),
        ("SEX %in% TRT", "TRT"),
        ("SEX/TRT + BASE:SEX", "TRT + BASE"),
        ("TRT * SEX - TRT:SEX", "TRT"),
        ("SEX + TRT - 1", "TRT - 1"),
        ("TRT + I(BASE > 0) + factor(SEX)", "TRT"),
    ],
)
def test_what_is_constant_in_a_subgroup_leaves_its_formula(visits, terms, within):
    women, keys = as_table(visits.query("SEX == 'F'")), {"outcome": "FORMULA"}
    found = reduced_formulas({"outcome": f"CHG ~ {terms}"}, keys, women, ["TRT"])[0]
    assert found == {"outcome": f"CHG ~ {within}"}


def test_a_subgroup_with_one_level_fails_no_analysis(write_plan):
    text = analysis("a", "ancova", **ANCOVA, where="SEX == 'F'", subgroups="SEX")
    (own,) = rd.run_plan(write_plan(text)).to_dict()["analyses"]
    assert own["subgroups"][0]["levels"][0]["effects"] == own["effects"]


def test_an_mmrm_without_the_visit_says_that_its_effect_is_common(write_plan):
    text = analysis("a", "mmrm", outcome="CHG ~ TRT + cs(VISIT | USUBJID)", at_visit=2)
    assert "common to all visits" in " ".join(rd.run_plan(write_plan(text)).notes)


def test_the_advice_for_a_hypothetical_estimand_works_with_a_made_flag(write_plan, visits):
    data = visits.assign(DISC=np.where(visits.DISC, "Y", "N"))
    keys = f"{DATA}discontinued = 'DISC == \"Y\"'\n"
    text = analysis("a", "ancova", **ANCOVA, estimand="hypothetical")
    advice = rd.run_plan(write_plan(text, data, keys=keys)).notes[-1].partition("give it ")[2]
    result = rd.run_plan(write_plan(text + advice.removesuffix("."), data, keys=keys))
    assert result.passed and advice and "hypothetical" not in " ".join(result.notes)


def test_the_one_visit_of_adam_files_is_named(write_plan, visits, tmp_path):
    bds = visits[["USUBJID", "BASE", "AVAL"]].assign(
        PARAMCD="SBP", AVISITN=4 * visits.VISIT, AVISIT="Week " + (4 * visits.VISIT).astype(str)
    )
    visits.query("VISIT == 2")[["USUBJID", "TRT", "DISC"]].rename(columns={"DISC": "STOP"}).to_csv(
        tmp_path / "adsl.csv", index=False
    )
    keys = DATA.replace("file", "bds") + 'adsl = "adsl.csv"\nparam = "SBP"\nvisit = 8\n'
    text = analysis("a", "ancova", **ANCOVA, at_visit=8)
    result = rd.run_plan(write_plan(text, bds, keys=keys + 'discontinued = "STOP == 1"\n'))
    assert result.passed and "Change from Baseline at Week 8." in result.summary()


def test_a_plan_can_be_run_after_it_was_checked(write_plan, cli):
    path = write_plan(analysis("a", "ancova", **ANCOVA))
    assert cli("run", path, "--check")[0] == 0 and rd.run_plan(path).passed
