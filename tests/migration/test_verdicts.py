"""`from-r` passes a script only if all that it fitted and tested was compared."""

import json
import subprocess

import pytest

from rdancova_py.r.installation import find_r

pytestmark = pytest.mark.r
FIT = "fit <- lm(len ~ supp + dose, ToothGrowth)\n"
# A package that fits models for its own purposes, in the ways that rbmi and geepack do.
PACKAGE = """
draws <- function(data) lapply(1:3, function(i) stats::lm(len ~ dose, data[-i, ]))
start <- function(formula, data) {
  call <- match.call()
  call[[1]] <- quote(glm)
  eval(call, parent.frame())
}
methods::setGeneric("pooled", function(fits, ...) standardGeneric("pooled"))
methods::setMethod("pooled", "list", function(fits, ...) length(fits))
"""


@pytest.fixture
def run(cli, tmp_path):
    def run(code, *flags):
        (tmp_path / "script.R").write_text(code)
        status, out, _ = cli("from-r", tmp_path / "script.R", "-o", tmp_path / "out", *flags)
        record = json.loads((tmp_path / "out" / "comparison.json").read_text())
        assert (status == 0) == record["passed"] == (record["verdict"] == "passed")
        lines = out.splitlines()
        assert all(line.startswith(record["verdict"].upper()) for line in (lines[0], lines[-1]))
        return record, " ".join(out.split())

    return run


def called(record):
    return [(call["function"], call["line"]) for call in record["not_compared"]]


def test_each_statistical_function_is_named_with_its_line(run, tmp_path):
    (tmp_path / "more.R").write_text("\nexact <- function() binom.test(3, 10)\n")
    lines = {
        "t.test": "t.test(len ~ supp, ToothGrowth)",
        "drop1": 'drop1(fit, test = "F")',
        "confint": "broom::tidy(fit, conf.int = TRUE)",
        "p.adjust": 'do.call("p.adjust", list(c(0.01, 0.04)))',
        "shapiro.test": "sapply(ToothGrowth[-2], shapiro.test)",
        "wilcox.test": "dplyr::summarise(ToothGrowth, p = wilcox.test(len, mu = 20)$p.value)",
        "glht": 'library(multcomp); summary(glht(fit, mcp(supp = "Tukey")))',
        "vcovCL": "sandwich::vcovCL(fit, ~dose)",
        "lsmeans": 'emmeans::lsmeans(fit, "supp")',
        "predict": "for (i in 1:100) predict(fit, ToothGrowth[1, ])",
        "lm.fit": "lm.fit(cbind(1, 1:3), c(1, 3, 2))",
        "chisq.test": "aggregate(len ~ supp, ToothGrowth, chisq.test)",
        "step": "step(fit, trace = 0)",
    }
    record, said = run(FIT + "\n".join([*lines.values(), 'source("more.R")', "exact()"]))
    assert record["verdict"] == "incomplete"
    assert called(record) == [*((name, at) for at, name in enumerate(lines, 2)), ("binom.test", 2)]
    assert [model["name"] for model in record["models"]] == ["fit"]
    assert "stats::t.test (script.R, line 2)" in said and "binom.test (more.R, line 2)" in said
    assert "stats::drop1 (script.R, line 3)" in (tmp_path / "out" / "comparison.html").read_text()


def test_what_is_no_result_or_never_runs_leaves_the_verdict_alone(run):
    record, _ = run(
        f"""{FIT}library(emmeans)
        unused <- function() t.test(1:3)
        if (FALSE) drop1(fit)  # p.adjust is named too.
        x <- MASS::mvrnorm(3, 0:1, diag(2))
        confint(pairs(emmeans(fit, "supp"), adjust = "holm"), adjust = "none")
        anova(glm(am ~ wt, binomial, mtcars), test = "Chisq")
        print(list(broom::tidy(fit), AIC(fit), aggregate(len ~ supp, ToothGrowth, mean)))
        """
    )
    assert (record["verdict"], called(record)) == ("passed", [])


