"""The package as users get it: built, installed elsewhere, and run outside the checkout."""

import json
import os
import re
import shlex
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from validation.trials import simulated

pytestmark = [pytest.mark.install, pytest.mark.skipif(os.name != "posix", reason="uses env/bin")]
ROOT = Path(__file__).parents[1]
MODEL = (
    "--outcome",
    "CHG ~ BASE + TRT * DISC",
    "--discontinuation",
    "DISC ~ TRT + BASE",
    "--treatment",
    "TRT",
    "--reference",
    "Placebo",
)


def run(*command, cwd, path=None, status=0):
    environment = {**os.environ, "PATH": path or os.environ["PATH"]}
    if path:
        environment.pop("R_HOME", None)
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout + done.stderr if status else done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files as they are now, whether or not they are committed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("rdancova_py", "r_reference"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), (*author, "commit", "-m", "Copy")):
        run("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    """It borrows this environment's libraries, rpy2 among them, but not its copy of the package."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--outdir", folder, repository, cwd=folder)
    venv.create(folder / "env", with_pip=True)
    run("env/bin/pip", "install", "--no-deps", *folder.glob("*.whl"), cwd=folder)
    packages = next(folder.glob("env/lib/*/site-packages"))
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    simulated(3, arms=3).to_csv(folder / "trial.csv", index=False)
    return folder


def test_an_install_from_a_git_url_brings_all_that_it_needs(repository, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    run("env/bin/pip", "install", "--no-compile", f"git+{repository.as_uri()}", cwd=tmp_path)
    assert "treatment policy" in run("env/bin/rdancova", "demo", cwd=tmp_path, path="/nowhere")


def test_the_readme_sets_up_without_make(repository, tmp_path):
    blocks = re.findall(r"^```(sh|bat)\n(py.*?)^```", (ROOT / "README.md").read_text(), re.S | re.M)
    windows, posix = (dict(blocks)[shell] for shell in ("bat", "sh"))
    assert windows == posix.replace("python3", "py").replace("/bin/", "\\Scripts\\")
    clone = shutil.copytree(repository, tmp_path / "clone")
    (clone / "tests").mkdir()  # In place of these tests, which would run themselves for ever.
    (clone / "tests" / "test_import.py").write_text("def test_import():\n    import rdancova_py\n")
    create, *steps = map(shlex.split, posix.splitlines())
    run(sys.executable, *create[1:], cwd=clone)
    _, demo, tests = (run("env", "PIP_NO_COMPILE=0", *step, cwd=clone) for step in steps)
    assert "treatment policy" in demo
    assert "1 passed" in tests


def test_the_wheel_runs_without_r_and_says_how_to_get_it(from_wheel):
    where = run(
        "env/bin/python", "-c", "import rdancova_py as r; print(r.__file__)", cwd=from_wheel
    )
    assert where.startswith(str(from_wheel.resolve()))
    without_r = {"cwd": from_wheel, "path": "/nowhere"}
    assert "Effects" in run("env/bin/rdancova", "fit", "trial.csv", *MODEL, **without_r)
    said = run("env/bin/rdancova", "validate", "trial.csv", *MODEL, status=2, **without_r)
    assert "apt-get install r-base-core" in said


@pytest.mark.r
def test_the_wheels_script_prints_the_wheels_three_arm_interval(from_wheel):
    arguments = ("trial.csv", *MODEL, "--bootstrap", "200", "--seed", "4", "--rng", "r")
    result = run("env/bin/rdancova", "fit", *arguments, "--format", "json", cwd=from_wheel)
    run("env/bin/rdancova", "to-r", *arguments, "-o", "trial.R", cwd=from_wheel)
    printed = run("Rscript", "trial.R", cwd=from_wheel).split("\n")[2:10]
    for ours, theirs in zip(json.loads(result)["effects"], printed, strict=True):
        assert ours["arm"] in theirs
        interval = [float(cell) for cell in theirs.split()[-2:]]
        assert [ours["conf_low"], ours["conf_high"]] == pytest.approx(interval, abs=1e-4)


@pytest.mark.r
def test_the_wheel_validates_actg_175(from_wheel, real):
    said = run(
        *("env/bin/rdancova", "validate", real("ACTG175.txt"), "--treatment", "arms"),
        *("--outcome", "I(cd496 - cd40) ~ cd40 + factor(arms) + offtrt"),
        *("--discontinuation", "offtrt ~ factor(arms) + offset(scale(cd40))"),
        cwd=from_wheel,
    )
    assert said.startswith("PASSED")


def test_the_wheel_takes_the_pilot_from_its_raw_files_to_a_report_without_r(from_wheel, real):
    shutil.copy(ROOT / "docs" / "plans" / "pilot.toml", from_wheel)
    for name in ("adam_adqsadas.rda", "adsl.xpt"):
        (from_wheel / name).symlink_to(real(name).resolve())
    said = run(
        "env/bin/rdancova", "run", "pilot.toml", "-o", "out", cwd=from_wheel, path="/nowhere"
    )
    assert "by Dunnett's test" in " ".join(said.split())
    results = json.loads((from_wheel / "out" / "results.json").read_text())
    assert [own["status"] for own in results["analyses"]] == ["done"] * 5
    assert (from_wheel / "out" / "tables.rtf").read_text().count("Table ") == 9
    assert "The report is" in run(
        "env/bin/rdancova", "demo", "-o", "demo", cwd=from_wheel, path="/nowhere"
    )
