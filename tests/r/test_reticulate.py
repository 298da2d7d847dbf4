"""R sessions that call the package. Their expected values are R's own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.r
HERE = Path(__file__).parent
ROOT = HERE.parents[1]


def run_in_r(script, folder):
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["Rscript", script], cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    if re.search(r"no package called \Wreticulate", done.stderr):
        pytest.skip("needs the R package reticulate")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_example_of_the_migration_page(tmp_path):
    section = (ROOT / "docs" / "migration.md").read_text().split("## Calling it from R")[1]
    (script := tmp_path / "example.R").write_text(re.search(r"```r\n(.*?)```", section, re.S)[1])
    printed = run_in_r(script, tmp_path)
    assert printed.startswith("Joint model for retrieved dropouts")
    assert re.search(r"arm +estimate +conf_low +conf_high\n2 +Drug +-", printed)


def test_an_import_that_is_delayed_keeps_na_too(tmp_path):
    (script := tmp_path / "delayed.R").write_text("""
        rd <- reticulate::import("rdancova_py", delay_load = TRUE)
        d <- data.frame(y = c(1, 3, 2, 5, 4), x = c(TRUE, NA, FALSE, TRUE, FALSE))
        cat(rd$lm(y ~ x, d)$glance()$n, rd$lm(y ~ x, d)$glance()$n, rd$RRandom(7)$seed)
    """)
    assert run_in_r(script, tmp_path) == "4 4 7"


def test_a_session(tmp_path):
    assert run_in_r(HERE / "session.R", tmp_path).endswith("finished\n")


def test_a_fitted_model_is_taken_from_the_session(tmp_path):
    (script := tmp_path / "model.R").write_text("""
        rd <- reticulate::import("rdancova_py")
        fit <- lm(mpg ~ poly(wt, 2), mtcars)
        ours <- rd$from_r(fit, mtcars)
        cat(ours$validate()$passed, all.equal(ours$tidy()$estimate, unname(coef(fit))))
    """)
    assert run_in_r(script, tmp_path) == "TRUE TRUE"