def test_the_fits_inside_a_package_are_not_the_scripts(run, tmp_path):
    (source := tmp_path / "imputer" / "R").mkdir(parents=True)
    (source / "code.R").write_text(PACKAGE)
    (source.parent / "NAMESPACE").write_text("import(methods)\nexport(draws, start, pooled)\n")
    (source.parent / "DESCRIPTION").write_text("Package: imputer\nVersion: 1.0\nImports: methods\n")
    (library := tmp_path / "library").mkdir()
    install = [find_r().rscript.with_name("R"), "CMD", "INSTALL", "-l", library, source.parent]
    subprocess.run(install, check=True, capture_output=True)
    record, said = run(
        """library(imputer, lib.loc = "library")
        fits <- draws(ToothGrowth)
        imputer::start(len ~ dose, ToothGrowth)
        stopifnot(pooled(fits) == 3)
        """
    )
    assert (record["verdict"], record["models"]) == ("incomplete", [])
    assert called(record) == [("draws", 2), ("start", 3), ("pooled", 4)]
    assert "Not compared: the results of draws, start, pooled." in said


def test_imputations_are_refitted_but_their_pooling_is_not(run):
    record, _ = run(
        """imputed <- mice::mice(mice::nhanes, m = 2, seed = 1, printFlag = FALSE)
        fits <- with(imputed, lm(bmi ~ age))
        summary(mice::pool(fits))
        """
    )
    assert [model["status"] for model in record["models"]] == ["agrees"] * 2
    assert (record["verdict"], called(record)) == ("incomplete", [("mice", 1), ("pool", 3)])


@pytest.mark.parametrize(
    ("rows", "flags", "verdict"),
    [
        ("-i", [], "incomplete"),
        ("-i", ["--per-line", "8"], "passed"),
        ("sample(60, replace = TRUE)", [], "passed"),
        ("sample(60 - i)", [], "incomplete"),
        ("{set.seed(1); sample(60)[-i]}", [], "incomplete"),
    ],
)
def test_fits_that_were_only_counted_pass_only_as_repetitions(run, rows, flags, verdict):
    record, _ = run(f"for (i in 1:8) lm(len ~ supp, ToothGrowth[{rows}, ])", *flags)
    assert record["verdict"] == verdict


@pytest.mark.parametrize(
    ("code", "gap"),
    [
        ('pairs(emmeans::emmeans(aov(breaks ~ tension, warpbreaks), "tension"))', "1 later step"),
        ("fit$coefficients[1] <- 0; anova(fit)", "the results of anova"),
        ("summary(aov(fit), split = list(supp = list(a = 1)))", "the results of summary"),
        ("summary(glm(am ~ wt, binomial, mtcars), dispersion = 3)", "the results of summary"),
        ("parallel::stopCluster(parallel::makeCluster(1))", "other R processes"),
    ],
)
def test_other_gaps(run, code, gap):
    record, said = run(FIT + code)
    assert record["verdict"] == "incomplete" and gap in said.partition("Of ")[0]


def test_a_difference_fails_whatever_else_is_missing(run):
    assert run("log <- log10\nlm(mpg ~ log(wt), mtcars)\nt.test(1:4)")[0]["verdict"] == "failed"


def test_r_squared_is_compared_as_r_now_has_it_under_a_decimal_comma(run):
    record, _ = run('options(OutDec = ",")\nlm(mpg ~ I(wt - 0.5) + offset(hp / 2), mtcars)')
    compared = {row["quantity"] for row in record["models"][0]["quantities"]}
    assert record["passed"] and {"fit r_squared", "fit f_statistic"} <= compared


def test_the_data_of_an_earlier_run_go_with_it(run, tmp_path):
    run(FIT)
    (tmp_path / "out" / "analysis-mine.rds").write_text("mine")
    run("lm(mpg ~ wt, mtcars)", "--overwrite")
    found = {path.name for path in (tmp_path / "out").glob("*.rds")}
    assert found == {"analysis-mtcars.rds", "analysis-mine.rds"}


def test_contrasts_keep_the_names_that_this_r_gives_them(run):
    record, _ = run("lm(breaks ~ C(tension, base = 2) + C(wool, contr.SAS), warpbreaks)")
    assert record["passed"]
