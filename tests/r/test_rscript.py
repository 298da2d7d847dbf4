"""Where rpy2 cannot load, the same R functions run through Rscript."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.formula.columns import read_columns
from rdancova_py.inference.options import TestOptions
from rdancova_py.r import bridge, embedded, rscript
from rdancova_py.r.installation import Installation
from validation.cases import CASES

pytestmark = pytest.mark.r
FORMULAS = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + BASE"

FAULTS = {
    "absent": "sys.modules['rpy2'] = None",
    "fails at import": "sys.path.insert(0, 'broken')",
    "ends the process": "sys.path.insert(0, 'fatal')",
    "fails at a call": "from rdancova_py.r import embedded; embedded.as_r = None",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_file_is_validated_without_rpy2(fault, trial, tmp_path):
    for folder, code in {"broken": "raise OSError('no symbol')", "fatal": "os._exit(2)"}.items():
        (tmp_path / folder / "rpy2").mkdir(parents=True)
        (tmp_path / folder / "rpy2" / "__init__.py").write_text(f"import os; {code}")
    trial.replace({"Drug": "5 µg"}).to_csv(tmp_path / "étude 1.csv", index=False)
    program = f"import sys; {FAULTS[fault]}; from rdancova_py.cli import main; main(sys.argv[1:])"
    command = ("validate", "étude 1.csv", "--treatment", "TRT", "--format", "json")
    command += ("--outcome", FORMULAS[0], "--discontinuation", FORMULAS[1])
    done = subprocess.run(
        [sys.executable, "-c", program, *command],
        cwd=tmp_path,
        capture_output=True,
        env={**os.environ, "R_LIBS_SITE": "none", "R_LIBS_USER": "none", "LC_ALL": "C"},
    )
    assert done.returncode == 0, done.stderr.decode()
    record = json.loads(done.stdout)
    assert record["passed"] and record["reading"]["checked"]
    assert "Rscript" in record["versions"]["rpy2"]


def test_both_ways_give_the_same_bits_for_each_function(monkeypatch):
    bridge.interface()
    assert bridge.is_embedded()
    kinds = {str(case).split()[0]: case for case in reversed(CASES) if not case.needs}
    checks = [case.build() for case in kinds.values()]
    checks = list({check.function: check for check in checks}.values())
    assert len(checks) >= 5
    through_rpy2 = [bridge.run(check) for check in checks]
    monkeypatch.setattr(bridge, "is_embedded", lambda: False)
    for check, expected in zip(checks, through_rpy2, strict=True):
        np.testing.assert_equal(bridge.run(check), expected)


def test_numbers_and_text_come_back_as_they_went(trial, monkeypatch):
    sources = [*rscript.all_sources(), "echo <- function(data) as.list(data)"]
    monkeypatch.setattr(rscript, "all_sources", lambda: sources)
    numbers = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, -np.inf, np.nan, 1 / 3]
    texts = ["NA", None, "a\u202b\n\"'\\", "é😀", "x" * 20_000, "`"]
    data = read_columns(trial[:6].assign(x=numbers, y=texts), ["x", "y"])
    np.testing.assert_equal(rscript.call("echo", {"data": data}), {"x": numbers, "y": texts})


def test_an_error_in_r_is_told(each_bridge, trial):
    check = rd.fit(*FORMULAS, trial, treatment="TRT")._checks(TestOptions())[0]
    check.formulas["outcome"] = "CHG ~ NOWHERE"
    with pytest.raises(rd.InputError, match="R could not run the analysis: .*NOWHERE"):
        bridge.run(check)


def test_an_r_that_dies_is_told(monkeypatch):
    monkeypatch.setattr(rscript, "all_sources", lambda: ["quit(status = 3)"])
    with pytest.raises(rd.InputError, match="R gave no answer .exit status 3.*R_HOME"):
        rscript.call("r_versions", {})


@pytest.mark.parametrize(
    ("version", "said"),
    [
        ((4, 2, 2), "pip install rpy2==3.6.6 rpy2-rinterface==3.6.5"),
        ((4, 6, 0), "too old.*upgrade"),
    ],
)
def test_the_advice_on_rpy2_suits_the_version_of_r(version, said, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    monkeypatch.setattr(embedded, "installed", lambda name: "3.6.5")
    monkeypatch.setattr(Installation, "version", lambda self: version)
    with pytest.raises(rd.InputError, match=said):
        bridge.interface.__wrapped__()
