"""The four kinds of inference, on arrays: each fits, imputes, analyses and pools."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rdancova_py.analyses.reference_based.analysis_models import Analysed, AnalysisModel, Ancova
from rdancova_py.analyses.reference_based.bayes import posterior_draws
from rdancova_py.analyses.reference_based.imputing import Baseline, DataSets, Imputer, JackknifeSums
from rdancova_py.analyses.reference_based.model import ImputationModel, Parameters, Refitter
from rdancova_py.analyses.reference_based.options import Options
from rdancova_py.analyses.reference_based.resamples import (
    MOST_REPLACED,
    CompletedSets,
    LeaveOneOut,
    bootstrap_fits,
    jackknife_fits,
)
from rdancova_py.analyses.reference_based.strategies import MAR
from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.replicates import (
    BootstrapThenImpute,
    Jackknife,
    NormalBootstrap,
    PercentileBootstrap,
    Replicated,
)
from rdancova_py.inference.uncertainty import DeltaMethod, RubinsRules, Uncertainty
from rdancova_py.messages import InputError
from rdancova_py.models.repeated.fitting import RepeatedFit
from rdancova_py.random.draws import Draws


@dataclass(frozen=True)
class Pooled:
    """`means` is (visits, arms), with an uncertainty for each visit."""

    means: Floats
    uncertainties: list[Uncertainty]


@dataclass(frozen=True)
class Imputed:
    """`sets` are the completed data sets; with conditional means, the trial's one.

    `analysed` has the analysis of each imputation or resample. `samples` are the bootstrap's
    subjects, where those were analysed. `chains` has the Gibbs sampler's draws.
    """

    fit: RepeatedFit
    sets: CompletedSets
    analysed: Analysed
    pooled: Pooled
    samples: Integers | None = None
    failures: list[InputError] = field(default_factory=list)
    chains: Parameters | None = None


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def analyse_all(analysis: AnalysisModel, sets: Iterator[DataSets]) -> Analysed:
    parts = [analysis(own) for own in sets]
    covariances = [own.covariances for own in parts if own.covariances is not None]
    means = np.concatenate([own.means for own in parts])
    return Analysed(means, np.concatenate(covariances) if covariances else None, parts[0].df)


def pool(analysed: Analysed, options: Options) -> Pooled:
    """Of random imputations."""
    means, uncertainties = analysed.means, list[Uncertainty]()
    for at in range(means.shape[1]):
        if options.by_rubin:
            assert analysed.covariances is not None and analysed.df is not None and options.df
            vcov = analysed.covariances[:, at].mean(axis=0)
            within = DeltaMethod(np.eye(len(vcov)), vcov, float(analysed.df[at]))
            uncertainties.append(RubinsRules(means[:, at], within, options.df, True))
        else:
            shape = (options.n_resamples or 0, -1, means.shape[2])
            uncertainties.append(BootstrapThenImpute(means[:, at].reshape(shape)))
    return Pooled(means.mean(axis=0), uncertainties)


def impute_and_analyse(
    model: ImputationModel,
    analysis: AnalysisModel,
    options: Options,
    draws: Draws,
    baseline: Baseline | None = None,
    offsets: Floats | None = None,
    most_replaced: float = MOST_REPLACED,
) -> Imputed:
    """All the parameters are drawn first, and then the missing values.

    Raises BadCovariance, ThinCell or FailedResamples if the model is too rich for the data.
    """
    fit = model.fit()
    resample = partial(bootstrap_fits, model, fit, draws=draws, most_replaced=most_replaced)
    offsets = np.zeros(model.outcome.shape) if offsets is None else offsets
    if options.method == "conditional_mean":
        return _conditional_means(model, fit, analysis, options, resample, baseline, offsets)
    count, samples, failures, chains = options.n_imputations or 0, None, list[InputError](), None
    if options.method == "bayes":
        model, chains = posterior_draws(model, fit, options, draws)
        parameters = chains.take(slice(count))
    elif options.method == "approximate_bayes":
        parameters, _, failures = resample(count, imputing_them=False)
    else:
        size = options.n_resamples or 0
        parameters, samples, failures = resample(size, imputing_them=True)
        each = np.repeat(np.arange(size), count)
        parameters, samples = parameters.take(each), samples[each]
    imputer, sets = Imputer(model, baseline, offsets), CompletedSets(model.outcome + offsets)
    for block in _blocks(len(parameters.coefficients), imputer.block):
        subjects = None if samples is None else samples[block]
        sets.add(imputer.impute(parameters.take(block), subjects, draws))
    analysed = analyse_all(analysis, iter(sets))
    return Imputed(fit, sets, analysed, pool(analysed, options), samples, failures, chains)


def _conditional_means(
    model: ImputationModel,
    fit: RepeatedFit,
    analysis: AnalysisModel,
    options: Options,
    resample: Callable[..., tuple[Parameters, Integers, list[InputError]]],
    baseline: Baseline | None,
    offsets: Floats,
) -> Imputed:
    imputer, sets = Imputer(model, baseline, offsets), CompletedSets(model.outcome + offsets)
    own = Parameters(fit.coefficients[None], fit.residual_covariances[None])
    sets.add(completed := imputer.impute(own))
    if options.variance == "anchored":
        # Lu (2021): resample the MAR imputation, with the strategy's departures from it held fixed.
        at_random = replace(model, strategy=np.full_like(model.strategy, MAR))
        at_random.require_estimable(fit.aliasing)
        departures = completed.outcomes - Imputer(at_random, None, 0 * offsets).impute(own).outcomes
        imputer = Imputer(at_random, None, departures[0])
    samples, failures = None, list[InputError]()
    kind: type[Replicated]
    if options.resampling == "jackknife":
        means, kind = _jackknife(imputer, Refitter(model, fit), analysis), Jackknife
    else:
        count = options.n_resamples or 0
        parameters, samples, failures = resample(count, imputing_them=True)
        blocks = _blocks(count, imputer.block)
        means = analyse_all(
            analysis, (imputer.impute(parameters.take(b), samples[b]) for b in blocks)
        ).means
        kind = PercentileBootstrap if options.interval == "percentile" else NormalBootstrap
    pooled = Pooled(analysis(completed).means[0], [kind(own) for own in means.swapaxes(0, 1)])
    return Imputed(fit, sets, Analysed(means), pooled, samples, failures)


def _jackknife(imputer: Imputer, refitter: Refitter, analysis: AnalysisModel) -> Floats:
    everyone, parts = np.arange(len(imputer.model.arm)), []
    sums = JackknifeSums(imputer, analysis.projection.q) if isinstance(analysis, Ancova) else None
    size, totals = min(refitter.block, (sums or imputer).block), LeaveOneOut()
    for block in _blocks(len(everyone), size):
        parameters = jackknife_fits(refitter, left_out := everyone[block])
        if sums and isinstance(analysis, Ancova):
            total = totals.without(left_out)
            parts.append(analysis.from_sums(sums(parameters, left_out, total), total))
        else:
            others = everyone[:-1] + (everyone[:-1] >= left_out[:, None])
            parts.append(analysis(imputer.impute(parameters, others)).means)
    return np.concatenate(parts)
