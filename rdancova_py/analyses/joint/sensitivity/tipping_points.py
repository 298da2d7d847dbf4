"""An effect as unseen endpoints are shifted: its grid, and the shifts at which its test changes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from rdancova_py.arrays import Floats, Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.intervals import t_figures
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import InputError
from rdancova_py.r.comparison import Check
from rdancova_py.trial.counts import Counts

MOST_SHIFTS = 1000
Group = Literal["retrieved", "lost", "missing_on_treatment"]
Pair = tuple[int, int]

# The search looks at these multiples of the shift that moves the effect by one standard error.
_SCAN = np.concatenate([[0], np.geomspace(1e-2, 1e3, 500), np.geomspace(2e3, 1e12, 30)])


class TippingRow(TypedDict):
    arm: str
    reference: str
    shifted: str
    shift: float
    shift_in_sd: float
    estimate: float
    becomes: str
    n_shifted: int


class Form(NamedTuple):
    """With k = (1, the arm's shift, the reference's), an effect is `k @ line` and its variance
    `k @ variances @ k`.
    """

    line: Floats
    variances: Floats


@dataclass(frozen=True)
class Shifted(ABC):
    """An analysis whose `means` are moved by a shift of the subjects in `groups`.

    `sigma` is the residual SD.
    """

    means: Estimates
    counts: Sequence[Counts]
    sigma: float
    groups: tuple[Group, ...]

    @property
    def inference(self) -> str:
        """For an imputation method, how the shifted values are analysed."""
        return "Every completed data set is analysed again, and pooled by Rubin's rules."

    @abstractmethod
    def form(self, pair: Pair) -> Form: ...

    @abstractmethod
    def df(self, pair: Pair, variance: Floats) -> Floats | float:
        """Of the effect's test, at shifts that give it this variance."""

    @abstractmethod
    def in_r(self, test: TestOptions) -> "Twin": ...

    @abstractmethod
    def script(self, test: TestOptions, *steps: str) -> str:
        """In R. The `steps` find `shifted` and `test`, and leave `results`."""

    def as_scripted(self, test: TestOptions) -> "Shifted":
        """With the draws that the script makes."""
        return self.in_r(test).shifted

    @property
    def arms(self) -> list[str]:
        return [row["arm"] for row in self.counts]

    def n_shifted(self, arm: int) -> int:
        return sum(self.counts[arm][group] for group in self.groups)

    def pairs(self, test: TestOptions) -> list[Pair]:
        return [pair for pair in test.pairs(self.arms) if self.means.estimable_effects[pair]]

    def figures(self, pair: Pair, form: Form, shifts: Floats, test: TestOptions) -> dict[str, Any]:
        """Each row of `shifts` (n, 2) has the arm's and the reference's."""
        k = np.column_stack([np.ones(len(shifts)), shifts])
        variance = np.maximum(np.einsum("ij,jk,ik->i", k, form.variances, k), 0)
        figures = t_figures(k @ form.line, np.sqrt(variance), self.df(pair, variance), test)
        return {**figures, "significant": figures["p_value"] <= test.alpha}


class Twin(NamedTuple):
    """R repeats `shifted`. Its `check` still lacks the shifts and the numbers."""

    shifted: Shifted
    check: Check
    precision: float


def read_shifts(argument: str, shifts: Sequence[float]) -> Floats:
    try:
        values = np.unique(np.array(shifts, dtype=np.float64).ravel())
    except (TypeError, ValueError):
        values = np.empty(0)
    if not 0 < len(values) <= MOST_SHIFTS or not np.isfinite(values).all():
        raise InputError(f"{argument} must be a list of 1 to {MOST_SHIFTS:,} finite numbers.")
    return values


def usual_shifts(rows: Sequence[TippingRow], sigma: float) -> Floats:
    """Round numbers out to two residual SDs, or up to five to take in the tipping points."""
    lines = groupby(rows, itemgetter("arm", "reference", "shifted"))
    points = [min(abs(row["shift"]) for row in own) for _, own in lines]
    reach = np.clip(1.2 * np.nanmax([0, *points]), 2 * sigma, 5 * sigma) or 1
    power = 10 ** np.floor(np.log10(reach / 10))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if 10 * size * power >= reach)
    count = int(np.ceil(reach / step))
    return np.round(step * np.arange(-count, count + 1), 12)


def grid_columns(
    shifted: Shifted, pair: Pair, shifts: Floats, reference_shifts: Floats, test: TestOptions
) -> Record:
    own, other = (axis.ravel() for axis in np.meshgrid(shifts, reference_shifts))
    return {
        "arm": shifted.arms[pair[0]],
        "reference": shifted.arms[pair[1]],
        "arm_shift": own,
        "reference_shift": other,
        **shifted.figures(pair, shifted.form(pair), np.column_stack([own, other]), test),
    }


def tipping_rows(shifted: Shifted, test: TestOptions) -> list[TippingRow]:
    """For each arm alone, the nearest shift on either side of 0 at which the test changes."""
    rows = list[TippingRow]()
    for pair in shifted.pairs(test):
        form = shifted.form(pair)
        start = form.line[0] - test.null
        significant = shifted.figures(pair, form, np.zeros((1, 2)), test)["significant"][0]
        for at, arm in enumerate(pair, 1):
            slope = form.line[at]
            found = _crossings(shifted, pair, form, at, test) if slope else []
            if significant and len(found) > 1:
                # Far enough from the null, only the growing variance can undo significance.
                found = [k for k in found if k * slope * start < 0 or k == min(found, key=abs)]
            becomes = "not significant" if significant else "significant"
            rows += [
                {
                    "arm": shifted.arms[pair[0]],
                    "reference": shifted.arms[pair[1]],
                    "shifted": shifted.arms[arm],
                    "shift": float(k),
                    "shift_in_sd": float(k / shifted.sigma),
                    "estimate": float(form.line[0] + k * slope),
                    "becomes": becomes if found else "never changes",
                    "n_shifted": shifted.n_shifted(arm),
                }
                for k in found or [np.nan]
            ]
    return rows


def _crossings(shifted: Shifted, pair: Pair, form: Form, at: int, test: TestOptions) -> list[float]:
    """Rubin's df change with the shift, so there is no closed form: a scan brackets each root.

    The scan includes the shifts where the statistic is 0 and where it is most extreme. At a fixed
    df the p-value is monotone between those, so that no narrow stretch is passed over.
    """
    from scipy.optimize import brentq

    def excess(shifts: Floats | float) -> Floats:
        p_values: Floats = shifted.figures(pair, form, np.outer(shifts, alone), test)["p_value"]
        return p_values - (1 - test.level)

    alone, start, slope = np.eye(2)[at - 1], form.line[0] - test.null, form.line[at]
    (first, mixed), (_, second) = form.variances[np.ix_([0, at], [0, at])]
    unit, turn = (np.sqrt(first) or 1) / abs(slope), slope * mixed - start * second
    marks = np.array([-start / slope, (start * mixed - slope * first) / turn if turn else 0])
    found = []
    for side in (-1, 1):
        scan = side * np.union1d(unit * _SCAN, np.clip(side * marks, 0, unit * _SCAN[-1]))
        significant = excess(scan) <= 0
        if beyond := np.argmax(significant != significant[0]):
            ends = scan[beyond - 1], scan[beyond]
            found.append(brentq(lambda k: excess(k)[0], *ends, xtol=1e-15 * unit))
    return found
