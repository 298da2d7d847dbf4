"""The examples in the README and the docs run, and print what the pages show."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py.cli import application
from rdancova_py.formula.evaluate import FUNCTIONS
from rdancova_py.plan.result import checked_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = (
    "pharmaverse/advs.rda",
    "pharmaverse/adsl.rda",
    "adsl.xpt",
    "adam_adqsadas.rda",
    "ACTG175.txt",
    "chapter15_example.sas7bdat",
)
# The tests of their claims run these, and check what the page shows.
LONG_STUDIES = ("imputation.toml", "outcome-dependent.toml")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.S | re.M)


def needs_r(page):
    asks = r"^\$ rdancova (validate|from-r|run .*--validate)"
    return bool(re.search(asks, page.read_text(), re.M))


def assert_known_toml(code):
    """It is a scenario file, whole lines of a plan here, or a plan that the next steps can run."""
    if code in [path.read_text() for path in Path("scenarios").iterdir()]:
        return
    if code.startswith("format = 1\n"):
        Path("plan.toml").write_text(code)
        checked_plan("plan.toml", every=True)
        return
    plans = [path.read_text() for path in Path().rglob("*.toml")]
    assert any(f"\n{code}" in f"\n{plan}" for plan in plans), code


def assert_shown(shown, printed):
    """The lines of `shown` are among those printed, in order."""
    remaining = iter(line.rstrip() for line in printed.splitlines())
    for line in filter(None, shown.splitlines()):
        assert line in remaining, printed


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.r] * needs_r(page))
        for page in PAGES
        if blocks(page)
    ],
)
def test_the_examples(page, cli, real, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs" / "scenarios", "scenarios")
    examples = "".join(code for _, code in blocks(page))
    for plan in (ROOT / "docs" / "plans").glob("*.toml"):
        shutil.copy(plan, plan.name)
        examples += plan.read_text() * (plan.name in examples)
    for name in PUBLIC:
        if name in examples:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).symlink_to(real(name).resolve())
    names, printed = {}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)  # noqa: S102
            printed = capsys.readouterr().out
        elif language == "r":
            Path("analysis.R").write_text(code)
        elif language == "text":
            assert_shown(code, printed)
        elif language == "toml":
            assert_known_toml(code)
        elif language == "console":
            for step in re.split(r"^\$ rdancova ", code.replace("\\\n", ""), flags=re.M)[1:]:
                command, _, shown = step.partition("\n")
                if command.endswith(LONG_STUDIES):
                    continue
                status, out, err = cli(*shlex.split(command))
                assert status == 0, err
                assert_shown(shown, out + err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            text = (page.parent / path).read_text().lower().replace("'", "")
            assert f"# {anchor.replace('-', ' ')}\n" in text


def words_of(name):
    return set(re.findall(r"[\w.-]+", (ROOT / "docs" / name).read_text()))


def test_the_pages_name_all_that_is_public(trial):
    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    results = (fit, fit.outcome, fit.tipping_point(), fit.correlation_sensitivity([0]))
    members = {name for result in results for name in dir(result) if not name.startswith("_")}
    app = application()
    apps = (app, *(group.typer_instance for group in app.registered_groups))
    commands = {command.name for own in apps for command in own.registered_commands}
    assert {*rd.__all__, *members, *commands} <= words_of("reference.md")
    assert {name for name in FUNCTIONS if "::" not in name} <= words_of("migration.md")
    assert set(inspect.signature(rd.Scenario).parameters) <= words_of("simulation.md")
