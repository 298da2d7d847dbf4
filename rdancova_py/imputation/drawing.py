"""Draw the imputed values of a plan."""

import numpy as np

from rdancova_py.arrays import Floats
from rdancova_py.imputation.plans import Fill, Plan, Subjects
from rdancova_py.random.draws import Draws


def draw_values(subjects: Subjects, plan: Plan, count: int, draws: Draws) -> Floats:
    """The endpoints of the plan's targets, (count, targets), in row order.

    The proper variant first draws all the variances and then all the coefficients of each model
    in turn. Then each imputation draws one normal for each imputed subject.
    """
    targets = plan.targets
    parameters = [_parameters(fill, plan.variant, count, draws) for fill in plan.fills]
    values = draws.normals(count, len(targets))
    for fill, (spread, coefficients) in zip(plan.fills, parameters, strict=True):
        own = np.searchsorted(targets, fill.targets) if len(plan.fills) > 1 else slice(None)
        values[:, own] *= spread
        values[:, own] += coefficients @ fill.rows.T + fill.moved
    return _return_to_baseline(subjects, targets, values) if plan.recentred else values


def _parameters(fill: Fill, variant: str, count: int, draws: Draws) -> tuple[Floats, Floats]:
    model = fill.model
    assert model is not None
    if variant == "paper":
        return np.sqrt(np.array([model.variance])), model.coefficients
    spread = np.sqrt(model.deviance / draws.chi_squares(model.df_residual, count))[:, None]
    # A positive diagonal makes this the Cholesky factor, which is the same in every language.
    triangle = model.projection.triangle * np.sign(np.diag(model.projection.triangle))[:, None]
    moves = draws.normals(count, len(triangle)) @ np.linalg.inv(triangle).T
    return spread, model.coefficients + model.aliasing.spread(spread * moves)


def _return_to_baseline(subjects: Subjects, targets: np.ndarray, values: Floats) -> Floats:
    """Move the lost subjects by the distance of their arm's mean from the mean at baseline."""
    origin, unit = subjects.scale()
    final = origin + unit * subjects.endpoint
    for arm in range(len(subjects.arms)):
        everyone, imputed = subjects.arm == arm, subjects.arm[targets] == arm
        mean = (np.nansum(final[everyone]) + values[:, imputed].sum(axis=1)) / everyone.sum()
        lost = imputed & subjects.discontinued[targets]
        values[:, lost] += (subjects.baseline.mean() - mean)[:, None]
    return (values - origin[targets]) / unit[targets]
