import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import distributed
import pytest

import rdancova_py as rd
from rdancova_py.simulation import engines, runner

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX process groups")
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


@POSIX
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


@POSIX
@pytest.mark.parametrize("workers_are", ["starting", "busy", "idle"])
def test_workers_end_when_their_parent_is_killed(workers_are):
    job = {
        "starting": "time.sleep, [(3600,)] * 2",
        "busy": "exec, [('print(flush=True)\\nwhile True: pass',)] * 2",
        "idle": "abs, [(1,)] * 2",
    }[workers_are]
    then = {"starting": "print()", "busy": "list(results)", "idle": "print(list(results))"}
    code = (
        "import time; from rdancova_py.simulation.engines import on_cores; "
        f"results = on_cores({job}, 2); {then[workers_are]}; time.sleep(3600)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-u", "-c", code]
    with subprocess.Popen(command, start_new_session=True, **pipes) as parent:
        try:
            assert parent.stdout.readline()
            parent.kill()
            # Every worker holds the pipe, so it closes only when the last has ended.
            parent.communicate(timeout=120)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


def test_a_read_only_checkpoint_is_read_but_not_added_to(tmp_path, monkeypatch):
    settings = {"n_trials": 2, "workers": 1, "checkpoint": (path := tmp_path / "run.checkpoint")}
    first = simulate(**settings)
    monkeypatch.setattr(runner, "run_batch", pytest.fail)
    (unfinished := tmp_path / "unfinished").write_bytes(path.read_bytes()[:-1])
    for own in (path, unfinished):
        own.chmod(0o444)
    assert simulate(**settings) == first
    with pytest.raises(rd.InputError, match="read-only"):
        simulate(**{**settings, "checkpoint": unfinished})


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
