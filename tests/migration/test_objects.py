"""`from_r` takes R's fitted models. The expected numbers are those that the objects hold."""

import subprocess

import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.r import bridge

pytestmark = pytest.mark.r
SAVING = """
library(nlme)
air <- transform(airquality, Month = factor(Month), w = Day / 10)
teeth <- as.data.frame(Orthodont)[-c(2, 7), ]
teeth <- transform(teeth, visit = factor(age), Subject = factor(Subject, ordered = FALSE))
fits <- list(
  plain = lm(Ozone ~ Wind + Month, air),
  transformed = lm(log(Ozone) ~ sqrt(Wind) + factor(Month) + offset(w), air),
  weighted = lm(Ozone ~ Wind, air, weights = w, subset = Temp > 70),
  summed = aov(breaks ~ wool * tension, warpbreaks, contrasts = list(tension = "contr.sum")),
  probit = glm(I(Ozone > 40) ~ scale(Wind), binomial("probit"), air, subset = Day > 3),
  vectors = lm(air$Ozone ~ air$Wind),
  curved = lm(Ozone ~ poly(Wind, 2), air, subset = Day > 3),
  repeated = gls(distance ~ Sex + visit, teeth, corSymm(form = ~ as.integer(visit) | Subject),
                 varIdent(form = ~ 1 | visit)),
  counts = glm(breaks ~ wool, poisson, warpbreaks),
  bare = lm(Ozone ~ Wind, air, model = FALSE))
fits$tampered <- fits$called <- fits$plain
fits$tampered$coefficients[2] <- fits$plain$coefficients[2] * (1 + 1e-6)
fits$called$call <- quote(lm(file.create("ran"), data = file.create("ran"),
                             weights = file.create("ran"), subset = file.create("ran")))
for (name in names(fits)) {
  saveRDS(fits[[name]], paste0(name, ".rds"))
  writeLines(sprintf("%.17g", coef(fits[[name]])), paste0(name, ".txt"))
}
saveRDS(air, "air.rds")
saveRDS(teeth, "teeth.rds")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    (folder / "saving.R").write_text(SAVING)
    subprocess.run(["Rscript", "saving.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    ("name", "data"),
    [
        *((name, None) for name in ("plain", "transformed", "weighted", "summed", "probit")),
        ("vectors", None),
        ("transformed", "air.rds"),
        ("curved", "air.rds"),
        ("repeated", "teeth.rds"),
    ],
)
def test_a_saved_model_is_fitted_again(saved, name, data):
    model = rd.from_r(saved / f"{name}.rds", data and rd.read(saved / data))
    expected = [*map(float, (saved / f"{name}.txt").read_text().split())]
    precision = 1e-4 if name == "repeated" else 1e-8
    assert [*model.tidy().estimate] == pytest.approx(expected, rel=precision)
    assert model.validate().passed


def test_validate_compares_with_that_very_object(saved):
    with pytest.warns(UserWarning, match="disagree on .*Wind"):
        model = rd.from_r(saved / "tampered.rds")
    assert not model.validate().passed
    assert "Wind" in model.validate().summary()


def test_the_call_is_not_run(saved, monkeypatch):
    monkeypatch.chdir(saved)
    assert rd.from_r("called.rds").validate().passed
    assert not (saved / "ran").exists()


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("curved.rds", "Give those as data"),
        ("repeated.rds", "does not hold its data"),
        ("counts.rds", "poisson family"),
        ("bare.rds", "model = FALSE"),
        ("air.rds", "class data.frame"),
        ("saving.R", "R could not open"),
        ("absent.rds", "no file"),
    ],
)
def test_what_cannot_be_refitted_is_refused(saved, file, said):
    with pytest.raises(rd.InputError, match=said):
        rd.from_r(saved / file)


def test_other_data_are_refused(saved):
    air = rd.read(saved / "air.rds")
    with pytest.raises(rd.InputError, match="very data"):
        rd.from_r(saved / "curved.rds", air.assign(Wind=air.Wind**2))
    with pytest.raises(rd.InputError, match="model is a DataFrame"):
        rd.from_r(pd.DataFrame())


@pytest.mark.parametrize(
    "code",
    [
        "lm(mpg ~ poly(wt, 2) + factor(cyl), mtcars, weights = hp, subset = gear < 5)",
        "glm(am ~ log(wt), binomial, mtcars)",
        "nlme::gls(mpg ~ wt, mtcars, weights = nlme::varFixed(~ hp))",
    ],
)
def test_an_rpy2_object_is_fitted_again(code):
    r = bridge.interface()
    fit = r.evalr(f"local({{ library(stats); library(datasets); {code} }})")
    model = rd.from_r(fit)
    assert [*model.tidy().estimate] == pytest.approx([*r.evalr("stats::coef")(fit)], rel=1e-7)
    assert model.validate().passed
