"""The command that sets the imputation methods beside the joint model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from rdancova_py.analyses.joint.commands import ModelFlags
from rdancova_py.flags import Randomness, Resamples, valued
from rdancova_py.flags.analysis import Analysis
from rdancova_py.flags.paths import check_csv, written
from rdancova_py.messages import tell

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


@dataclass(kw_only=True)
class Compare(Randomness, ModelFlags, Analysis):
    """The treatment-policy effect by the joint model and by three imputation methods."""

    command = "compare"
    baseline: Annotated[str, valued("COLUMN", "The endpoint's baseline.")]
    endpoint: Annotated[str, valued("TYPE", "value, change or percent_change.")]
    method: Annotated[
        list[str] | None,
        valued("NAME", "return_to_baseline, washout or retrieved_dropout. May be repeated."),
    ] = None
    variant: Annotated[str, valued("NAME", "proper or paper.")] = "proper"
    covariates: Annotated[str | None, valued("TERMS", "To impute from; 1 for none.")] = None
    imputations: Annotated[int, valued("N", "The number of imputations.")] = 1000
    df: Annotated[str | None, valued("RULE", "barnard-rubin, rubin or normal.")] = None
    bootstrap: Resamples = None
    completed: Annotated[str | None, written("Write the imputed data as CSV.", check=check_csv)] = (
        None
    )

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        import pandas as pd

        from rdancova_py.analyses.comparison.result import compare
        from rdancova_py.trial.tables import write_csv

        keywords = self.keywords("baseline", "endpoint", "variant", "covariates", "df")
        keywords |= {"n_imputations": self.imputations, "n_resamples": self.bootstrap}
        keywords |= {"methods": self.method} if self.method else {}
        result = compare(data=data, **keywords, rng=self.source())
        if self.completed and result.imputations:
            parts = {name: own.completed() for name, own in result.imputations.items()}
            stacked = pd.concat(parts, names=["imputation_method"]).reset_index(level=0)
            write_csv(stacked, self.completed)
            tell([f"Wrote {self.completed}."])
        return result


COMMANDS = (Compare,)
