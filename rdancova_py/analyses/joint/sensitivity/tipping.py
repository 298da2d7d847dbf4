"""The treatment-policy effect if lost subjects differ from retrieved ones. It needs no refit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import TypedDict, cast

import numpy as np
from scipy import special

from rdancova_py.analyses.joint.estimands import PolicyMeans
from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.uncertainty import DegreesOfFreedom, DeltaMethod
from rdancova_py.messages import InputError, Note, counted
from rdancova_py.trial.counts import Counts, retrieval

MOST_SHIFTS = 1000


class TippingRow(TypedDict):
    arm: str
    reference: str
    shifted: str
    shift: float
    shift_in_sd: float
    estimate: float
    becomes: str
    n_shifted: int


@dataclass(frozen=True)
class TippingModel:
    """`policy` has its gradients in the parameters of `means`. `sigma` is the residual SD."""

    means: Estimates
    policy: PolicyMeans
    counts: Sequence[Counts]
    sigma: float

    @property
    def delta(self) -> DeltaMethod:
        return cast(DeltaMethod, self.means.uncertainty)

    @property
    def arms(self) -> list[str]:
        return [row["arm"] for row in self.counts]

    def df(self, arm: int, reference: int) -> float:
        """Where they depend on the contrast, those of the unshifted effect serve every shift."""
        df, gradients = self.delta.df, self.policy.gradients
        if isinstance(df, DegreesOfFreedom):
            return df.of_contrast(gradients[arm] - gradients[reference])
        return df

    def form(self, arm: int, reference: int) -> tuple[Floats, Floats]:
        """With k = (1, the arm's shift, the reference's), the effect is `k @ line` and its
        variance `k @ variances @ k`.
        """
        policy = self.policy
        line = [policy.values[arm] - policy.values[reference]]
        gradients, added = [policy.gradients[arm] - policy.gradients[reference]], [0.0]
        for at, sign in ((arm, 1), (reference, -1)):
            stopped = self.counts[at]["retrieved"] + self.counts[at]["lost"]
            lost = 1 - retrieval(self.counts[at]) if stopped else 0.0
            line.append(sign * lost * policy.p_discontinued[at])
            gradients.append(sign * lost * policy.p_gradients[at])
            added.append(policy.p_discontinued[at] ** 2 * lost * (1 - lost) / max(stopped, 1))
        stacked = np.array(gradients)
        return np.array(line), stacked @ self.delta.vcov @ stacked.T + np.diag(added)

    def pairs(self, test: TestOptions) -> list[tuple[int, int]]:
        return [pair for pair in test.pairs(self.arms) if self.means.estimable_effects[pair]]


def unshifted_notes(tipping: TippingModel, test: TestOptions) -> tuple[Note, ...]:
    """Only lost subjects are shifted, and an arm may have none."""
    notes = []
    for at in sorted({at for pair in tipping.pairs(test) for at in pair}):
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


def require_estimable(tipping: TippingModel, test: TestOptions) -> None:
    if not tipping.pairs(test):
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


def usual_shifts(tipping: TippingModel, test: TestOptions) -> Floats:
    """Round numbers out to two residual SDs, or up to five to take in the tipping points."""
    lines = groupby(tipping_rows(tipping, test), itemgetter("arm", "reference", "shifted"))
    points = [min(abs(row["shift"]) for row in rows) for _, rows in lines]
    reach = np.clip(1.2 * np.nanmax([0, *points]), 2 * tipping.sigma, 5 * tipping.sigma) or 1
    power = 10 ** np.floor(np.log10(reach / 10))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if 10 * size * power >= reach)
    count = int(np.ceil(reach / step))
    return np.round(step * np.arange(-count, count + 1), 12)


def grid_columns(
    tipping: TippingModel,
    pair: tuple[int, int],
    shifts: Floats,
    reference_shifts: Floats,
    test: TestOptions,
) -> Record:
    line, variances = tipping.form(*pair)
    own, other = (axis.ravel() for axis in np.meshgrid(shifts, reference_shifts))
    k = np.column_stack([np.ones(len(own)), own, other])
    std_error = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", k, variances, k), 0))
    figures = t_figures(k @ line, std_error, tipping.df(*pair), test)
    return {
        "arm": tipping.arms[pair[0]],
        "reference": tipping.arms[pair[1]],
        "arm_shift": own,
        "reference_shift": other,
        **figures,
        "significant": figures["p_value"] <= 1 - test.level,
    }


def tipping_rows(tipping: TippingModel, test: TestOptions) -> list[TippingRow]:
    """For each arm alone, the nearest shift on either side of 0 at which the test changes.

    There the squared distance from the null equals t squared times the variance: a quadratic.
    """
    rows = list[TippingRow]()
    side = {"less": -1, "greater": 1}.get(test.alternative, 0)
    for pair in tipping.pairs(test):
        line, variances = tipping.form(*pair)
        start, critical = line[0] - test.null, special.stdtrit(tipping.df(*pair), test.tail)
        significant = tipping.means.infer(*pair, test).p_value <= 1 - test.level
        for at, shifted in enumerate(pair, 1):
            square = np.array([line[at] ** 2, 2 * start * line[at], start**2])
            variance = np.array([variances[at, at], 2 * variances[0, at], variances[0, 0]])
            roots = np.roots(square - critical**2 * variance) if line[at] else np.empty(0)
            real = [k.real for k in roots if not k.imag and side * (start + k.real * line[at]) >= 0]
            sides = [k for k in real if k < 0], [k for k in real if k >= 0]
            found = [min(own, key=abs) for own in sides if own]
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
                    "shift_in_sd": float(k / tipping.sigma),
                    "estimate": float(line[0] + k * line[at]),
                    "becomes": becomes if found else "never changes",
                    "n_shifted": tipping.counts[shifted]["lost"],
                }
                for k in found or [np.nan]
            ]
    return rows
