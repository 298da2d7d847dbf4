"""What holds for the result of every analysis."""

import html
import pickle
import re
import subprocess

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation import surface

WITH_EFFECTS = (
    *("fit with a prior", "prior_sensitivity"),
    *("fit", "bootstrap", "correlation_sensitivity", "fit_longitudinal"),
    *("longitudinal bootstrap", "impute", "compare", "emmeans", "mmrm emmeans"),
    "impute_longitudinal",
)
ANALYSED = (
    *WITH_EFFECTS,
    "tipping_point",
    "imputed tipping_point",
    "responders",
    "imputed responders",
    "compare over visits",
)


@pytest.fixture(scope="module")
def results():
    return surface.results(with_r=False)


def unpickled(result):
    return pickle.loads(pickle.dumps(result))


def test_every_result_pickles(results):
    for name, result in results.items():
        again = unpickled(result)
        assert name == "RRandom" or repr(again) == repr(result), name
        if hasattr(result, "to_json"):
            assert again.to_json() == result.to_json(), name
    assert unpickled(results["RRandom"]).normal(1) == rd.RRandom(1).normal(1)


def test_an_unpickled_fit_goes_on_working(results):
    fit, again = results["fit"], unpickled(results["fit"])
    for step in (
        lambda own: own.bootstrap(5, rng=1),
        lambda own: own.correlation_sensitivity([0.2]),
    ):
        assert step(again).to_json() == step(fit).to_json()
    data = rd.Scenario(visits=2).trial(rng=1)
    formulas = "CHG ~ VISIT + TRT + DISC", "DISC ~ TRT + I(previous(CHG) > 0)"
    fit = rd.fit_longitudinal(*formulas, data, treatment="TRT", subject="USUBJID", visit="VISIT")
    assert unpickled(fit).tipping_point().to_json() == fit.tipping_point().to_json()


@pytest.mark.r
def test_a_validation_pickles(results):
    validation = results["fit"].validate()
    assert unpickled(validation).to_json() == validation.to_json()


@pytest.mark.parametrize("name", WITH_EFFECTS)
def test_the_covariance_of_the_estimates_gives_the_standard_errors(results, name):
    variances = [
        np.array([-1, 1]) @ own.uncertainty.covariance() @ [-1, 1]
        for own in results[name]._estimates()
    ]
    np.testing.assert_allclose(np.sqrt(variances), results[name].effects().std_error, rtol=1e-9)


@pytest.mark.parametrize("name", ANALYSED)
def test_the_code_in_a_report_gives_the_result_again(results, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = results[name]
    result.report("table.rtf")
    result.report("first.html")
    page = (tmp_path / "first.html").read_text()
    names = {"data": result._provenance.table.frame}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]), names)  # noqa: S102
    assert names["fit"].to_json() == result.to_json()
    assert re.search("Drug (-|vs) Placebo", page)
    assert "Placebo" in (tmp_path / "table.rtf").read_text()
    assert result.plot().axes


def test_compare_takes_a_report(cli, trial, tmp_path):
    rd.write_csv(trial, path := tmp_path / "trial.csv")
    model = "--outcome", surface.FORMULAS[0], "--discontinuation", surface.FORMULAS[1]
    roles = "--treatment", "TRT", "--baseline", "BASE", "--endpoint", "change"
    assert cli("compare", path, *model, *roles, "--report", tmp_path / "a.html")[0] == 0
    assert "return to baseline" in (tmp_path / "a.html").read_text()


UNUSED = """
code <- parse(commandArgs(TRUE))
defined <- Filter(function(x) identical(x[[1]], quote(`<-`)) && is.name(x[[2]]), code)
defined <- setNames(lapply(defined, `[[`, 3), sapply(defined, function(x) deparse(x[[2]])))
uses <- function(x) intersect(codetools::findGlobals(as.function(list(x))), names(defined))
used <- c("results", "use_standard_settings")
repeat if (identical(used, used <- union(used, unlist(lapply(defined[used], uses))))) break
cat(setdiff(names(defined), used))
"""


@pytest.mark.r
@pytest.mark.parametrize("name", ANALYSED)
def test_a_script_runs_and_holds_only_what_it_uses(results, name, tmp_path):
    script = results[name].to_r(path := tmp_path / "analysis.R")
    (tmp_path / "unused.R").write_text(UNUSED)
    assert script.splitlines().index("# Analysis ----") < 20
    assert "Placebo" in subprocess.check_output(["Rscript", path], text=True)
    assert subprocess.check_output(["Rscript", tmp_path / "unused.R", path], text=True) == ""


def test_a_choice_ignores_case_and_hyphens(trial):
    model = *surface.FORMULAS, trial
    plain = rd.fit(*model, treatment="TRT", link="logit").effects(alternative="two-sided")
    spelled = rd.fit(*model, treatment="TRT", link="Logit").effects(alternative="TWO_SIDED")
    pd.testing.assert_frame_equal(spelled, plain)
    with pytest.raises(rd.InputError, match="with a missing value in 'BASE'"):
        rd.fit(
            *surface.FORMULAS,
            trial.assign(BASE=trial.BASE.shift()),
            treatment="TRT",
            on_missing="Error",
        )
