"""The commands of imputation over visits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast, get_args

from typer import Option

from rdancova_py.analyses.joint.commands import LIST_HELP, number_list
from rdancova_py.analyses.longitudinal.commands import WideFlag, wide_columns
from rdancova_py.flags import Randomness, valued
from rdancova_py.flags.analysis import Analysis, Checked, Checks
from rdancova_py.flags.paths import check_table, written
from rdancova_py.messages import InputError, tell

if TYPE_CHECKING:
    from rdancova_py.analyses.reference_based.imputation import LongitudinalImputation
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


@dataclass(kw_only=True)
class ImputationFlags(Checked):
    imputation: Annotated[
        str, valued("FORMULA", "An MMRM: 'CHG ~ AVISIT * (BASE + TRT) + us(AVISIT | USUBJID)'.")
    ]
    outcome: Annotated[str, valued("FORMULA", "The analysis at each visit: 'CHG ~ BASE + TRT'.")]
    treatment: Annotated[str, valued("COLUMN", "The column that holds the arm.")]
    reference: Annotated[str, valued("ARM", "The arm to compare with, and to impute like.")]
    strategy: Annotated[str, valued("NAME", "MAR, JR, CR, CIR, LMCF, RTB, or a column of them.")]
    flag: Annotated[
        str | None,
        valued("COLUMN", "Marks visits off treatment; else those after the last outcome."),
    ] = None
    discontinued: Annotated[str | None, valued("CONDITION", "Make the flag from this.")] = None
    method: Annotated[
        str, valued("NAME", "conditional-mean, approximate-bayes, bayes or bootstrap-ml.")
    ] = "conditional-mean"
    estimand: Annotated[
        str, valued("NAME", "treatment-policy keeps values after the event; hypothetical does not.")
    ] = "treatment-policy"
    variance: Annotated[
        str | None, valued("KIND", "For conditional means: frequentist or anchored.")
    ] = None
    resampling: Annotated[str | None, valued("KIND", "For those: jackknife or bootstrap.")] = None
    interval: Annotated[
        str | None, valued("KIND", "For their bootstrap: percentile or normal.")
    ] = None
    bootstrap: Annotated[int | None, valued("N", "The bootstrap samples; 1,000 by default.")] = None
    imputations: Annotated[int | None, valued("N", "1,000 by default, or 2 for bootstrap-ml.")] = (
        None
    )
    df: Annotated[str | None, valued("RULE", "barnard-rubin (the default) or rubin.")] = None
    warm_up: Annotated[int | None, valued("N", "The Gibbs rounds to discard; 200 by default.")] = (
        None
    )
    thinning: Annotated[int | None, valued("N", "Keep one Gibbs round in N; 5 by default.")] = None
    shift_prior: Annotated[
        float | None, valued("TAU", "With bayes, let dropouts depart from the strategy by TAU SDs.")
    ] = None
    fallback: Annotated[
        list[str] | None, valued("FORMULA", "A simpler imputation model. May be repeated.")
    ] = None
    ml: Annotated[bool, Option("--ml", help="Fit the imputation model by ML.")] = False
    weights: Annotated[
        str, valued("KIND", "Of the means: counterfactual, equal or proportional.")
    ] = "counterfactual"
    delta: Annotated[str | None, valued("LIST", "rbmi's delta: one number, or one a visit.")] = None
    dlag: Annotated[str | None, valued("LIST", "rbmi's dlag, such as 1,0,0.")] = None
    delta_arm: Annotated[
        list[str] | None, valued("ARM", "Gets the delta; else all do. May be repeated.")
    ] = None
    delta_observed: Annotated[
        bool, Option("--delta-observed", help="Add the delta to values seen after the event too.")
    ] = False
    baseline: Annotated[str | None, valued("COLUMN", "For RTB, the baseline.")] = None
    endpoint: Annotated[str | None, valued("KIND", "For RTB, the response: value or change.")] = (
        None
    )
    wide: WideFlag = None

    def takes_visits(self) -> bool:
        return True

    def checks(self) -> Checks:
        from rdancova_py.analyses.joint.sensitivity.tipping_result import EstimandName
        from rdancova_py.analyses.reference_based import options
        from rdancova_py.analyses.reference_based.adjustments import Endpoint
        from rdancova_py.analyses.reference_based.formulas import split_formulas
        from rdancova_py.models.marginal import Weights

        kinds = {
            **options.CHOICES,
            "estimand": EstimandName,
            "weights": Weights,
            "endpoint": Endpoint,
        }
        given = {name: getattr(self, name) for name in (*options.CHOICES, "warm_up", "thinning")}
        given |= {"n_resamples": self.bootstrap, "n_imputations": self.imputations}
        return self.choices(**{name: get_args(kind) for name, kind in kinds.items()}) | {
            "method": lambda: options.checked_options(
                self.method, shift_prior=self.shift_prior, **given
            ),
            "imputation": lambda: split_formulas(
                self.imputation, self.fallback or (), self.outcome
            ),
            "wide": lambda: wide_columns(self.wide),
            "delta": self._require_delta,
        }

    def _require_delta(self) -> None:
        if self.delta is None and (self.dlag or self.delta_arm or self.delta_observed):
            raise InputError("dlag, delta_arm and delta_observed belong to delta. Give it too.")

    def impute(self, data: "Table", rng: Any) -> "LongitudinalImputation":
        from rdancova_py.analyses.reference_based.result import impute_longitudinal

        given = {name: getattr(self, name) for name in ImputationFlags.__annotations__}
        renamed = {
            "bootstrap": "n_resamples",
            "imputations": "n_imputations",
            "delta_arm": "delta_arms",
        }
        given = {renamed.get(name, name): value for name, value in given.items()}
        given |= {name: number_list(f"--{name}", given[name]) for name in ("delta", "dlag")}
        given |= {"reml": not given.pop("ml"), "wide": wide_columns(self.wide)}
        return impute_longitudinal(data=data, rng=rng, **given)


@dataclass(kw_only=True)
class ImputeLongitudinal(Randomness, ImputationFlags, Analysis):
    """Impute missed visits, by jump to reference or another strategy, and estimate the effects."""

    command = "impute-longitudinal"
    completed: Annotated[
        str | None, written("Write the completed data sets: .csv, .rds or .xpt.", check=check_table)
    ] = None
    threshold: Annotated[
        float | None, valued("NUMBER", "Analyse the shares of subjects who reach this.")
    ] = None
    better: Annotated[str | None, valued("SIDE", "lower or higher: where they respond.")] = None

    def checks(self) -> Checks:
        own = self.choices(better=("lower", "higher"))
        return super().checks() | own | {"threshold": self._check_threshold}

    def _check_threshold(self) -> None:
        from rdancova_py.analyses.reference_based.responders import analysis

        self._require_both()
        if self.threshold is not None:
            analysis.require_random_imputations(self.method.casefold().replace("-", "_"))

    def _require_both(self) -> None:
        if (self.threshold is None) != (self.better is None):
            raise InputError("--threshold and --better say who responds. Give both, or neither.")

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        from rdancova_py.trial.tables import write

        self._require_both()
        result = self.impute(data, self.source())
        shown: Reproducible = result
        if self.threshold is not None:
            shown = result.responders(self.threshold, better=cast(Any, self.better))
        if self.completed:
            write(result.completed(), self.completed)
            tell([f"Wrote {self.completed}."])
        return shown


@dataclass(kw_only=True)
class TippingLongitudinal(Randomness, ImputationFlags, Analysis):
    """The shifts of the values from impute-longitudinal that change the final visit's verdict."""

    command, group = "sensitivity tipping-longitudinal", "Sensitivity analyses."
    has_one_effect = False
    shifts: Annotated[str | None, valued("LIST", LIST_HELP)] = None
    reference_shifts: Annotated[str | None, valued("LIST", "Those of the reference arm.")] = None
    missing_on_treatment: Annotated[
        bool, Option("--missing-on-treatment", help="Shift also those missing on treatment.")
    ] = False

    def checks(self) -> Checks:
        from rdancova_py.analyses.mmrm.term import has_covariance_term
        from rdancova_py.analyses.reference_based.tipping import require_linear

        own = {"outcome": lambda: require_linear(not has_covariance_term(self.outcome))}
        return super().checks() | own

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        shifts = number_list("--shifts", self.shifts)
        others = number_list("--reference-shifts", self.reference_shifts)
        return self.impute(data, self.source()).tipping_point(
            shifts, reference_shifts=others, missing_on_treatment=self.missing_on_treatment, **test
        )


COMMANDS = (ImputeLongitudinal, TippingLongitudinal)
