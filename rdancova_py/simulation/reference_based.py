"""The simulator's method 'impute_longitudinal(strategy=JR, ...)', as a request to that analysis."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np

from rdancova_py.analyses.reference_based.analysis import Request
from rdancova_py.analyses.reference_based.formulas import Formulas, split_formulas
from rdancova_py.analyses.reference_based.imputing import Baseline
from rdancova_py.analyses.reference_based.options import Options, checked_options
from rdancova_py.analyses.reference_based.strategies import MAR, STRATEGIES
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY
from rdancova_py.messages import InputError, chosen_from
from rdancova_py.simulation.designs import ANCOVA, Designs
from rdancova_py.simulation.method_options import given_options, method_name, with_options

NAME = "impute_longitudinal"
EXAMPLE = f"{NAME}(strategy=JR, method=approximate_bayes)"
_MODEL = "CHG ~ factor(VISIT) * (BASE + TRT){} + us(VISIT | USUBJID)"
# The terms that make it a retrieved-dropout model.
SHIFTS = {"common": "DISC", "by_arm": "DISC:TRT", "by_arm_and_visit": "DISC:TRT:factor(VISIT)"}
_COUNTS = ("n_resamples", "n_imputations", "warm_up", "thinning")
_KEYS = ("strategy", "shifts", "estimand", *(own.name for own in fields(Options)))


@dataclass(frozen=True)
class ImputationMethod:
    """`counts` names those of n_resamples and n_imputations that the text gave."""

    spelling: str
    strategy: str
    estimand: str
    formulas: Formulas
    options: Options
    counts: frozenset[str]

    def request(self, designs: Designs, n_resamples: int, n_imputations: int) -> Request:
        """The study's counts serve where the method has such a count and was given none."""
        options, trial = self.options, designs.event_trial(self.formulas)
        if options.n_resamples and n_resamples and "n_resamples" not in self.counts:
            options = replace(options, n_resamples=n_resamples)
        if options.by_rubin and "n_imputations" not in self.counts:
            options = replace(options, n_imputations=n_imputations)
        code = [*map(str, STRATEGIES)].index(self.strategy)
        trial = replace(trial, strategy=np.where(trial.discontinued[:, -1], code, MAR))
        baseline = Baseline(designs.trial.baseline, is_change=True)
        return Request(
            trial, self.formulas, options, self.estimand, True, "counterfactual", None, baseline
        )


def is_named(text: object) -> bool:
    return isinstance(text, str) and method_name(text).casefold().replace("-", "_") == NAME


@cache
def read_method(text: str) -> ImputationMethod:
    given = given_options(text, _KEYS, EXAMPLE)
    given = {key: own for key, own in given.items() if own is not None}
    if "strategy" not in given:
        raise InputError(f"The method {text!r} needs a strategy, as in {EXAMPLE!r}.")
    for key in _COUNTS:
        if isinstance(given.get(key), float) and given[key].is_integer():
            given[key] = int(given[key])
    strategy = chosen_from("strategy", given.pop("strategy"), STRATEGIES)
    shifts = chosen_from("shifts", given.pop("shifts"), [*SHIFTS]) if "shifts" in given else None
    estimand = given.pop("estimand", TREATMENT_POLICY)
    estimand = chosen_from("estimand", estimand, (TREATMENT_POLICY, HYPOTHETICAL))
    options = checked_options(given.pop("method", "conditional_mean"), **given)
    _require_suited(text, strategy, estimand, shifts, options)

    counts = frozenset(given) & {"n_resamples", "n_imputations"}
    usual = {**vars(checked_options(options.method)), "method": "conditional_mean"}
    usual |= {"interval": "percentile", "n_resamples": options.n_resamples}
    shown: dict[str, Any] = {"strategy": strategy, "shifts": shifts}
    shown["estimand"] = estimand if estimand == HYPOTHETICAL else None
    shown |= {key: own for key, own in vars(options).items() if own != usual[key] or key in counts}
    spelling = with_options(NAME, {key: own for key, own in shown.items() if own is not None})
    formulas = split_formulas(_MODEL.format(f" + {SHIFTS[shifts]}" if shifts else ""), (), ANCOVA)
    return ImputationMethod(spelling, strategy, estimand, formulas, options, counts)


def _require_suited(
    text: str, strategy: str, estimand: str, shifts: str | None, options: Options
) -> None:
    """These would fail in every trial."""
    if shifts and (strategy != "MAR" or estimand == HYPOTHETICAL or options.shift_prior):
        raise InputError(
            f"The method {text!r} has shifts, which are fitted to the values after the event. "
            "That needs strategy=MAR, the treatment-policy estimand, and no shift_prior."
        )
    if options.shift_prior and (strategy == "RTB" or estimand == HYPOTHETICAL):
        raise InputError(
            f"The method {text!r} has a shift_prior, which learns from the values after the "
            "event. It needs the treatment-policy estimand, and a strategy other than RTB."
        )
