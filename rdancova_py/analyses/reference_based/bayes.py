"""Full Bayes: the posterior that the sampler is given, with or without departures from the core."""

from dataclasses import replace

import numpy as np

from rdancova_py.analyses.reference_based.gibbs import Posterior, sample_posterior
from rdancova_py.analyses.reference_based.model import ImputationModel, Parameters
from rdancova_py.analyses.reference_based.options import Options
from rdancova_py.analyses.reference_based.strategies import MAR
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.random.draws import Draws


def centred_model(model: ImputationModel, core: RepeatedFit) -> ImputationModel:
    """Cro, Roger and Carpenter's reference-base centred model, which is fitted to all values.

    Its mean is the strategy's, plus a departure for each arm and visit off treatment. The
    departures' coefficients follow those that the `core` estimates, arm by arm.
    """
    size, visits = model.outcome.shape
    departures = np.zeros((size, visits, (model.arm.max() + 1) * visits))
    who, when = np.nonzero(model.after_event)
    departures[who, when, model.arm[who] * visits + when] = 1
    rows = np.dstack(
        [model.rows[..., :-1][..., core.aliasing.kept], departures, model.rows[..., -1]]
    )
    strategy = np.full_like(model.strategy, MAR)
    return replace(model, own_rows=rows, reference_rows=rows, strategy=strategy)


def posterior_draws(
    model: ImputationModel, fit: RepeatedFit, options: Options, draws: Draws
) -> tuple[ImputationModel, Parameters]:
    """With the model that they are parameters of."""
    kept, precisions = fit.aliasing.kept, np.zeros(fit.aliasing.rank)
    if options.shift_prior is not None:
        model = centred_model(model, fit)
        variances = options.shift_prior**2 * fit.residual_covariances[0].diagonal()
        precisions = np.concatenate([precisions, np.tile(1 / variances, model.arm.max() + 1)])
        kept = np.ones(len(precisions), dtype=bool)
    rows = model.own_rows[..., :-1][..., kept]
    posterior = Posterior(
        rows, model.fitted_outcome, model.group, fit.residual_covariances, precisions
    )
    assert options.n_imputations and options.warm_up is not None and options.thinning
    found = sample_posterior(
        posterior, options.n_imputations, options.warm_up, options.thinning, draws
    )
    coefficients = np.zeros((len(found.coefficients), len(kept)))
    coefficients[:, kept] = found.coefficients
    return model, Parameters(coefficients, found.covariances)
