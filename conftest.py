"""Shared by tests/ and validation/: which outside things are there, and what to do if not."""

import os
import subprocess
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import rdancova_py as rd
from rdancova_py.messages import MissingDependency
from rdancova_py.r import bridge
from validation.real_data import real_file

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@cache
def r_problem():
    try:
        bridge.r_version()
    except MissingDependency as error:
        return str(error)
    return None


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and r_problem():
        pytest.skip("needs R")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except MissingDependency as error:  # Such as an R without mice.
        pytest.skip(str(error))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("RDANCOVA_REQUIRE_ALL"):
        report.outcome = "failed"
        report.longrepr = (
            f"RDANCOVA_REQUIRE_ALL is set, so nothing may be skipped: {report.longrepr}"
        )
    return report


def pytest_terminal_summary(terminalreporter):
    if problem := r_problem():
        terminalreporter.write_line(f"R was NOT live: its recorded results were used. {problem}")
    else:
        way = "rpy2" if bridge.is_embedded() else "Rscript"
        terminalreporter.write_line(f"R was live: version {bridge.r_version()}, through {way}.")


@pytest.fixture(scope="session")
def real():
    """The path of a public trial's file."""

    def find(name):
        return real_file(name) or pytest.skip(f"{name} not found: set RDANCOVA_DATA to its folder")

    return find


@pytest.fixture
def trial():
    return rd.demo_trial()


@pytest.fixture(scope="session")
def in_r():
    """Run R code that the test wrote, with tables as variables, and return a list."""
    from rdancova_py.formula.columns import read_columns

    def run(code, **tables):
        r = bridge.interface()
        scope = r.baseenv["new.env"](parent=bridge.reference())
        for name, frame in tables.items():
            scope[name] = bridge.as_r(read_columns(frame, frame.columns))
        return list(r.evalr(f"with_standard_settings({{{code}\n}})", envir=scope))

    return run


@pytest.fixture
def cli(capsys):
    """Run a command, and return its exit status, standard output and standard error."""
    from rdancova_py.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def run_script():
    """Run an exported script under Rscript, and return its table of effects."""

    def run(path, **environment):
        with path.open("a") as script:
            script.write('write.csv(results$effects, "effects.csv", row.names = FALSE)\n')
        done = subprocess.run(
            ["Rscript", path],
            cwd=path.parent,
            env={**os.environ, **environment},
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr.decode()
        return pd.read_csv(path.parent / "effects.csv")

    return run


@pytest.fixture
def documented_study():
    """Run a scenario file of the docs, and check what they show of it."""

    def run(name):
        docs = Path(__file__).parent / "docs"
        result = rd.simulate(docs / "scenarios" / name)
        page = (docs / "simulation.md").read_text()
        shown = page.split(f"$ rdancova simulate scenarios/{name}\n")[1].split("\n```")[0]
        assert shown in result.summary()
        return result

    return run
