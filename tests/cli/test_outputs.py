"""Every option of every command that names a file to write is checked before any work."""

import errno
from pathlib import Path

import pytest
import typer

from rdancova_py.cli import application
from rdancova_py.cli.options import Input
from rdancova_py.simulation import runner, scenario_file

READ = ("--adsl", "--checkpoint")
ENDINGS = {"--plot": ".png", "--report": ".html", "--to-r": ".R"}


def commands(command, words=()):
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


def outputs():
    """Found from the commands themselves, so that a new one is tested too."""
    for words, command in commands(typer.main.get_command(application())):
        for option in command.params:
            flag = option.opts[0]
            if option.metavar == "FILE" and flag.startswith("--") and flag not in READ:
                needed = [own for own in command.params if own.required and own is not option]
                flags = [own.opts[0] for own in needed if own.param_type_name == "option"]
                given = [word for own in flags for word in (own, "1")]
                yield pytest.param(words, given, flag, id=" ".join((*words, flag)))


@pytest.fixture(autouse=True)
def no_work(tmp_path, monkeypatch):
    def started(*arguments):
        pytest.fail("The work was started.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Input, "load", started)
    monkeypatch.setattr(scenario_file, "read_scenarios", started)
    monkeypatch.setattr(runner, "run_batch", started)


def test_the_outputs_are_found():
    found = {case.id for case in outputs()}
    assert {"fit --report", "adam --output", "sensitivity tipping --to-r"} <= found


@pytest.mark.parametrize(("words", "given", "flag"), list(outputs()))
def test_an_unwritable_output_is_found_first(cli, monkeypatch, words, given, flag):
    def refusal(name):
        status, out, err = cli(*words, f"data{ending}", *given, flag, f"{name}{ending}")
        assert (status, out, err.count("\n")) == (2, "", 1)
        return err

    def read_only_disk(path, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    ending = ENDINGS.get(flag, ".csv")
    Path(f"folder{ending}").mkdir()
    Path(f"data{ending}").write_text("data")
    Path(f"final{ending}").write_text("final")
    Path(f"final{ending}").chmod(0o444)
    assert "folder does not exist" in refusal("missing/out")
    assert "folder does not exist" in refusal(f"data{ending}/out")
    assert "it is a folder" in refusal("folder")
    assert "it is read-only" in refusal("final")
    assert "is an input" in refusal("./data")
    assert "Choose another name" in refusal("long" * 100)
    monkeypatch.setattr(Path, "touch", read_only_disk)
    assert "Read-only file system" in refusal("out")
    assert sorted(path.stem for path in Path().iterdir()) == ["data", "final", "folder"]


MODEL = ("--outcome", "x", "--discontinuation", "x", "--treatment", "x")
COMPARE = ("compare", "data.csv", *MODEL, "--baseline", "x", "--endpoint", "change")
ADAM = ("adam", "advs.xpt", "--param", "x", "--visit", "1", "--discontinued", "x")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("fit", "data.csv", *MODEL, "--plot", "plot.txt"), ".png"),
        (("fit", "data.csv", *MODEL, "--report", "a.html", "--report", "a.doc"), ".html or .rtf"),
        (("to-r", "data.csv", *MODEL, "-o", ""), "it is a folder"),
        ((*COMPARE, "--completed", "imputed.xlsx"), "the ending .csv"),
        ((*COMPARE, "--completed", "out", "--to-r", "./out"), "two outputs"),
        ((*ADAM, "--adsl", "adsl.csv", "-o", "adsl.csv"), "is an input"),
        ((*ADAM, "-o", "adsl.csv", "--adsl", "adsl.csv"), "is an input"),
        (("reproduce", "tables", "--checkpoint", "missing/run"), "folder does not exist"),
    ],
)
def test_a_name_that_does_not_suit_is_found_first(cli, words, message):
    status, _, err = cli(*words)
    assert status == 2
    assert message in err


def test_so_is_a_read_only_derivation(cli):
    Path("out.csv.derivation.json").touch(0o444)
    status, _, err = cli(*ADAM, "--adsl", "adsl.xpt", "-o", "out.csv")
    assert status == 2
    assert "derivation.json': it is read-only" in err


def test_so_is_an_output_that_was_left_at_its_default(cli):
    Path("antidepressant.png").touch(0o444)
    assert "it is read-only" in cli("reproduce", "antidepressant", "data.csv")[2]
