"""For each method and variant: whom to impute, and from which regression."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from rdancova_py.arrays import Booleans, Floats, Integers
from rdancova_py.formula.values import Labels
from rdancova_py.messages import InputError, counted
from rdancova_py.regression.least_squares import LeastSquaresFit, fit_least_squares
from rdancova_py.trial.levels import lacking_levels

Method = Literal["return_to_baseline", "washout", "retrieved_dropout"]
Variant = Literal["proper", "paper"]
Endpoint = Literal["value", "change", "percent_change"]
METHODS: tuple[Method, ...] = get_args(Method)
RETURN_TO_BASELINE, WASHOUT, RETRIEVED_DROPOUT = METHODS

# With fewer, a drawn variance has no mean, and the estimates swing wildly from seed to seed.
LEAST_PROPER_DF = 3


class CannotImpute(InputError):
    """The data cannot support this method, though they may support another."""


@dataclass(frozen=True)
class Subjects:
    """Arrays (n,), with NaN for a missing endpoint. The reference arm is 0.

    `covariates` (n, k) is the design of the proper variant's models, with the intercept.
    `objection` says why the endpoint cannot be turned into a final value, if it cannot.
    """

    arms: tuple[str, ...]
    arm: Integers
    discontinued: Booleans
    baseline: Floats
    endpoint: Floats
    kind: str
    covariates: Floats
    objection: str | None = None
    factors: Mapping[str, Labels] = field(default_factory=dict)

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.endpoint)

    def scale(self) -> tuple[Floats, Floats]:
        """The final value is `origin + unit * endpoint`."""
        origin = np.zeros_like(self.baseline) if self.kind == "value" else self.baseline
        unit = self.baseline / 100 if self.kind == "percent_change" else np.ones_like(origin)
        return origin, unit


@dataclass(frozen=True)
class ImputationModel:
    """Some subjects' values come from `fit`, around the means `rows @ coefficients + moved`."""

    targets: Integers
    fit: LeastSquaresFit | None
    rows: Floats
    donors: str
    lacking: str = ""
    moved: Floats | float = 0.0

    @property
    def df(self) -> int:
        return self.fit.df_residual if self.fit else 0

    @property
    def estimable(self) -> bool:
        return bool(self.fit and self.fit.aliasing.estimable(self.rows).all())


@dataclass(frozen=True)
class Strategy:
    """With `recentred`, the models are of final values, and lost subjects are then moved so."""

    method: str
    variant: str
    models: tuple[ImputationModel, ...]
    recentred: bool = False
    objection: str | None = None

    @property
    def targets(self) -> Integers:
        parts = [own.targets for own in self.models]
        return np.sort(np.concatenate([np.empty(0, np.intp), *parts]))


def make_strategy(subjects: Subjects, method: str, variant: str) -> Strategy:
    recentred = (method, variant) == (RETURN_TO_BASELINE, "proper")
    origin, unit = subjects.scale()
    values = origin + unit * subjects.endpoint if recentred else subjects.endpoint
    observed, stopped = subjects.observed, subjects.discontinued
    simple = np.column_stack([np.ones(len(values)), subjects.baseline])
    usual = subjects.covariates if variant == "proper" else simple

    def regress(
        targets: Booleans, donors: Booleans, design: Floats, who: str
    ) -> Iterator[ImputationModel]:
        if targets.any():
            fit = fit_least_squares(design[donors], values[donors]) if donors.any() else None
            has_factors = design is usual and variant == "proper"
            lacking = lacking_levels(subjects.factors, targets, donors) * has_factors
            yield ImputationModel(np.flatnonzero(targets), fit, design[targets], who, lacking)

    lost, in_reference = stopped & ~observed, subjects.arm == 0
    arms = [(subjects.arm == at, repr(name)) for at, name in enumerate(subjects.arms)]
    models: list[ImputationModel] = []
    if method == WASHOUT and variant == "paper":
        donors = in_reference & observed & ~stopped
        models += regress(stopped, donors, simple, f"completers of {arms[0][1]}")
    elif method == WASHOUT:
        donors = in_reference & observed
        models += regress(lost, donors, usual, f"observed subjects of {arms[0][1]}")
    else:
        donors = observed if method == RETURN_TO_BASELINE else observed & stopped
        noun = "observed subjects" if method == RETURN_TO_BASELINE else "retrieved dropouts"
        if variant == "proper":
            for own, name in arms:
                models += regress(lost & own, donors & own, usual, f"{noun} of {name}")
        else:
            bare = [name for own, name in arms if (own & lost).any() and not (own & donors).any()]
            design = np.column_stack([simple, *(own for own, _ in arms[1:])])
            absent = f" (none in {', '.join(bare)})" if bare else ""
            models += regress(lost, donors, design, noun + absent)
        if method == RETURN_TO_BASELINE and variant == "paper":
            # Only the model's residual SD is used: the mean is the baseline.
            at_baseline = ((subjects.baseline - origin) / unit)[lost]
            models = [replace(own, rows=0 * own.rows, moved=at_baseline) for own in models]
    for own, name in arms:
        stayed = own & ~stopped
        models += regress(stayed & ~observed, stayed & observed, usual, f"completers of {name}")
    objection = subjects.objection if method == RETURN_TO_BASELINE else None
    return Strategy(method, variant, tuple(models), recentred, objection)


def problem(strategy: Strategy) -> str | None:
    """Why the strategy cannot be carried out, if it cannot."""
    least = LEAST_PROPER_DF if strategy.variant == "proper" else 1
    for model in strategy.models:
        size = len(model.fit.residuals) if model.fit else 0
        count = counted(len(model.targets), "subject")
        start = f"{count} must be imputed from {size:,} {model.donors}"
        if model.df < least:
            return f"{start}, which leaves {model.df} residual df where it needs {least}"
        if not model.estimable:
            lacking = model.lacking or "an arm or a combination of covariates that is needed"
            return f"{start}, who lack {lacking}"
    return strategy.objection


def workable_strategy(subjects: Subjects, method: str, variant: str) -> Strategy:
    strategy = make_strategy(subjects, method, variant)
    if (cause := problem(strategy)) is None:
        return strategy
    narrowed = replace(subjects, covariates=subjects.covariates[:, :2])
    others = (other for other in METHODS if other != method)
    remedies = [repr(own) for own in others if not problem(make_strategy(subjects, own, variant))]
    if not problem(make_strategy(narrowed, method, variant)):
        remedies.insert(0, "this method with fewer covariates (covariates=[], or --covariates 1)")
    if (subjects.discontinued & subjects.observed).any():
        remedies.append("the joint model with a common shift")
    advice = f"These would work: {'; '.join(remedies)}." if remedies else "Pool small arms."
    raise CannotImpute(f"{method!r} imputation cannot be fitted: {cause}. {advice}")
