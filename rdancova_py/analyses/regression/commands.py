"""The command of the analysis of covariance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from rdancova_py.flags import valued
from rdancova_py.flags.analysis import Analysis, Checked, Checks

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


@dataclass(kw_only=True)
class MeansFlags(Checked):
    treatment: Annotated[str, valued("COLUMN", "The column that holds the arm.")]
    reference: Annotated[str | None, valued("ARM", "The comparator; else R's first level.")] = None
    weights: Annotated[
        str, valued("RULE", "Of the LS-means: equal, proportional or counterfactual.")
    ] = "equal"
    covariate_variance: Annotated[
        bool,
        Option(
            "--covariate-variance", help="Add the covariates' variance to counterfactual means."
        ),
    ] = False
    row_weights: Annotated[str | None, valued("COLUMN", "Prior weights of the rows.")] = None

    def checks(self) -> Checks:
        from rdancova_py.models.marginal import Weights

        return self.choices(weights=get_args(Weights))

    def keywords(self, *more: str) -> dict[str, Any]:
        """Of `emmeans`, which checks their values."""
        return {
            name: getattr(self, name)
            for name in ("reference", "weights", "covariate_variance", *more)
        }


@dataclass(kw_only=True)
class Ancova(MeansFlags, Analysis):
    """LS-means, their differences and type III tests, for a file with one row a subject."""

    command = "ancova"
    outcome: Annotated[str, valued("FORMULA", "The model: 'CHG ~ BASE + TRT'.")]
    by: Annotated[
        list[str] | None, valued("COLUMN", "Compare within its levels. May be repeated.")
    ] = None
    vcov: Annotated[str, valued("NAME", "model, or HC0 to HC3.")] = "model"

    def checks(self) -> Checks:
        from rdancova_py.inference.sandwich import Vcov

        return super().checks() | self.choices(vcov=get_args(Vcov))

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        from rdancova_py.analyses.regression.fitted import spelled_as
        from rdancova_py.analyses.regression.result import lm
        from rdancova_py.trial.arms import read_arms
        from rdancova_py.trial.preparation import prepared

        table = prepared(data, [self.outcome], identifiers=[self.treatment])
        model, keywords = (
            lm(self.outcome, table, weights=self.row_weights),
            self.keywords("by", "vcov"),
        )
        frame = model._model.design.frame
        treatment = spelled_as(self.treatment, list(frame.columns.vectors))
        if treatment in frame.columns.vectors:
            keywords["reference"] = read_arms([frame], treatment, self.reference).names[0]
        return model.emmeans(treatment, **keywords)


COMMANDS = (Ancova,)
