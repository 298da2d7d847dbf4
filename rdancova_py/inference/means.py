"""The means of one estimand in every arm, and the rows of the tables that are made from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdancova_py.arrays import Booleans, Floats
from rdancova_py.inference.intervals import Inference, bootstrap_inference, t_inference
from rdancova_py.inference.question import Question

HYPOTHETICAL = "hypothetical"
TREATMENT_POLICY = "treatment_policy"

Row = dict[str, Any]
# From weights on the arms' means, (arms,), to the inference on their weighted sum.
Rule = Callable[[Floats, Question], Inference]


@dataclass(frozen=True)
class ArmMeans:
    """`known` (arms,) and `comparable` (arms, arms) say which means and differences are estimable.

    `where` holds the table columns that set these means apart from others of the same estimand
    and method, such as the visit. `extras` gives further columns for a weighted sum.
    """

    estimand: str
    method: str
    values: Floats
    rule: Rule
    known: Booleans
    comparable: Booleans
    where: Row = field(default_factory=dict)
    extras: Callable[[Floats], Row] = lambda weights: {}

    def weights(self, arm: int, reference: int | None = None) -> Floats:
        weights = np.zeros(len(self.values))
        weights[arm] = 1
        if reference is not None:
            weights[reference] = -1
        return weights

    def effect(self, arm: int, reference: int, question: Question) -> Inference:
        if not self.comparable[arm, reference]:
            return Inference()
        return self.rule(self.weights(arm, reference), question)

    def mean(self, arm: int, question: Question) -> Inference:
        return self.rule(self.weights(arm), question) if self.known[arm] else Inference()

    def resampled(self, method: str, replicates: Floats) -> "ArmMeans":
        """The same estimates, with inference from replicates of them, (count, arms)."""

        def rule(weights: Floats, question: Question) -> Inference:
            return bootstrap_inference(float(weights @ self.values), replicates @ weights, question)

        return replace(self, method=method, rule=rule)


def delta_rule(values: Floats, gradients: Floats, covariance: Floats, df: float) -> Rule:
    """For means (arms,) with gradients (arms, k) in parameters whose covariance is (k, k)."""

    def rule(weights: Floats, question: Question) -> Inference:
        gradient = weights @ gradients
        variance = max(float(gradient @ covariance @ gradient), 0.0)
        return t_inference(float(weights @ values), np.sqrt(variance), df, question)

    return rule


def effect_rows(
    estimates: Sequence[ArmMeans], arms: Sequence[str], question: Question
) -> list[Row]:
    return [
        {
            **_labels(means),
            "arm": arms[arm],
            "reference": arms[reference],
            **means.effect(arm, reference, question)._asdict(),
            **means.extras(means.weights(arm, reference)),
        }
        for means in estimates
        for arm, reference in question.pairs(arms)
    ]


def mean_rows(estimates: Sequence[ArmMeans], arms: Sequence[str], level: float) -> list[Row]:
    rows = []
    for means in estimates:
        for position, arm in enumerate(arms):
            inference = means.mean(position, Question(level=level))._asdict()
            del inference["statistic"], inference["p_value"]
            rows.append(
                {**_labels(means), "arm": arm, **inference, **means.extras(means.weights(position))}
            )
    return rows


def _labels(means: ArmMeans) -> Row:
    return {"estimand": means.estimand, "method": means.method, **means.where}
