"""How a command gets its arguments, and how it ends when its streams fail."""

import ntpath
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

from rdancova_py.cli import main

MODEL = ("--discontinuation", "DISC ~ TRT", "--treatment", "TRT", "--outcome")
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX devices and limits")
BUFFERING = pytest.mark.parametrize("unbuffered", ["", "1"], ids=["buffered", "unbuffered"])


def run(*words, unbuffered="", **streams):
    done = subprocess.run(
        [sys.executable, "-m", "rdancova_py", *words],
        env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
        text=True,
        **{"stderr": subprocess.PIPE, **streams},
    )
    return done.returncode, done.stderr


def test_windows_leaves_a_formula_as_it_was_typed(trial, tmp_path, monkeypatch, capsys):
    formula = "CHG~TRT*DISC+I(BASE%%2)"
    monkeypatch.chdir(tmp_path)
    trial.to_csv("trial.csv", index=False)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr(os.path, "expandvars", ntpath.expandvars)
    monkeypatch.setattr(sys, "argv", ["rdancova", "fit", "trial.csv", *MODEL, formula])
    with pytest.raises(SystemExit) as stopped:
        main()
    out, err = capsys.readouterr()
    assert stopped.value.code == 0, err
    assert "I(BASE%%2)" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [(["fit"], "Missing argument 'FILE'."), (["fit", "trial.csv"], "Missing option '--outcome'.")],
)
def test_what_is_missing_is_named(cli, words, message):
    status, _, err = cli(*words)
    assert (status, err.splitlines()[-1]) == (2, f"Error: {message}")


@POSIX
@BUFFERING
@pytest.mark.parametrize("word", ["demo", "--help", "--version"])
def test_a_full_disk_on_standard_output_exits_2_with_one_line(word, unbuffered):
    with Path("/dev/full").open("w") as full:
        status, err = run(word, stdout=full, unbuffered=unbuffered)
    errors = [line for line in err.splitlines() if not line.startswith("Note: ")]
    assert (status, len(errors)) == (2, 1)
    assert errors[0].startswith("Error: Cannot write to standard output: No space left on device.")


@POSIX
@BUFFERING
def test_so_does_a_disk_that_fills_half_way(tmp_path, unbuffered):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    with (tmp_path / "help.txt").open("w") as file:
        status, err = run("--help", stdout=file, unbuffered=unbuffered, preexec_fn=limit)
    assert status == 2
    assert "incomplete" in err


@POSIX
def test_a_full_disk_on_both_streams_still_exits_2():
    with Path("/dev/full").open("w") as full:
        assert run("--version", stdout=full, stderr=full)[0] == 2


@BUFFERING
def test_a_closed_pipe_is_quiet_and_the_files_are_still_written(tmp_path, unbuffered):
    design, plot = tmp_path / "design.toml", tmp_path / "plot.svg"
    design.write_text('format = 1\nseed = 1\nmethods = ["joint"]\nn_trials = 2\n[[scenario]]\n')
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        status, err = run("simulate", design, "--plot", plot, stdout=pipe, unbuffered=unbuffered)
    assert (status, plot.exists()) == (0, True)
    assert "Broken pipe" not in err
