"""The commands of the joint model, and of its sensitivity analyses."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, cast, get_args

from typer import Option

from rdancova_py.flags import Randomness, Resamples, valued
from rdancova_py.flags.analysis import Analysis, Checked, Checks
from rdancova_py.messages import InputError

if TYPE_CHECKING:
    from rdancova_py.analyses.joint.result import JointFit
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table

LIST_HELP = "A list such as -5,0,5, or FROM:TO:COUNT."


@dataclass(kw_only=True)
class ModelFlags(Checked):
    estimands: ClassVar[tuple[str, ...]] = ("treatment_policy", "hypothetical")
    outcome: Annotated[str, valued("FORMULA", "The endpoint's model: 'CHG ~ BASE + TRT + DISC'.")]
    discontinuation: Annotated[str, valued("FORMULA", "The flag's model: 'DISC ~ TRT + BASE'.")]
    treatment: Annotated[str, valued("COLUMN", "The column that holds the arm.")]
    reference: Annotated[str | None, valued("ARM", "The comparator; else R's first level.")] = None
    link: Annotated[str, valued("NAME", "probit, logit or cloglog.")] = "probit"
    subject: Annotated[str | None, valued("COLUMN", "The subject's ID.")] = None
    on_missing: Annotated[
        str, valued("RULE", "exclude or error, for a missing covariate, arm or flag.")
    ] = "exclude"
    discontinued: Annotated[
        str | None, valued("CONDITION", """Make the flag from this: 'EOTSTT == "DISCONTINUED"'.""")
    ] = None
    shift_prior: Annotated[
        float | None,
        valued("TAU", "Expect dropouts to end like the reference arm, within TAU residual SDs."),
    ] = None
    vcov: Annotated[
        str | None, valued("NAME", "model (the default), or a sandwich such as HC3.")
    ] = None
    covariate_variance: Annotated[
        bool,
        Option("--covariate-variance", help="Add the covariates' sampling variance to the errors."),
    ] = False

    def checks(self) -> Checks:
        from rdancova_py.analyses.joint.options import read_tau
        from rdancova_py.inference.sandwich import Vcov
        from rdancova_py.regression.links import LinkName
        from rdancova_py.trial.exclusion import OnMissing

        own = self.choices(
            link=get_args(LinkName), on_missing=get_args(OnMissing), vcov=get_args(Vcov)
        )
        own["shift_prior"] = lambda: self.shift_prior is None or read_tau(self.shift_prior)
        return super().checks() | own

    def keywords(self, *more: str) -> dict[str, Any]:
        """The flags that are passed on as they are. The function checks their values."""
        given = {
            name: getattr(self, name) for name in (*(own.name for own in fields(ModelFlags)), *more)
        }
        return {name: own for name, own in given.items() if own is not None and own is not False}

    def fit(self, data: "Table") -> "JointFit":
        from rdancova_py.analyses.joint.result import fit

        return fit(data=data, **self.keywords())


@dataclass(kw_only=True)
class Demo(Analysis):
    """Fit the joint model to a built-in simulated trial."""

    command, output = "demo", "example"

    def run(self, data: "Table", test: "TestKeywords") -> "JointFit":
        from rdancova_py.analyses.joint.result import fit
        from rdancova_py.random.r_stream import RRandom

        formulas = "CHG ~ BASE + TRT + DISC", "DISC ~ TRT + offset(scale(BASE))"
        result = fit(*formulas, data, treatment="TRT", reference="Placebo")
        return result.bootstrap(1000, rng=RRandom(2025))


@dataclass(kw_only=True)
class Fit(Randomness, ModelFlags, Analysis):
    """Fit the joint model to a file with one row a subject."""

    command = "fit"
    bootstrap: Resamples = None

    def run(self, data: "Table", test: "TestKeywords") -> "JointFit":
        fit = self.fit(data)
        return fit if self.bootstrap is None else fit.bootstrap(self.bootstrap, rng=self.source())


class Validate(Fit):
    """Run the analysis of `fit` in Python and in R, and compare every number."""

    command, output = "validate", "validation"


class ToR(Fit):
    """Write the analysis of `fit` as a base-R script that holds its data."""

    command, output = "to-r", "script"


@dataclass(kw_only=True)
class Correlation(ModelFlags, Analysis):
    """The effects if discontinuation depends on the unseen outcome."""

    command, group = "sensitivity correlation", "Sensitivity analyses."
    has_one_effect = False
    correlations: Annotated[str, valued("LIST", LIST_HELP)] = "-0.8:0.8:9"

    def checks(self) -> Checks:
        from rdancova_py.analyses.joint.sensitivity.correlation import read_correlations

        return super().checks() | {
            "correlations": lambda: read_correlations(
                number_list("correlations", self.correlations) or []
            )
        }

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        values = number_list("--correlations", self.correlations)
        return self.fit(data).correlation_sensitivity(values or [])


@dataclass(kw_only=True)
class Prior(ModelFlags, Analysis):
    """The treatment-policy effects as the prior on the shifts varies."""

    command, estimands, has_one_effect = "sensitivity prior", ("treatment_policy",), False
    taus: Annotated[str | None, valued("LIST", "Such as 0.5,1,2,inf. inf is no prior.")] = None

    def checks(self) -> Checks:
        from rdancova_py.analyses.joint.options import read_tau

        def check() -> None:
            for tau in number_list("taus", self.taus) or ():
                if tau != float("inf"):
                    read_tau(tau)

        return super().checks() | {"taus": check}

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        return self.fit(data).prior_sensitivity(number_list("--taus", self.taus))


@dataclass(kw_only=True)
class SubjectBootstrap(Randomness, ModelFlags, Analysis):
    """A bootstrap of whole subjects within arms, which does not rely on the error model."""

    command = "sensitivity subjects"
    bootstrap: Annotated[int, valued("N", "The number of resamples.")] = 1000

    def run(self, data: "Table", test: "TestKeywords") -> "JointFit":
        fit = self.fit(data)
        return fit.bootstrap(self.bootstrap, rng=self.source(), resample="subjects")


@dataclass(kw_only=True)
class Responders(Randomness, ModelFlags, Analysis):
    """The shares who reach a threshold, with their difference, ratio and odds ratio."""

    command = "responders"
    threshold: Annotated[float, valued("NUMBER", "On the scale of the outcome's response.")]
    better: Annotated[str, valued("SIDE", "lower or higher: the side on which subjects respond.")]
    bootstrap: Resamples = None
    resample: Annotated[
        str | None, valued("WHAT", "residuals (the default) or subjects, for --bootstrap.")
    ] = None

    def checks(self) -> Checks:
        own = self.choices(better=("lower", "higher"), resample=("residuals", "subjects"))
        return super().checks() | own | {"bootstrap": self._require_bootstrap}

    def _require_bootstrap(self) -> None:
        if self.resample and self.bootstrap is None:
            raise InputError("--resample chooses the kind of bootstrap. Give --bootstrap N too.")

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        self._require_bootstrap()
        fit = self.fit(data)
        if self.bootstrap is not None:
            how = cast(Any, self.resample or "residuals")
            fit = fit.bootstrap(self.bootstrap, rng=self.source(), resample=how)
        return fit.responders(self.threshold, better=cast(Any, self.better))


def number_list(option: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        low, high, count = text.split(":")
        start, span, steps = float(low), float(high) - float(low), min(int(count), 10_000) - 1
        return [round(start + span * at / steps, 12) for at in range(steps + 1)]
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{option} is {text!r}. {LIST_HELP}") from None


COMMANDS = (Demo, Fit, Validate, ToR, Responders, Correlation, Prior, SubjectBootstrap)
