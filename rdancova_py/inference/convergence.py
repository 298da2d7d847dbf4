"""Split R-hat and the effective sample size of Markov chains, as in Gelman et al. (2013)."""

import numpy as np

from rdancova_py.arrays import Floats


def chain_diagnostics(draws: Floats) -> tuple[Floats, Floats]:
    """For (iterations, chains, k): each parameter's R-hat and effective sample size."""
    length = len(draws) // 2
    halves = np.concatenate([draws[:length], draws[-length:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    pooled = within * (1 - 1 / length) + halves.mean(axis=0).var(axis=0, ddof=1)
    power = np.abs(np.fft.rfft(halves - halves.mean(axis=0), 2 * length, axis=0)) ** 2
    autocovariances = np.fft.irfft(power, axis=0)[:length].mean(axis=1) / length
    correlations = 1 - (within - autocovariances) / pooled
    correlations[0] = 1
    # Geyer's rule: pairs of lags count while their sums are positive, and may only decrease.
    pairs = correlations[: length // 2 * 2].reshape(-1, 2, draws.shape[2]).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    size = length * halves.shape[1]
    return np.sqrt(pooled / within), size / np.maximum(time, 1 / np.log10(size))
