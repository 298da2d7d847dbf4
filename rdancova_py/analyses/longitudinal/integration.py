"""The probability of having discontinued by each visit, over the outcomes on treatment.

A subject's observed outcomes cannot be plugged in, since they depend on the arm received.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from rdancova_py.analyses.longitudinal.model import LongitudinalModel
from rdancova_py.arrays import Floats, Integers
from rdancova_py.regression.rows import with_offset

POINTS = 512
_BLOCK_CELLS = 60_000


@cache
def normal_points(dimensions: int) -> Floats:
    """Fixed points (POINTS, dimensions) whose mean is exactly 0 and covariance the identity.

    They are the multiples of the roots of the primes, modulo 1, and their mirror images.
    """
    primes = [n for n in range(2, 240) if all(n % d for d in range(2, n))][:dimensions]
    half = special.ndtri(np.outer(np.arange(1, POINTS // 2 + 1), np.sqrt(primes)) % 1)
    points = np.concatenate([half, -half])
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / POINTS)).T


@dataclass(frozen=True)
class Integrated:
    """Means over the subjects, for one arm at each visit.

    `rows` (visits, p + 1) is the shift times the probability `p_discontinued` (visits,). The
    gradients are those of `rows @ coefficients` through that probability: (visits, p), and (visits,
    q) for each group. `final_by_subject` has every subject's probability at the last visit, in
    blocks.
    """

    p_discontinued: Floats
    rows: Floats
    by_outcome: Floats
    by_hazards: list[Floats]
    final_by_subject: list[Floats]

    def gradient(self, visit: int) -> Floats:
        return np.hstack([self.by_outcome[visit], *(own[visit] for own in self.by_hazards)])


def integrate(model: LongitudinalModel, arm: int, *, gradients: bool) -> Integrated:
    design = model.design
    count, width = design.shift[arm].shape[1:]
    rows, by_outcome = np.zeros((count, width)), np.zeros((count, width - 1))
    by_hazard: list[Floats] = [np.zeros((count, len(fit.coefficients))) for fit in model.hazards]
    sums = Integrated(np.zeros(count), rows, by_outcome, by_hazard, [])
    deviations = np.zeros((1, count - 1))
    if any(risk.uses_previous for risk in design.risks[arm]):
        cholesky = np.linalg.cholesky(model.outcome.residual_covariance[:-1, :-1])
        deviations = normal_points(count - 1) @ cholesky.T
    step = max(1, _BLOCK_CELLS // len(deviations))
    for start in range(0, len(model.subjects), step):
        _add(sums, model, arm, model.subjects[start : start + step], deviations, gradients)
    for total in (sums.p_discontinued, sums.rows, sums.by_outcome, *sums.by_hazards):
        total /= len(model.subjects)
    return sums


def _add(
    sums: Integrated,
    model: LongitudinalModel,
    arm: int,
    subjects: Integers,
    deviations: Floats,
    gradients: bool,
) -> None:
    design, coefficients = model.design, with_offset(model.outcome.coefficients)
    on_treatment, shift = design.on_treatment[arm][subjects], design.shift[arm][subjects]
    means, points = on_treatment @ coefficients, len(deviations)
    staying, earlier = np.ones((len(subjects), 1)), []
    for visit, risk in enumerate(design.risks[arm]):
        group = next(at for at, own in enumerate(design.groups) if visit in own)
        previous = np.zeros((len(subjects), 1))
        if visit and risk.uses_previous:
            previous = means[:, visit - 1, None] + deviations[:, visit - 1]
        gamma = with_offset(model.hazards[group].coefficients)
        predictor, total = risk.evaluate(subjects, previous, gamma)
        stays = 1 - design.link.probability(predictor)
        staying = staying * stays
        p_discontinued = 1 - staying.mean(axis=1)
        sums.p_discontinued[visit] += p_discontinued.sum()
        sums.rows[visit] += p_discontinued @ shift[:, visit]
        if not gradients:
            continue
        earlier.append((group, design.link.slope(predictor) / stays, total))
        weights = staying * ((shift[:, visit] @ coefficients) / staying.shape[1])[:, None]
        for own, hazard, own_total in earlier:
            shared = weights if hazard.shape[1] > 1 else weights.sum(axis=1, keepdims=True)
            sums.by_hazards[own][visit] += own_total(shared * hazard)[:-1]
        if staying.shape[1] == points > 1:
            # Moving a normal's mean reweights its points, which needs no derivative of the risk.
            precision = np.linalg.inv(model.outcome.residual_covariance[:visit, :visit])
            scores = deviations[:, :visit] @ precision
            past_rows = on_treatment[:, :visit, :-1]
            sums.by_outcome[visit] -= np.tensordot(weights @ scores, past_rows, 2)
    sums.final_by_subject.append(p_discontinued)
