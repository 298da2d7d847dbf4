"""The commands that reach both the joint model and the imputation methods."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast, get_args

from typer import Option

from rdancova_py.analyses.joint.commands import LIST_HELP, ModelFlags, number_list
from rdancova_py.analyses.longitudinal.commands import pooled_visits
from rdancova_py.flags import Randomness, Resamples, valued
from rdancova_py.flags.analysis import Analysis, Checked, Checks
from rdancova_py.flags.paths import check_csv, written
from rdancova_py.messages import InputError, chosen_from, listed, tell

if TYPE_CHECKING:
    from rdancova_py.analyses.imputation.result import Imputation
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


@dataclass(kw_only=True)
class ImputationFlags(Randomness, Checked):
    variant: Annotated[str, valued("NAME", "proper or paper.")] = "proper"
    covariates: Annotated[str | None, valued("TERMS", "To impute from; 1 for none.")] = None
    imputations: Annotated[int, valued("N", "The number of imputations.")] = 1000
    df: Annotated[str | None, valued("RULE", "barnard-rubin, rubin or normal.")] = None

    def checks(self) -> Checks:
        from rdancova_py.analyses.imputation.strategies import METHODS, Endpoint, Variant
        from rdancova_py.inference.uncertainty import DfRule

        kinds = {"variant": Variant, "df": DfRule, "endpoint": Endpoint}
        own = {name: get_args(kind) for name, kind in kinds.items()}
        return super().checks() | self.choices(**own, method=METHODS)


@dataclass(kw_only=True)
class Compare(ImputationFlags, ModelFlags, Analysis):
    """The treatment-policy effect by the joint model and by the imputation methods."""

    command, estimands, has_one_effect = "compare", ("treatment_policy",), False
    baseline: Annotated[str | None, valued("COLUMN", "The endpoint's baseline.")] = None
    endpoint: Annotated[str | None, valued("TYPE", "value, change or percent_change.")] = None
    method: Annotated[
        list[str] | None,
        valued(
            "NAME",
            "return_to_baseline, washout or retrieved_dropout; with --visit, the last or a "
            "strategy such as JR. May be repeated.",
        ),
    ] = None
    bootstrap: Resamples = None
    completed: Annotated[str | None, written("Write the imputed data as CSV.", check=check_csv)] = (
        None
    )
    visit: Annotated[str | None, valued("COLUMN", "The visit, for long data.")] = None
    inference: Annotated[
        str | None, valued("NAME", "With --visit, the --method of impute-longitudinal.")
    ] = None
    variance: Annotated[str | None, valued("KIND", "With --visit: frequentist or anchored.")] = None
    covariance: Annotated[str | None, valued("NAME", "With --visit, as in longitudinal.")] = None
    pooled: Annotated[list[str] | None, valued("VISITS", "With --visit, as in longitudinal.")] = (
        None
    )

    def takes_visits(self) -> bool:
        return self.visit is not None

    def unused(self) -> tuple[str, ...]:
        return () if self.visit else ("inference", "variance", "covariance", "pooled")

    def checks(self) -> Checks:
        from rdancova_py.analyses.comparison.over_visits import METHODS
        from rdancova_py.analyses.longitudinal.options import CovarianceName
        from rdancova_py.analyses.reference_based.options import Method, Variance

        kinds = {"inference": Method, "variance": Variance, "covariance": CovarianceName}
        own = {name: get_args(kind) for name, kind in kinds.items()}
        own |= {"method": METHODS} if self.visit else {}
        return super().checks() | self.choices(**own) | {"endpoint": self._check_endpoint}

    def _check_endpoint(self) -> None:
        if not self.visit and None in (self.baseline, self.endpoint):
            raise InputError("The imputation methods need 'baseline' and 'endpoint'. Give both.")
        super().checks()["endpoint"]()

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        import pandas as pd

        from rdancova_py.analyses.comparison.result import compare
        from rdancova_py.trial.tables import write_csv

        keywords = self.keywords("baseline", "endpoint", "variant", "covariates", "df")
        keywords |= {"n_imputations": self.imputations, "n_resamples": self.bootstrap}
        keywords |= self.keywords("visit", "inference", "variance", "covariance")
        keywords |= {"pooled": pooled_visits(self.pooled)}
        keywords |= {"methods": self.method} if self.method else {}
        result = compare(data=data, **keywords, rng=self.source())
        if self.completed and result.imputations:
            parts = {name: own.completed() for name, own in result.imputations.items()}
            stacked = pd.concat(parts, names=["imputation_method"]).reset_index(level=0)
            write_csv(stacked, self.completed)
            tell([f"Wrote {self.completed}."])
        return result


@dataclass(kw_only=True)
class Tipping(ImputationFlags, ModelFlags, Analysis):
    """How far the unseen endpoints must be shifted for the conclusion to change."""

    command, has_one_effect = "sensitivity tipping", False
    shifts: Annotated[str | None, valued("LIST", f"Of the unseen endpoints. {LIST_HELP}")] = None
    reference_shifts: Annotated[str | None, valued("LIST", "In the reference arm, if others.")] = (
        None
    )
    estimand: Annotated[
        str, valued("NAME", "treatment_policy, or hypothetical, which shifts all who discontinued.")
    ] = "treatment_policy"
    missing_on_treatment: Annotated[
        bool, Option("--missing-on-treatment", help="Shift also those missing on treatment.")
    ] = False
    method: Annotated[
        str, valued("NAME", "joint, return_to_baseline, washout or retrieved_dropout.")
    ] = "joint"
    baseline: Annotated[str | None, valued("COLUMN", "To impute: the endpoint's baseline.")] = None
    endpoint: Annotated[
        str | None, valued("TYPE", "To impute: value, change or percent_change.")
    ] = None

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        from rdancova_py.analyses.imputation.strategies import METHODS

        own = number_list("--shifts", self.shifts)
        keywords: dict[str, Any] = {
            "reference_shifts": number_list("--reference-shifts", self.reference_shifts),
            "estimand": self.estimand,
            "missing_on_treatment": self.missing_on_treatment,
        }
        if (method := chosen_from("--method", self.method, ("joint", *METHODS))) != "joint":
            self._refuse(_OF_JOINT_MODEL, "the joint model. Leave that out, or --method")
            return self._imputation(data, method).tipping_point(own, **keywords, **test)
        self._refuse(_OF_IMPUTATION, "an imputation method. Name one with --method")
        return self.fit(data).tipping_point(own, **keywords, **test)

    def checks(self) -> Checks:
        from rdancova_py.analyses.imputation.strategies import METHODS

        own = self.choices(
            method=("joint", *METHODS), estimand=("treatment_policy", "hypothetical")
        )
        return super().checks() | own

    def unused(self) -> tuple[str, ...]:
        return _OF_IMPUTATION if self.method.casefold() == "joint" else _OF_JOINT_MODEL

    def _refuse(self, names: tuple[str, ...], whose: str) -> None:
        """A flag that would change nothing must not seem to have been used."""
        if given := [name for name in names if getattr(self, name) != getattr(Tipping, name)]:
            flags = listed(f"--{name.replace('_', '-')}" for name in given)
            raise InputError(f"{flags} would have no effect, being only for {whose}.")

    def _imputation(self, data: "Table", method: str) -> "Imputation":
        """On the subjects, and with the draws, of `compare` with this one method."""
        from rdancova_py.analyses.comparison.result import compare

        if self.baseline is None or self.endpoint is None:
            raise InputError(
                "An imputation method must be told the baseline column and the type of the "
                "endpoint. Give --baseline and --endpoint."
            )
        keywords = self.keywords("baseline", "endpoint", "variant", "covariates", "df")
        keywords |= {"n_imputations": self.imputations, "methods": [method]}
        result = compare(data=data, **keywords, rng=self.source())
        if method not in result.imputations:
            raise InputError(result._failures[method])
        return cast("Imputation", result.imputations[method])


_OF_JOINT_MODEL = ("shift_prior", "vcov", "covariate_variance")
_OF_IMPUTATION = ("baseline", "endpoint", *ImputationFlags.__dataclass_fields__)
COMMANDS = (Compare, Tipping)
