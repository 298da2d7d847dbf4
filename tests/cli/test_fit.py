import io
import json
import subprocess
import sys

import pandas as pd
import pytest

MODEL = (
    "--outcome",
    "CHG ~ BASE + TRT + DISC",
    "--discontinuation",
    "DISC ~ TRT + BASE",
    "--treatment",
    "TRT",
    "--reference",
    "Placebo",
)


@pytest.fixture
def file(trial, tmp_path):
    trial.loc[0, "BASE"] = None
    trial.to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"


def test_the_demo_prints_effects_first(cli):
    status, out, _ = cli("demo")
    titles = ["Effects", "Subjects", "Means", "Outcome model", "Discontinuation model"]
    assert status == 0
    assert [line for line in out.split("\n") if line in titles] == titles


def test_json_is_strict_and_notes_go_to_standard_error(cli, file):
    status, out, err = cli(
        "fit", file, *MODEL, "--bootstrap", 20, "--alternative", "less", "--format", "json"
    )
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, result["format"]) == (0, 1)
    assert [row["method"] for row in result["effects"]] == ["analytic", "bootstrap"] * 2
    assert result["effects"][1]["df"] is result["effects"][1]["conf_low"] is None
    assert " ".join(result["counts"][0]) == "arm completer retrieved lost missing_on_treatment"
    assert "S001" in result["notes"][0]
    assert "S001" in err


@pytest.mark.parametrize("stream", ["numpy", "r"])
def test_a_chosen_seed_is_printed_and_repeats_the_csv(cli, file, stream):
    arguments = ("fit", file, *MODEL, "--bootstrap", 20, "--rng", stream, "--format", "csv")
    _, out, err = cli(*arguments)
    assert len(pd.read_csv(io.StringIO(out))) == 4
    assert cli(*arguments, "--seed", err.split("seed ")[1].split()[0])[1] == out


def test_arms_can_be_compared_either_way(cli, file):
    _, out, _ = cli("fit", file, *MODEL, "--comparison", "Placebo vs Drug", "--level", 0.9)
    assert "Placebo - Drug" in out
    assert "90% interval" in out


@pytest.mark.parametrize(
    "change",
    [("--outcome", "CHG ~ BSE"), ("--bootstrap", 1), ("--level", 95), ("--comparison", "Drug")],
)
def test_bad_input_exits_2_with_one_line(cli, file, change):
    status, out, err = cli("fit", file, *MODEL, *change)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("Error: ")


def test_help_loads_no_heavy_library():
    code = "import sys, rdancova_py.cli; print({'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
