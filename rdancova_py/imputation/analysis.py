"""One imputation method, from the draws to the pooled means."""

from dataclasses import dataclass

from rdancova_py.arrays import Floats
from rdancova_py.imputation.drawing import draw_values
from rdancova_py.imputation.plans import METHODS, VARIANTS, Plan, Subjects, workable_plan
from rdancova_py.imputation.pooling import DF_RULES, Ancova, analyse_all, pool
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.messages import InputError, require_choice, require_count
from rdancova_py.random.draws import Draws, Seed

MOST_IMPUTATIONS = 100_000
MOST_VALUES = 100_000_000


@dataclass(frozen=True)
class Recipe:
    """With no `df`, the proper variant takes Barnard and Rubin's, and the paper's the normal."""

    method: str
    variant: str = "proper"
    n_imputations: int = 1000
    df: str | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("variant", self.variant, VARIANTS)
        require_count("n_imputations", self.n_imputations, least=2, most=MOST_IMPUTATIONS)
        require_choice("df", self.df_rule, DF_RULES)

    @property
    def df_rule(self) -> str:
        return self.df or ("normal" if self.variant == "paper" else "barnard-rubin")

    def record(self) -> Row:
        return {"variant": self.variant, "n_imputations": self.n_imputations, "df": self.df_rule}


@dataclass(frozen=True)
class Imputed:
    """`values` is (imputations, targets of the plan)."""

    recipe: Recipe
    plan: Plan
    values: Floats
    estimates: ArmMeans
    seed: Seed


def impute(subjects: Subjects, ancova: Ancova, recipe: Recipe, draws: Draws) -> Imputed:
    plan = workable_plan(subjects, recipe.method, recipe.variant)
    return carry_out(subjects, ancova, recipe, plan, draws)


def carry_out(
    subjects: Subjects, ancova: Ancova, recipe: Recipe, plan: Plan, draws: Draws
) -> Imputed:
    targets = plan.targets
    if recipe.n_imputations * len(targets) > MOST_VALUES:
        raise InputError(
            f"{recipe.n_imputations:,} imputations of {len(targets):,} subjects pass the limit of "
            f"{MOST_VALUES:,} values. Use at most {MOST_VALUES // len(targets):,} imputations."
        )
    values = draw_values(subjects, plan, recipe.n_imputations, draws)
    analyses = analyse_all(ancova, subjects.endpoint, targets, values)
    estimates = pool(analyses, recipe.method, recipe.df_rule)
    return Imputed(recipe, plan, values, estimates, draws.seed)
