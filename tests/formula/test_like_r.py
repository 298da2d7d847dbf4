"""The kinds of formula on which formulaic alone parts from R."""

import random

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from validation.formulas.frames import draw_frame

pytestmark = pytest.mark.r

FORMULAS = """
y ~ I(i^2) + I(x^2) + I(lg + lg); y - z ~ a; y / z ~ a; I(y > 5) ~ x; y ~ scale(x) + I(x > 5)
y ~ 0 + lg; y ~ x:lg; y ~ 0 + lg + a; y ~ a:b; y ~ a:b + lg; y ~ (a + b) / lg; y ~ x:a + b:a
y ~ a + x:b + b:lg; y ~ x:z + a:x; y ~ b + a:b; y ~ a + x + factor(k) + factor(k):a; y ~ . - x
y ~ x + z - z; y ~ y + x; y ~ o + f; y ~ ns(x, df = 3); y ~ i:k + I(i * i); y ~ day + span
y ~ log(x.size) + x; y ~ Intercept + C + scale(x); y ~ x + I(2 * x) + z; y ~ x - offset(z)
y ~ offset(z) + offset(x); y ~ I(x > 3 & z < 5); y ~ log(x, 2) + (x > 5); y ~ factor(C)
y ~ relevel(factor(k), ref = "2") + relevel(factor(k > 1), ref = 2); y ~ x + a:x; y ~ z*b + a*b
y ~ `dose mg` * a; y ~ b %in% a; y ~ a / b; y ~ (a + lg + x)^3; y ~ I(k + 100000L); y ~ 0
"""


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("formula", FORMULAS.strip().replace("\n", "; ").split("; "))
def test_names_rows_and_coefficients(in_r, formula, seed):
    frame, code, _ = draw_frame(random.Random(seed))
    names, estimates, rows = in_r(
        f"ns <- splines::ns; m <- lm({formula}, {code})\n"
        "list(as.character(names(coef(m))), coef(m), nobs(m))"
    )
    model = rd.lm(formula, frame)
    assert (list(model.tidy().term), model.glance()["n"]) == (list(names), rows[0])
    np.testing.assert_allclose(list(model.tidy().estimate), list(estimates), rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("nudge", [1e-5, 1e-6, 1e-7, 1e-9])
def test_near_aliasing_falls_as_in_r(in_r, nudge):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(5, 1, (48, 3)), columns=["y", "x", "z"])
    formula = f"y ~ x + I(2 * x + {nudge} * (z - 5) * 2)"
    aliased = in_r(f"is.na(coef(lm({formula}, d)))", d=data)
    assert list(rd.lm(formula, data).tidy().estimate.isna()) == aliased


def test_text_sorts_as_in_r(in_r):
    rng = random.Random(1)
    words = {
        "".join(rng.choices("aAbBzZéÉäñßøœ019 _-.,;:+<>=%/()'#&*µ≥αЖ中", k=3)) for _ in range(400)
    }
    data = pd.DataFrame({"w": [word for word in sorted(words) if word.strip()] * 2})
    data["y"] = np.arange(len(data))
    assert [term[1:] for term in rd.lm("y ~ 0 + w", data).tidy().term] == in_r(
        "levels(factor(d$w))", d=data
    )
