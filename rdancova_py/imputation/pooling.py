"""The ANCOVA of every completed data set at once, and Rubin's rules."""

from dataclasses import dataclass

import numpy as np

from rdancova_py.arrays import Floats, Integers
from rdancova_py.inference.intervals import Inference, t_inference
from rdancova_py.inference.means import TREATMENT_POLICY, ArmMeans, Row
from rdancova_py.inference.question import Question
from rdancova_py.regression.least_squares import Projection
from rdancova_py.regression.rows import estimable_means, with_offset

DF_RULES = ("barnard-rubin", "rubin", "normal")


@dataclass(frozen=True)
class Ancova:
    """The design of all n subjects, their offsets (n,), and each arm's mean row (arms, p + 1)."""

    projection: Projection
    offset: Floats
    rows: Floats


@dataclass(frozen=True)
class Analyses:
    """For each of m completed data sets, the arms' means (m, arms) and the residual variance."""

    ancova: Ancova
    means: Floats
    variances: Floats


def analyse_all(ancova: Ancova, endpoint: Floats, targets: Integers, values: Floats) -> Analyses:
    """The data sets differ only at `targets`, so each is the first one plus a small change."""
    projection = ancova.projection
    first = endpoint.copy()
    first[targets] = values[0]
    first -= ancova.offset
    changes = values - values[0]
    residuals = projection.residuals(first)
    absorbed = changes @ projection.basis[targets]
    squares = residuals @ residuals + 2 * (changes @ residuals[targets])
    squares += np.einsum("ij,ij->i", changes, changes) - np.einsum("ij,ij->i", absorbed, absorbed)
    moves = projection.aliasing.spread(absorbed @ np.linalg.inv(projection.triangle).T)
    means = with_offset(projection.coefficients(first) + moves) @ ancova.rows.T
    return Analyses(ancova, means, squares / projection.df_residual)


def pooled_df(rule: str, share: float, count: int, complete: int) -> float:
    """`share` is the part of the total variance that is due to the missing values."""
    if share == 0:
        return complete
    if rule == "normal":
        return np.inf
    inverse = share**2 / (count - 1)
    if rule == "barnard-rubin":
        inverse += (complete + 3) / ((complete + 1) * complete * (1 - share))
    return 1 / inverse


def pool(analyses: Analyses, method: str, df_rule: str) -> ArmMeans:
    projection, rows = analyses.ancova.projection, analyses.ancova.rows
    count, centre = len(analyses.means), analyses.means.mean(axis=0)
    covariance = analyses.variances.mean() * projection.unscaled_covariance()

    def between(weights: Floats) -> float:
        return float(np.var((analyses.means - analyses.means[0]) @ weights, ddof=1))

    def rule(weights: Floats, question: Question) -> Inference:
        row, added = weights @ rows[:, :-1], (1 + 1 / count) * between(weights)
        total = float(row @ covariance @ row) + added
        df = pooled_df(df_rule, added and added / total, count, projection.df_residual)
        return t_inference(float(weights @ centre), np.sqrt(total), df, question)

    def extras(weights: Floats) -> Row:
        return {"mc_error": float(np.sqrt(between(weights) / count))}

    known, comparable = estimable_means(projection.aliasing, rows)
    return ArmMeans(TREATMENT_POLICY, method, centre, rule, known, comparable, extras=extras)
