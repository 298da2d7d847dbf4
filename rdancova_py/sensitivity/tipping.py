"""The treatment-policy effect if lost subjects differ from retrieved ones. It needs no refit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.inference.question import Question
from rdancova_py.joint.estimands import Policy
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.trial.counts import retrieval

MOST_SHIFTS = 1000


@dataclass(frozen=True)
class Tipping:
    """`covariance` belongs to the gradients of `policy`. `spread` is the residual SD."""

    means: ArmMeans
    policy: Policy
    covariance: Floats
    df: float
    counts: Sequence[Row]
    spread: float

    @property
    def arms(self) -> list[str]:
        return [row["arm"] for row in self.counts]

    def form(self, arm: int, reference: int) -> tuple[Floats, Floats]:
        """With k = (1, the arm's shift, the reference's), the effect is `k @ line` and its
        variance `k @ variances @ k`.
        """
        policy = self.policy
        line = [policy.values[arm] - policy.values[reference]]
        gradients, added = [policy.gradients[arm] - policy.gradients[reference]], [0.0]
        for at, sign in ((arm, 1), (reference, -1)):
            stopped = self.counts[at]["retrieved"] + self.counts[at]["lost"]
            lost = 1 - retrieval([self.counts[at]]) if stopped else 0.0
            line.append(sign * lost * policy.stopping[at])
            gradients.append(sign * lost * policy.stopping_gradients[at])
            added.append(policy.stopping[at] ** 2 * lost * (1 - lost) / max(stopped, 1))
        stacked = np.array(gradients)
        return np.array(line), stacked @ self.covariance @ stacked.T + np.diag(added)

    def pairs(self, question: Question) -> list[tuple[int, int]]:
        return [pair for pair in question.pairs(self.arms) if self.means.comparable[pair]]


def unshifted_notes(tipping: Tipping, question: Question) -> tuple[Note, ...]:
    """Only lost subjects are shifted, and an arm may have none."""
    notes = []
    for at in sorted({at for pair in tipping.pairs(question) for at in pair}):
        row = tipping.counts[at]
        absent = row["missing_on_treatment"]
        why = (
            f"The endpoint is missing for {counted(absent, 'subject')} of {row['arm']!r} still on "
            "treatment. That stays missing at random, and the tipping point does not test it."
        )
        if not row["lost"]:
            text = (
                f"Nobody in {row['arm']!r} is shifted, since the shift applies to those who "
                "discontinued and have no endpoint, and that arm has none."
            )
            notes.append(Note(f"{text} {why}" if absent else text, warning=bool(absent)))
        elif absent:
            notes.append(Note(why, warning=False))
    return tuple(notes)


def require_estimable(tipping: Tipping, question: Question) -> None:
    if not tipping.pairs(question):
        raise InputError(
            "There is no tipping point, since the treatment-policy effect is not estimable. "
            "The notes of the fit say why."
        )


def read_shifts(argument: str, shifts: Sequence[float]) -> Floats:
    try:
        values = np.unique(np.array(shifts, dtype=np.float64).ravel())
    except (TypeError, ValueError):
        values = np.empty(0)
    if not 0 < len(values) <= MOST_SHIFTS or not np.isfinite(values).all():
        raise InputError(f"{argument} must be a list of 1 to {MOST_SHIFTS:,} finite numbers.")
    return values


def usual_shifts(tipping: Tipping, question: Question) -> Floats:
    """Round numbers out to two residual SDs, or up to five to take in the tipping points."""
    points = [abs(row["shift"]) for row in tipping_rows(tipping, question) if row["nearest"]]
    reach = np.clip(1.2 * np.nanmax([0, *points]), 2 * tipping.spread, 5 * tipping.spread) or 1
    power = 10 ** np.floor(np.log10(reach / 10))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if 10 * size * power >= reach)
    count = int(np.ceil(reach / step))
    return np.round(step * np.arange(-count, count + 1), 12)


def grid_columns(
    tipping: Tipping,
    pair: tuple[int, int],
    shifts: Floats,
    reference_shifts: Floats,
    question: Question,
) -> Row:
    line, variances = tipping.form(*pair)
    own, other = (axis.ravel() for axis in np.meshgrid(shifts, reference_shifts))
    k = np.column_stack([np.ones(len(own)), own, other])
    std_error = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", k, variances, k), 0))
    figures = t_figures(k @ line, std_error, tipping.df, question)
    return {
        "arm": tipping.arms[pair[0]],
        "reference": tipping.arms[pair[1]],
        "arm_shift": own,
        "reference_shift": other,
        **figures,
        "significant": figures["p_value"] <= 1 - question.level,
    }


def tipping_rows(tipping: Tipping, question: Question) -> list[Row]:
    """For each arm alone, the nearest shift on either side of 0 at which the test changes.

    There the squared distance from the null equals t squared times the variance: a quadratic.
    """
    critical, rows = special.stdtrit(tipping.df, question.tail), []
    side = {"less": -1, "greater": 1}.get(question.alternative, 0)
    for pair in tipping.pairs(question):
        line, variances = tipping.form(*pair)
        start = line[0] - question.null
        significant = tipping.means.effect(*pair, question).p_value <= 1 - question.level
        for at, shifted in enumerate(pair, 1):
            square = np.array([line[at] ** 2, 2 * start * line[at], start**2])
            spread = np.array([variances[at, at], 2 * variances[0, at], variances[0, 0]])
            roots = np.roots(square - critical**2 * spread) if line[at] else np.empty(0)
            real = [k.real for k in roots if not k.imag and side * (start + k.real * line[at]) >= 0]
            found = [
                min(own, key=abs)
                for own in ([k for k in real if k < 0], [k for k in real if k >= 0])
                if own
            ]
            if significant and len(found) > 1:
                # Far enough from the null, only the growing variance can undo significance.
                found = [k for k in found if k * line[at] * start < 0 or k == min(found, key=abs)]
            becomes = "not significant" if significant else "significant"
            rows += [
                {
                    "arm": tipping.arms[pair[0]],
                    "reference": tipping.arms[pair[1]],
                    "shifted": tipping.arms[shifted],
                    "shift": float(k),
                    "shift_in_sd": float(k / tipping.spread),
                    "estimate": float(line[0] + k * line[at]),
                    "becomes": becomes if found else "never changes",
                    "n_shifted": tipping.counts[shifted]["lost"],
                    "nearest": not found or k == min(found, key=abs),
                }
                for k in found or [np.nan]
            ]
    return rows
