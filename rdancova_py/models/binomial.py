"""R's `glm` for the binomial family."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.design import Design
from rdancova_py.formula.frame import ModelFrame
from rdancova_py.formula.values import Labels, Numbers
from rdancova_py.messages import InputError, Note, counted, quoted
from rdancova_py.models.coefficients import ModelRecord, coefficient_record
from rdancova_py.regression.binomial import BinomialFit, fit_binomial, null_deviance
from rdancova_py.regression.links import EPSILON, Link
from rdancova_py.regression.separation import separated_rows


class BinomialRecord(ModelRecord):
    link: str
    n_dropped: int
    deviance: float
    null_deviance: float
    df_null: int
    aic: float
    iterations: int
    converged: bool


@dataclass(frozen=True)
class BinomialModel:
    """`dropped` counts the rows that were left out for a missing value.

    With `weights`, `fit` is to the rows that have a positive one.
    """

    design: Design
    fit: BinomialFit
    separated: Booleans
    dropped: int
    weights: Floats | None = None

    @property
    def notes(self) -> tuple[Note, ...]:
        frame, fit = self.design.frame, self.fit
        text, notes = frame.formula.text, list(frame.notes)
        if not fit.converged:
            notes.append(
                Note(
                    f"{text!r} did not converge in {fit.iterations} iterations. The numbers are "
                    "those of the last step, as in R. They are not estimates, and rounding alone "
                    "can change them. Use fewer terms, and check the scale of any offset."
                )
            )
        if self.separated.any():
            notes.append(
                Note(
                    f"{text!r} shows separation: it predicts {int(self.separated.sum()):,} of "
                    f"{counted(len(fit.events), 'row')} perfectly, as when a group has no events. "
                    "The numbers are R's, but some coefficients have no finite estimate, so their "
                    "tests mean nothing. Pool or leave out the term that causes it."
                )
            )
        elif (np.minimum(fit.fitted, 1 - fit.fitted) < 10 * EPSILON).any():
            notes.append(
                Note(
                    f"{text!r} has fitted probabilities that are numerically 0 or 1. Look for "
                    "outlying covariates, and check the scale of any offset."
                )
            )
        return tuple(notes)

    def record(self) -> BinomialRecord:
        fit, formula = self.fit, self.design.frame.formula
        return {
            "formula": formula.text,
            "link": fit.link.name,
            **coefficient_record(self.design.names, fit, np.inf),
            "n": len(fit.events),
            "n_dropped": self.dropped,
            "df_residual": fit.df_residual,
            "deviance": fit.deviance,
            "log_likelihood": fit.log_likelihood,
            "null_deviance": null_deviance(
                fit, intercept=formula.intercept, has_offset=bool(formula.offsets)
            ),
            "df_null": len(fit.events) - formula.intercept,
            "aic": -2 * fit.log_likelihood + 2 * fit.aliasing.rank,
            "iterations": fit.iterations,
            "converged": fit.converged,
        }


def binary_response(frame: ModelFrame) -> Booleans:
    """As in R, a factor's first level is no event, and every other level is an event."""
    name = frame.formula.response
    value = frame.values[name]
    if isinstance(value, Labels):
        if value.kind == "text":
            raise InputError(
                f"The response {name!r} is text ({quoted(value.levels, most=5)}), which R's glm "
                f"refuses too. Write factor({name}), whose first level is no event, or a "
                f'comparison such as I({name} == "...").'
            )
        first = value.codes.min()
        return value.codes > first
    if not isinstance(value, Numbers) or not np.isin(value.values, (0, 1)).all():
        raise InputError(
            f"The response {name!r} must be 0 or 1, logical or a factor. Counts and proportions "
            "are not supported: give one row for each subject."
        )
    return value.values == 1


class Diverged(InputError):
    """A binomial fit ended with coefficients that are not finite."""


def fit_in_range(
    name: str,
    matrix: Floats,
    events: Booleans,
    offset: Floats,
    link: Link,
    weights: Floats | float = 1.0,
) -> BinomialFit:
    """`fit_binomial`, which raises `Diverged` if it must. `name` is the model's in that error."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        fit = fit_binomial(matrix, events, offset, link, weights)
        if np.isfinite(fit.coefficients).all():
            return fit
    raise Diverged(
        f"{name} cannot be fitted: the iteration left the range of numbers. Check the scale of any "
        "offset, as in offset(scale(BASE))."
    )


def fit_events(
    design: Design, events: Booleans, link: Link, dropped: int = 0, weights: Floats | None = None
) -> BinomialModel:
    matrix, offset = design.rows()
    used = slice(None) if weights is None else weights > 0
    prior = 1.0 if weights is None else weights[used]
    name = repr(design.frame.formula.text)
    fit = fit_in_range(name, matrix[used], events[used], offset[used], link, prior)
    return BinomialModel(design, fit, separated_rows(fit), dropped, weights)
