import json
import os
import signal
import socket
import subprocess
import sys
import time

import distributed
import pytest

import rdancova_py as rd
from rdancova_py.simulation import engines, runner

SCENARIOS = [rd.Scenario(size=60, retrieval=0.3), rd.Scenario(size=80)]
SETTINGS = {"methods": ["joint", "retrieved_dropout"], "n_trials": 120, "n_resamples": 20, "rng": 5}


def simulate(**options):
    result = rd.simulate(SCENARIOS, **{**SETTINGS, **options})
    return result.to_json(), result.trials().to_csv()


@pytest.fixture(scope="module")
def alone():
    return simulate(workers=1)


def test_any_number_of_workers_gives_the_identical_result(alone):
    assert simulate(workers=3) == alone


def test_a_dask_cluster_gives_the_identical_result(alone):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        assert simulate(scheduler=cluster.scheduler_address) == alone
        assert cluster.scheduler.n_tasks == 6


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(engines, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(rd.InputError, match="Cannot reach a Dask scheduler"):
            simulate(scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


@pytest.mark.parametrize(("share", "again"), [(0.2, 5), (0.55, 3), (0.999, 1), (1, 0)])
def test_a_checkpoint_cut_anywhere_resumes_and_repeats_only_the_rest(
    alone, tmp_path, monkeypatch, share, again
):
    path, ran, batch = tmp_path / "run.checkpoint", [], runner.run_batch
    simulate(workers=1, checkpoint=path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    monkeypatch.setattr(runner, "run_batch", lambda *job: ran.append(job) or batch(*job))
    for _ in range(2):
        assert simulate(workers=1, checkpoint=path) == alone
    assert again <= len(ran) <= again + 1


def test_a_killed_run_without_a_seed_resumes_to_the_identical_result(tmp_path):
    path, design = tmp_path / "run.checkpoint", tmp_path / "design.toml"
    design.write_text('format = 1\nmethods = ["joint"]\nn_trials = 1500\n[[scenario]]\n')
    command = [sys.executable, "-m", "rdancova_py", "simulate", design, "--checkpoint", path]
    with subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 2):
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    assert path.read_bytes().count(b"\n") < 30
    resumed = rd.simulate(design, checkpoint=path)
    assert resumed.to_json() == rd.simulate(design, rng=resumed.seed).to_json()


@pytest.mark.parametrize("change", [{"rng": 6}, {"n_trials": 3}, {"level": 0.9}, {"sizes": [50]}])
def test_a_checkpoint_from_other_settings_is_refused_and_kept(tmp_path, change):
    simulate(n_trials=2, checkpoint=(path := tmp_path / "run.checkpoint"))
    before = path.read_bytes()
    with pytest.raises(rd.InputError, match="other settings"):
        simulate(**{"n_trials": 2, "checkpoint": path, **change})
    assert path.read_bytes() == before


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n")
    with pytest.raises(rd.InputError, match="not a checkpoint"):
        simulate(checkpoint=tmp_path / "data.csv")


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    simulate(n_trials=2, workers=1)
    assert "Trials" in capsys.readouterr().err


@pytest.mark.parametrize("slope", [1.0, 0.5])
def test_a_checkpoint_from_before_a_field_was_added_resumes_at_its_default(
    tmp_path, monkeypatch, slope
):
    path, settings = tmp_path / "run.checkpoint", {"n_trials": 2, "rng": 1, "workers": 1}
    first = rd.simulate(rd.Scenario(), checkpoint=path, **settings)
    header, *batches = path.read_text().split("\n")
    older = json.loads(header)
    del older["checkpoint"]["scenarios"][0]["baseline_slope"], older["checkpoint"]["null"]
    path.write_text("\n".join([json.dumps(older), *batches]))
    monkeypatch.setattr(runner, "run_batch", pytest.fail)
    if slope == 1:
        assert rd.simulate(rd.Scenario(), checkpoint=path, **settings).to_json() == first.to_json()
    else:
        with pytest.raises(rd.InputError, match="differ in 'scenarios'"):
            rd.simulate(rd.Scenario(baseline_slope=slope), checkpoint=path, **settings)
