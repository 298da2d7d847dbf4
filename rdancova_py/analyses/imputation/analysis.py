"""One imputation method, from the draws to the pooled means."""

from dataclasses import dataclass
from typing import get_args

from rdancova_py.analyses.imputation.drawing import draw_values
from rdancova_py.analyses.imputation.pooling import Ancova, analyse_and_pool
from rdancova_py.analyses.imputation.strategies import (
    METHODS,
    Method,
    Strategy,
    Subjects,
    Variant,
    workable_strategy,
)
from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.uncertainty import DfRule
from rdancova_py.messages import InputError, chosen_from, require_count
from rdancova_py.random.draws import Draws, Seed

MOST_IMPUTATIONS = 100_000
MOST_VALUES = 100_000_000


@dataclass(frozen=True)
class ImputationOptions:
    method: Method
    variant: Variant
    n_imputations: int
    df: DfRule


def imputation_options(
    method: str, variant: str, n_imputations: int, df: str | None
) -> ImputationOptions:
    """With no `df`, the proper variant takes Barnard and Rubin's, and the paper's the normal."""
    chosen = (
        chosen_from("method", method, METHODS),
        chosen_from("variant", variant, get_args(Variant)),
    )
    require_count("n_imputations", n_imputations, least=2, most=MOST_IMPUTATIONS)
    df = df or ("normal" if chosen[1] == "paper" else "barnard-rubin")
    return ImputationOptions(*chosen, n_imputations, chosen_from("df", df, get_args(DfRule)))


@dataclass(frozen=True)
class Imputed:
    """`values` is (imputations, targets of the strategy)."""

    options: ImputationOptions
    strategy: Strategy
    values: Floats
    estimates: Estimates
    seed: Seed


def run_imputation(
    subjects: Subjects, ancova: Ancova, options: ImputationOptions, draws: Draws
) -> Imputed:
    strategy = workable_strategy(subjects, options.method, options.variant)
    return impute_and_pool(subjects, ancova, options, strategy, draws)


def impute_and_pool(
    subjects: Subjects, ancova: Ancova, options: ImputationOptions, strategy: Strategy, draws: Draws
) -> Imputed:
    targets = strategy.targets
    if options.n_imputations * len(targets) > MOST_VALUES:
        raise InputError(
            f"{options.n_imputations:,} imputations of {len(targets):,} subjects pass the limit of "
            f"{MOST_VALUES:,} values. Use at most {MOST_VALUES // len(targets):,} imputations."
        )
    values = draw_values(subjects, strategy, options.n_imputations, draws)
    estimates = analyse_and_pool(
        ancova, subjects.endpoint, targets, values, options.method, options.df
    )
    return Imputed(options, strategy, values, estimates, draws.seed)
