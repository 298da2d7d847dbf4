"""What users stored under a released format still opens, and results keep their keys."""

import json
import shutil
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py.simulation import runner

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"
RELEASED_PLANS = sorted((Path(__file__).parent / "stored" / "released").glob("*/plan.toml"))


def test_a_stored_scenario_file_resumes_from_its_stored_checkpoint(tmp_path, monkeypatch):
    afresh = rd.simulate(FORMAT_1 / "scenarios.toml", workers=1).trials()
    shutil.copy(FORMAT_1 / "run.checkpoint", tmp_path)
    monkeypatch.setattr(runner, "run_batch", pytest.fail)
    resumed = rd.simulate(FORMAT_1 / "scenarios.toml", checkpoint=tmp_path / "run.checkpoint")
    assert list(resumed.trials().conf_high) == pytest.approx(list(afresh.conf_high), abs=1e-4)


def paths(value, start=""):
    if isinstance(value, list):
        return {path for item in value for path in paths(item, start)} | {start}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in paths(item, f"{start}/{key}")}
    return {start}


def test_a_result_has_every_key_that_a_stored_one_has(trial):
    stored = json.loads((FORMAT_1 / "fit.json").read_text())
    fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", trial, treatment="TRT")
    assert paths(stored) <= paths(fit.bootstrap(10, rng=rd.RRandom(1)).to_dict())


@pytest.mark.parametrize("plan", RELEASED_PLANS, ids=lambda path: path.parent.name)
def test_a_released_plan_gives_every_row_and_key_that_it_gave(plan, cli, tmp_path):
    """It runs into the folder of the released run, whose files count as ours."""
    for name in ("results.csv", "results.json"):
        shutil.copy(plan.with_name(name), tmp_path)
    result = rd.run_plan(plan, tmp_path)
    assert result.passed
    status, said, _ = cli(
        "diff", tmp_path / "results.csv", plan.with_name("results.csv"), "--partial"
    )
    assert status == 0, said
    assert paths(json.loads(plan.with_name("results.json").read_text())) <= paths(result.to_dict())
