"""The exit status and the files of `rdancova from-r`, however the script ends."""

import json

import pytest

pytestmark = pytest.mark.r
FIT = "fit <- lm(mpg ~ wt, mtcars)\n"


@pytest.fixture
def run(cli, tmp_path):
    def run(code, *flags):
        (tmp_path / "script.R").write_text(code)
        status, out, err = cli("from-r", tmp_path / "script.R", "-o", tmp_path / "out", *flags)
        record = json.loads((tmp_path / "out" / "comparison.json").read_text())
        return status, " ".join((out + err).split()), record["models"]

    return run


@pytest.mark.parametrize(
    ("ending", "flags", "status", "said"),
    [
        ('stop("no such visit")', [], 1, "Error: no such visit"),
        ("x <- ) 1", [], 1, "unexpected ')'"),
        ("quit(status = 3)", [], 1, "called quit(), with the status 3"),
        ('q("no")', [], 0, "called quit(), with the status 0"),
        ("Sys.sleep(600)", ["--timeout", "5"], 1, "stopped, as --timeout asked"),
    ],
)
def test_the_models_until_the_end_are_reported(run, tmp_path, ending, flags, status, said):
    found, printed, models = run(f"{FIT}{ending}\n{FIT}", *flags)
    assert found == status
    assert said in printed
    assert [(own["name"], own["line"], own["status"]) for own in models] == [("fit", 1, "agrees")]
    assert "fit = rd.lm(" in (tmp_path / "out" / "analysis.py").read_text()


def test_a_script_without_models_fails(run):
    status, printed, models = run("try(lm(mpg ~ nothing, mtcars))\n")
    assert (status, models) == (1, [])
    assert "fitted no model" in printed


def test_files_are_replaced_only_when_asked(run, tmp_path):
    assert run(FIT)[0] == 0
    (program := tmp_path / "out" / "analysis.py").write_text("edited")
    status, printed, _ = run('file.create("ran")')
    assert status
    assert "--overwrite" in printed
    assert program.read_text() == "edited"
    assert not (tmp_path / "ran").exists()
    assert run(FIT, "--overwrite")[0] == 0
    assert "rd.lm" in program.read_text()


def test_forked_workers_are_recorded(run):
    code = "x <- parallel::mclapply(1:4, function(i) lm(mpg ~ wt, mtcars[-i, ]), mc.cores = 2)"
    status, _, models = run(code)
    assert status == 0
    assert len({own["quantities"][0]["r"] for own in models}) == 4


def test_a_script_that_redefines_a_function_differs(run):
    status, _, (model,) = run("log <- log10\nlm(mpg ~ log(wt), mtcars)")
    assert (status, model["status"]) == (1, "differs")


def test_follow_ups_past_the_limit_are_not_dropped_in_silence(run):
    _, _, (model,) = run(f"{FIT}for (i in 1:9) anova(fit)", "--per-line", "2")
    (said,) = model["not_compared"]
    assert "Only the first 2" in said


def test_labels_are_kept_outside_a_utf8_locale(run, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C")
    status, _, (model,) = run('lm(mpg ~ factor(am, labels = c("a", "é")), mtcars)')
    assert status == 0
    assert "é" in model["python"]
