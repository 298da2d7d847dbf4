"""Every public function, result and method is documented, with an example that runs."""

import doctest
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py.results.validation import Validation
from validation import surface


@pytest.fixture(scope="module")
def public():
    classes = {Validation, *map(type, surface.results(with_r=False).values())}
    classes = {own for own in classes if not issubclass(own, str)}
    methods = (inspect.getmembers(own, inspect.isfunction) for own in classes)
    methods = {method for own in methods for name, method in own if not name.startswith("_")}
    return {*(getattr(rd, name) for name in rd.__all__), *classes, *methods}


def section(own, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=\n\n\w+\n--|\Z)", inspect.getdoc(own), re.M | re.S)
    return found[1] if found else ""


def test_each_has_its_arguments_and_result(public):
    for own in filter(inspect.isfunction, public):
        lines = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section(own, "Parameters"), re.M)
        arguments = [name for name in inspect.signature(own).parameters if name != "self"]
        assert [name for line in lines for name in line.split(", ")] == arguments, own
        assert section(own, "Returns"), own


@pytest.mark.parametrize("with_r", [False, pytest.param(True, marks=pytest.mark.r)])
def test_each_has_an_example_that_runs(public, with_r):
    runner, said = doctest.DocTestRunner(), []
    for own in public:
        text = section(own, "Examples")
        assert ">>>" in text, own
        if (".validate(" in text) == with_r:
            example = doctest.DocTestParser().get_doctest(text, {}, own.__qualname__, None, 0)
            runner.run(example, out=said.append)
    assert runner.tries > 3
    assert not runner.failures, "".join(said)


def test_no_public_function_takes_anything():
    for own in filter(inspect.isfunction, (getattr(rd, name) for name in rd.__all__)):
        for name, hint in typing.get_type_hints(own).items():
            assert typing.Any not in (hint, *typing.get_args(hint)), (own, name)


PROGRAM = """
import rdancova_py as rd
fit = rd.fit("CHG ~ TRT", "DISC ~ TRT", "trial.csv", treatment="TRT", link="logit")
fit.bootstrap(rng=rd.RRandom(1)).tipping_point(level=0.9).summary().upper()
rd.fit("CHG ~ TRT", "DISC ~ TRT", 3, treatment="TRT")
rd.glm("DISC ~ TRT", "trial.csv", link="log")
fit.summary(alternative="lower")
fit.completed()
"""


def test_a_type_checker_knows_the_arguments_and_results(tmp_path):
    (path := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", path]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert re.findall(r"program.py:(\d+): error", done.stdout) == ["5", "6", "7", "8"], done.stdout
