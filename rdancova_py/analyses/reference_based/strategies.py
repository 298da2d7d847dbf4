"""Each strategy's mean and covariance after the event, as Carpenter, Roger and Kenward (2013)."""

from typing import Literal, get_args

import numpy as np

from rdancova_py.arrays import Floats, Integers

Strategy = Literal["MAR", "JR", "CR", "CIR", "LMCF", "RTB"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
MAR, JR, CR, CIR, LMCF, RTB = range(len(STRATEGIES))
IN_WORDS = {
    "MAR": "missing at random",
    "JR": "jump to reference",
    "CR": "copy reference",
    "CIR": "copy increments in reference",
    "LMCF": "last mean carried forward",
    "RTB": "return to baseline",
}


def strategy_rows(own: Floats, reference: Floats, strategy: Integers, event: Integers) -> Floats:
    """The design rows (n, visits, p) whose product with the coefficients is the strategy's mean.

    `reference` has the subjects' rows in the reference arm, and `event` the first visit affected.
    """
    subjects, last = np.arange(len(own)), np.maximum(event - 1, 0)
    after = np.arange(own.shape[1]) >= event[:, None]
    gained = (own - reference)[subjects, last] * (event > 0)[:, None]
    rows, kind = own.copy(), strategy[:, None]
    copied = (kind == CR) | (after & ((kind == JR) | (kind == CIR)))
    rows[copied] = reference[copied]
    who, when = np.nonzero(after & (kind == CIR))
    rows[who, when] += gained[who]
    who, when = np.nonzero(after & (kind == LMCF))
    rows[who, when] = own[who, last[who]]
    return rows


def switching_visit(strategy: Integers, event: Integers, visits: int) -> Integers:
    """From which the covariance is the reference arm's. It is `visits` if that never happens."""
    return np.select([strategy == CR, (strategy == JR) | (strategy == CIR)], [0, event], visits)


def switched_covariance(own: Floats, reference: Floats, at: int) -> Floats:
    """Own up to the visit `at`, and from there the reference's given the past; (..., J, J)."""
    if not 0 < at < own.shape[-1]:
        return own if at else reference
    past, later = slice(at), slice(at, None)
    slopes = np.linalg.solve(reference[..., past, past], reference[..., past, later])
    excess = own[..., past, past] - reference[..., past, past]
    found = own.copy()
    found[..., past, later] = own[..., past, past] @ slopes
    found[..., later, past] = found[..., past, later].swapaxes(-1, -2)
    found[..., later, later] = (
        reference[..., later, later] + slopes.swapaxes(-1, -2) @ excess @ slopes
    )
    return found


def strategy_named(text: object) -> int | None:
    spelled = str(text).strip().upper()
    return [*map(str, STRATEGIES)].index(spelled) if spelled in STRATEGIES else None
