"""Draw the imputed values of a strategy."""

import numpy as np

from rdancova_py.analyses.imputation.strategies import ImputationModel, Strategy, Subjects
from rdancova_py.arrays import Floats
from rdancova_py.random.draws import Draws


def draw_values(subjects: Subjects, strategy: Strategy, count: int, draws: Draws) -> Floats:
    """The endpoints of the strategy's targets, (count, targets), in row order.

    The proper variant first draws all the variances and then all the coefficients of each model
    in turn. Then each imputation draws one normal for each imputed subject.
    """
    targets = strategy.targets
    parameters = [_parameters(model, strategy.variant, count, draws) for model in strategy.models]
    values = draws.normals(count, len(targets))
    for model, (sigma, coefficients) in zip(strategy.models, parameters, strict=True):
        own = np.searchsorted(targets, model.targets) if len(strategy.models) > 1 else slice(None)
        values[:, own] *= sigma
        values[:, own] += coefficients @ model.rows.T + model.moved
    return _return_to_baseline(subjects, targets, values) if strategy.recentred else values


def _parameters(
    model: ImputationModel, variant: str, count: int, draws: Draws
) -> tuple[Floats, Floats]:
    fit = model.fit
    assert fit is not None
    if variant == "paper":
        return np.sqrt(np.array([fit.variance])), fit.coefficients
    sigma = np.sqrt(fit.deviance / draws.chi_squares(fit.df_residual, count))[:, None]
    # A positive diagonal makes this the Cholesky factor, which is the same in every language.
    r = fit.projection.r * np.sign(np.diag(fit.projection.r))[:, None]
    moves = draws.normals(count, len(r)) @ np.linalg.inv(r).T
    return sigma, fit.coefficients + fit.aliasing.with_aliased(sigma * moves)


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
