"""One imputation method, from the draws to the pooled means."""

from dataclasses import dataclass
from typing import get_args

from rdancova_py.analyses.imputation import strategies
from rdancova_py.analyses.imputation.drawing import draw_values
from rdancova_py.analyses.imputation.pooling import Ancova, analyse_and_pool
from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.uncertainty import DfRule
from rdancova_py.messages import InputError, chosen_from, require_count
from rdancova_py.random.draws import Draws, Seed

MOST_IMPUTATIONS = 100_000
MOST_VALUES = 100_000_000
_DF_RULES = get_args(DfRule)


@dataclass(frozen=True)
class ImputationOptions:
    method: strategies.Method
    variant: strategies.Variant
    n_imputations: int
    df: DfRule


def imputation_options(
    method: str, variant: str, n_imputations: int, df: str | None
) -> ImputationOptions:
    """With no `df`, the proper variant takes Barnard and Rubin's, and the paper's the normal."""
    strategy = chosen_from("method", method, strategies.METHODS)
    kind = chosen_from("variant", variant, get_args(strategies.Variant))
    require_count("n_imputations", n_imputations, least=2, most=MOST_IMPUTATIONS)
    rule = chosen_from("df", df or ("normal" if kind == "paper" else "barnard-rubin"), _DF_RULES)
    return ImputationOptions(strategy, kind, n_imputations, rule)


@dataclass(frozen=True)
class Imputed:
    """`values` is (imputations, targets of the strategy)."""

    options: ImputationOptions
    strategy: strategies.Strategy
    values: Floats
    estimates: Estimates
    seed: Seed


def run_imputation(
    subjects: strategies.Subjects, ancova: Ancova, options: ImputationOptions, draws: Draws
) -> Imputed:
    strategy = strategies.workable_strategy(subjects, options.method, options.variant)
    return impute_and_pool(subjects, ancova, options, strategy, draws)


def impute_and_pool(
    subjects: strategies.Subjects,
    ancova: Ancova,
    options: ImputationOptions,
    strategy: strategies.Strategy,
    draws: Draws,
) -> Imputed:
    targets = strategy.targets
    if options.n_imputations * len(targets) > MOST_VALUES:
        raise InputError(
            f"{options.n_imputations:,} imputations of {len(targets):,} subjects pass the limit of "
            f"{MOST_VALUES:,} values. Use at most {MOST_VALUES // len(targets):,} imputations."
        )
    values = draw_values(subjects, strategy, options.n_imputations, draws)
    method, df = options.method, options.df
    estimates = analyse_and_pool(ancova, subjects.endpoint, targets, values, method, df)
    return Imputed(options, strategy, values, estimates, draws.seed)
