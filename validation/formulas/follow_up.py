"""After a drawn formula has been fitted: its tests, sandwiches and marginal means, against R."""

import random
import warnings

import numpy as np

import rdancova_py as rd
from rdancova_py.formula.syntax import calls
from rdancova_py.formula.values import Labels
from rdancova_py.inference.options import TestOptions
from rdancova_py.models.prediction import relearning_notes
from rdancova_py.models.reference_grid import is_factor
from rdancova_py.r import bridge
from rdancova_py.r.comparison import compare, disagreements
from validation.formulas.frames import draw_frame
from validation.formulas.grammar import draw_formula

# Rounding grows with the square of the condition number in car's and sandwich's own formulas.
WORST_CONDITION = 1e3


def judge_follow_up(seed: int) -> list[tuple[str, str]]:
    """For the tests and for the means: 'agrees', 'not compared' or 'DIFFERS', and the details."""
    rng = random.Random(seed)
    frame, _, labels = draw_frame(rng)
    formula = draw_formula(rng, labels)
    frame["prior weight"] = [rng.uniform(0.5, 2) for _ in range(len(frame))]
    weights = rng.choice([None, "`prior weight`"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AnalysisWarning)
        try:
            model = rd.lm(formula, frame, weights=weights)
        except rd.InputError:
            return []
        fit, rows = model._model.fit, model._model.design.frame
        scaled = fit.projection.r / np.linalg.norm(fit.projection.r, axis=0)
        exact = fit.deviance < 1e-12 * (fit.fitted @ fit.fitted)
        if rows.formula.notes:  # R's design is wrong where the response is also a term.
            return [("not compared", f"{formula}: the response is a term")]
        if not scaled.size or exact or np.linalg.cond(scaled) > WORST_CONDITION:
            return [("not compared", f"{formula}: ill-conditioned")]
        found = [_verdict(formula, lambda: model._check(["car", "sandwich"]))]
        factors = [n for n in rows.formula.columns(rows.formula.in_model) if is_factor(rows, n)]
        if factors and not relearning_notes(model._model.design) and not _misread_by_emmeans(rows):
            rng.shuffle(factors)
            options = {"by": factors[1 : rng.choice([1, 2])]}
            options["weights"] = rng.choice(["equal", "proportional", "counterfactual"])
            means = lambda: model.emmeans(factors[0], **options)._checks(TestOptions())[0]  # noqa: E731
            found.append(_verdict(f"{formula}, {factors[0]}, {options}", means))
    return found


def _misread_by_emmeans(frame) -> bool:
    """It takes the mean of the codes of a factor that is used as a number, and it turns text into a
    factor, which cannot be compared by order.
    """
    formula = frame.formula
    return any(
        isinstance(frame.columns[column], Labels)
        for name in formula.in_model
        if getattr(frame.values[name], "kind", "") in ("integer", "double")
        or any(calls(formula.variables[name], sign) for sign in ("<", "<=", ">", ">="))
        for column in formula.reads[name]
    )


def _verdict(what, build) -> tuple[str, str]:
    try:
        check = build()
        wrong = disagreements(compare(check.quantities, bridge.run(check)))
    except rd.InputError as error:
        return "not compared", f"{what}: {error}"
    return ("DIFFERS", f"{what}: {len(wrong)}, {wrong[0]}") if wrong else ("agrees", what)
