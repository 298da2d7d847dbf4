"""Fit one drawn formula in both languages."""

import random
import warnings

import numpy as np

import rdancova_py as rd
from rdancova_py.r import bridge
from validation.formulas.frames import draw_frame
from validation.formulas.grammar import draw_formula

IN_R = """function(text, data) with_standard_settings(tryCatch({
  m <- lm(read_formula(text), data)
  kept <- model.matrix(m)[, !is.na(coef(m)), drop = FALSE]
  list(enc2utf8(as.character(names(coef(m)))), as.numeric(coef(m)), as.numeric(model.matrix(m)),
       as.numeric(fitted(m)), if (ncol(kept)) kappa(scale(kept, FALSE), exact = TRUE) else 1)
}, error = function(e) list(conditionMessage(e))))"""


def judge(seed: int) -> tuple[str, str]:
    """'agrees', 'both refuse', 'refused' (by name, where R fits) or 'DIFFERS', and the details."""
    rng = random.Random(seed)
    frame, code, labels = draw_frame(rng)
    formula = draw_formula(rng, labels)
    r = bridge.interface()
    theirs = r.evalr(IN_R, envir=bridge.reference())(formula, r.evalr(code))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rd.AnalysisWarning)
            ours = rd.lm(formula, frame)
    except rd.InputError as error:
        return "refused" if len(theirs) > 1 else "both refuse", f"{formula}: {error}"
    if len(theirs) == 1:
        return "DIFFERS", f"{formula}: only R refuses it: {theirs[0][0]}"
    difference = _difference(ours, *map(list, theirs))
    return ("DIFFERS", f"{formula}: {difference}") if difference else ("agrees", formula)


def _difference(ours, names, coefficients, cells, fitted, condition) -> str | None:
    tidy, matrix = ours.tidy(), ours._model.design.rows()[0]
    if list(tidy.term) != names:
        return f"terms {list(tidy.term)}, in R {names}"
    if len(matrix) != len(fitted):
        return f"{len(matrix)} rows, in R {len(fitted)}"
    expected = np.reshape(cells, matrix.shape, order="F")
    sizes = np.abs(expected).max(axis=0, initial=0)
    if (np.abs(matrix - expected) > 1e-9 * sizes + 1e-14).any():
        return "the design matrices differ"
    if list(tidy.estimate.isna()) != list(np.isnan(coefficients)):
        return f"aliased {list(tidy.term[tidy.estimate.isna()])}"
    # Neither language can do better than rounding error times the design's condition number.
    tolerance = max(1e-9, 1e-13 * condition[0])
    response = fitted + ours._model.fit.residuals
    scale = np.abs(response).max() + np.abs(np.nan_to_num(coefficients) * sizes).max(initial=0)
    if (np.abs(tidy.estimate - coefficients) * sizes > tolerance * scale).any():
        return f"coefficients {list(tidy.estimate)}, in R {coefficients}"
    if (np.abs(ours.predict() - fitted) > tolerance * scale).any():
        return "the fitted values differ"
    return None
