"""Whether a normal model can be trusted for the share beyond a threshold."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rdancova_py.analyses.joint.diagnostics.findings import OTHER_THRESHOLD, Finding
from rdancova_py.arrays import Floats
from rdancova_py.messages import Note

# The 1% point of Anderson and Darling's statistic, with Stephens's correction for the sample size.
_CRITICAL = 1.035
# In a very large trial the test finds departures that move no share by as much as this.
_LEAST_DISTANCE = 0.02
_LEAST_TIES, _LEAST_TIED_SHARE = 3, 0.01


class Normality(NamedTuple):
    """`distance` is the largest gap between the residuals' distribution function and the normal."""

    anderson_darling: float
    distance: float
    skewness: float

    @property
    def flagged(self) -> bool:
        return self.anderson_darling > _CRITICAL and self.distance > _LEAST_DISTANCE


def normality(residuals: Floats) -> Normality:
    n, z = len(residuals), np.sort(residuals - residuals.mean()) / residuals.std(ddof=1)
    ranks = np.arange(1, n + 1)
    logs = special.log_ndtr(z) + special.log_ndtr(-z[::-1])
    statistic = (-n - np.mean((2 * ranks - 1) * logs)) * (1 + 0.75 / n + 2.25 / n**2)
    distance = np.abs(special.ndtr(z) - (ranks - 0.5) / n).max() + 0.5 / n
    return Normality(float(statistic), float(distance), float(np.mean(z**3)))


def many_ties(threshold: float, endpoints: Floats) -> int:
    """How many equal the threshold, or 0 if they are too few to matter."""
    ties = int((np.abs(endpoints - threshold) <= 1e-9 * np.abs(endpoints).max()).sum())
    return ties if ties >= max(_LEAST_TIES, _LEAST_TIED_SHARE * len(endpoints)) else 0


def responder_notes(
    threshold: float, endpoints: Floats, found: Normality, findings: Sequence[Finding]
) -> Iterator[Note]:
    """`endpoints` are the observed ones, and `findings` the fit's."""
    if found.flagged:
        yield Note(
            "The residuals are far from normal (Anderson-Darling p < 0.01, skewness "
            f"{found.skewness:.2f}): the share of them below a value differs from the normal's by "
            f"up to {100 * found.distance:.0f} percentage points. The shares of responders can be "
            "biased by about as much, and neither robust errors nor a bootstrap corrects that. "
            "Model the endpoint on a scale where it is nearer normal, with the threshold on that "
            "scale."
        )
    if any(
        own.check.startswith("variance_by_") and own.tested.p_value < OTHER_THRESHOLD
        for own in findings
    ):
        yield Note(
            "The shares of responders use one residual SD for all subjects, but the diagnostics "
            "show that it differs between groups. That biases the shares themselves, which neither "
            "robust errors nor a bootstrap corrects. Prefer the difference in means, or model the "
            "endpoint on a scale where the SDs are alike."
        )
    if ties := many_ties(threshold, endpoints):
        yield Note(
            f"{ties:,} of {len(endpoints):,} endpoints equal the threshold. The model takes the "
            "endpoint as continuous, and so counts only about half of such subjects as responders. "
            "Put the threshold halfway between the last value that responds and the first that "
            "does not."
        )
    if not endpoints.min() <= threshold <= endpoints.max():
        yield Note(
            f"The threshold {threshold:g} lies outside the observed endpoints, which run from "
            f"{endpoints.min():g} to {endpoints.max():g}. The shares then rest on the normal "
            "distribution's tail alone. Check the threshold's sign and units."
        )
