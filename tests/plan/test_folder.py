"""The output folder holds the files of one run, and nothing of the user's is replaced."""

import codecs
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py.plan.folder import FILES
from tests.plan.plans import ANCOVA, analysis

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs fork")


@pytest.fixture
def plan_of(write_plan):
    return lambda name: write_plan(analysis(name, "ancova", **ANCOVA))


@pytest.fixture
def out(plan_of, tmp_path):
    rd.run_plan(plan_of("Earlier"), tmp_path / "out")
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def refusing(monkeypatch, method, is_refused):
    original = getattr(Path, method)

    def move(source, target):
        if is_refused(source.name, Path(target).name):
            raise PermissionError(13, "The file is being used by another process")
        return original(source, target)

    monkeypatch.setattr(Path, method, move)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("method", ["rename", "replace"])
def test_a_locked_file_leaves_the_earlier_run_as_it_was(plan_of, out, monkeypatch, name, method):
    earlier = contents(out)
    refusing(monkeypatch, method, lambda *names: names[method == "replace"] == name)
    with pytest.raises(rd.InputError, match=f"{name}.*Any old file is unchanged.*Excel"):
        rd.run_plan(plan_of("Later"), out)
    assert contents(out) == earlier


def test_where_an_old_file_cannot_be_put_back_the_message_says_where_it_is(
    plan_of, out, monkeypatch
):
    earlier = contents(out)
    for method in ("rename", "replace"):
        refusing(monkeypatch, method, lambda source, target: target == "tables.rtf")
    with pytest.raises(rd.InputError, match="under new names.*.tables.rtf.replaced") as refusal:
        rd.run_plan(plan_of("Later"), out)
    assert "unchanged" not in str(refusal.value)
    assert sorted(contents(out).values()) == sorted(earlier.values())


@POSIX
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("n_steps", range(8))
def test_a_run_that_is_killed_at_any_step_mixes_no_files(plan_of, out, n_steps):
    earlier, later = contents(out), plan_of("Later")
    if (child := os.fork()) == 0:
        steps = iter(range(n_steps))

        def move(source, target):
            return os._exit(9) if next(steps, None) is None else os.replace(source, target)  # noqa: PTH105

        Path.rename = Path.replace = move
        try:
            rd.run_plan(later, out)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    left = contents(out)
    assert len({b"Later" in left[name] for name in FILES if name in left}) <= 1
    assert set(earlier.values()) <= set(left.values())
    rd.run_plan(later, out)
    assert set(contents(out)) == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_no_run_wrote_is_not_replaced(plan_of, out, cli, name):
    (out / name).write_text('{"analysis": "mine"}')
    earlier = contents(out)
    status, _, err = cli("run", plan_of("Later"), "-o", out)
    assert status == 2 and repr(name) in err and contents(out) == earlier


def test_nor_is_a_table_with_our_columns_from_elsewhere(plan_of, out, tmp_path):
    (tmp_path / "results.csv").write_bytes((out / "results.csv").read_bytes())
    with pytest.raises(rd.InputError, match="has 'results.csv'"):
        rd.run_plan(plan_of("Later"), tmp_path)


def test_our_files_are_known_without_the_record_and_with_other_line_ends(plan_of, out):
    (out / "results.json").unlink()
    for path in out.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    rd.run_plan(plan_of("Later"), out)
    assert all(b"Later" in content for content in contents(out).values())


def test_nor_is_one_removed_with_an_incomplete_run(plan_of, write_plan, out):
    rd.run_plan(write_plan(analysis("Broken", "ancova", outcome="CHG ~ TRT + NOTHING")), out)
    (out / "incomplete" / "tables.rtf").write_text("mine")
    rd.run_plan(plan_of("Later"), out)
    assert contents(out / "incomplete") == {"tables.rtf": b"mine"}


def test_accents_are_marked_for_excel_and_read_back(plan_of, out, cli):
    assert (out / "results.csv").read_bytes().startswith(b'"analysis"')
    for _ in range(2):
        rd.run_plan(plan_of("Primäranalyse"), out)
    assert (out / "results.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert set(rd.read(out / "results.csv").analysis) == {"Primäranalyse"}
    assert cli("diff", out / "results.csv", out / "results.csv")[0] == 0


@pytest.mark.r
def test_r_reads_the_marked_table(plan_of, out, in_r):
    rd.run_plan(plan_of("Primäranalyse"), out)
    code = f"unique(read.csv({str(out / 'results.csv')!r}, encoding = 'UTF-8')$analysis)"
    assert in_r(code) == ["Primäranalyse"]


@POSIX
def test_a_forked_worker_runs_a_plan_after_its_parent_has(plan_of, tmp_path):
    program = f"""
import multiprocessing, rdancova_py as rd
plan = {str(plan_of("a"))!r}
rd.run_plan(plan, "parent")
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(rd.run_plan, (plan, "child")).get(120).passed
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert contents(tmp_path / "child")["tables.rtf"] == contents(tmp_path / "parent")["tables.rtf"]
