"""The diagnostics of the Gibbs sampler, and the note on them."""

import numpy as np

from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.gibbs import CHAINS
from rdancova_py.arrays import Record
from rdancova_py.inference.convergence import chain_diagnostics
from rdancova_py.messages import Note

WORST_R_HAT, LEAST_SHARE = 1.05, 0.25


def convergence_rows(own: ImputationAnalysis) -> list[Record]:
    """Of the draws that were kept: each coefficient, and each entry of each covariance."""
    assert own.imputed.chains and own.formula.term
    (coefficients, covariances), trial = own.imputed.chains, own.request.trial
    kept, names = own.imputed.fit.aliasing.kept, list(own.design.names)
    names = [name for name, known in zip(names, kept, strict=True) if known]
    if own.request.options.shift_prior is None:
        coefficients = coefficients[:, kept]
    else:
        names += [
            f"departure[{arm}, {visit}]" for arm in trial.arms.names for visit in trial.visits
        ]
    first, second = np.triu_indices(len(trial.visits))
    for group in range(covariances.shape[1]):
        label = f"covariance{f' {group + 1}' * (covariances.shape[1] > 1)}"
        names += [
            f"{label}[{trial.visits[a]}, {trial.visits[b]}]"
            for a, b in zip(first, second, strict=True)
        ]
    draws = np.column_stack(
        [coefficients, covariances[..., first, second].reshape(len(covariances), -1)]
    )
    figures = (
        draws.mean(axis=0),
        draws.std(axis=0, ddof=1),
        *chain_diagnostics(draws.reshape(-1, CHAINS, len(names))),
    )
    keys = ("parameter", "mean", "sd", "r_hat", "effective_size")
    return [
        dict(zip(keys, row, strict=True))
        for row in zip(names, *(x.tolist() for x in figures), strict=True)
    ]


def chain_notes(own: ImputationAnalysis) -> list[Note]:
    if not own.imputed.chains:
        return []
    rows, count, options = (
        convergence_rows(own),
        len(own.imputed.chains.coefficients),
        own.request.options,
    )
    r_hat = max(float(row["r_hat"]) for row in rows)  # type: ignore[arg-type]
    size = min(float(row["effective_size"]) for row in rows)  # type: ignore[arg-type]
    text = (
        f"The Gibbs sampler ran {CHAINS} chains, with a warm-up of {options.warm_up:,} rounds and "
        f"one in {options.thinning:,} kept. The largest R-hat is {r_hat:.3f}, and the smallest "
        f"effective size is {size:,.0f} of {count:,} draws."
    )
    if count < 400:
        return [Note(f"{text} These figures need about 400 draws to be reliable.", warning=False)]
    slow = r_hat > WORST_R_HAT or size < LEAST_SHARE * count
    return [Note(text + " The chains mix slowly: raise warm_up and thinning." * slow, warning=slow)]
