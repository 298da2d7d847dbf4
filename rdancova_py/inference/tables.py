"""The tables of effects and means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TypedDict, cast

from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions


class EstimateRow(TypedDict, total=False):
    """A mean has no reference and no test. The columns of an index come before the arm."""

    estimand: str
    method: str
    visit: object
    correlation: float
    measure: str
    tau: float
    arm: str
    reference: str
    estimate: float
    std_error: float
    df: float
    statistic: float
    p_value: float
    conf_low: float
    conf_high: float
    mc_error: float


@dataclass(frozen=True)
class Tables:
    effects: list[EstimateRow]
    means: list[EstimateRow]
    test: TestOptions

    def record(self) -> Record:
        return {"question": self.test.record(), "effects": self.effects, "means": self.means}


def labels_of(row: Mapping[str, object]) -> dict[str, object]:
    """The columns before the arm."""
    return dict(takewhile(lambda item: item[0] != "arm", row.items()))


def _row(
    own: Estimates, arms: Sequence[str], arm: int, reference: int | None, test: TestOptions
) -> EstimateRow:
    row = {"estimand": own.estimand, "method": own.method, **own.index, "arm": arms[arm]}
    figures = own.infer(arm, reference, test)._asdict()
    if reference is None:
        del figures["statistic"], figures["p_value"]
    else:
        row["reference"] = arms[reference]
    if own.mc_error:
        figures["mc_error"] = own.uncertainty.mc_error(own.weights(arm, reference))
    return cast(EstimateRow, row | figures)


def tabulate(estimates: Sequence[Estimates], arms: Sequence[str], test: TestOptions) -> Tables:
    pairs, two_sided = test.pairs(arms), TestOptions(level=test.level)
    effects = [_row(own, arms, *pair, test) for own in estimates for pair in pairs]
    means = [_row(own, arms, at, None, two_sided) for own in estimates for at in range(len(arms))]
    return Tables(effects, means, test)
