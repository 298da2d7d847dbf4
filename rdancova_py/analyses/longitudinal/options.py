"""How the outcome part of the longitudinal model is fitted."""

from dataclasses import dataclass
from typing import Literal, get_args

from rdancova_py.analyses.joint.options import JointOptions
from rdancova_py.messages import InputError, Note, chosen_from, require_switch
from rdancova_py.models.repeated.covariances import STRUCTURES, Structure
from rdancova_py.models.repeated.inference import require_matching, vcov_notes
from rdancova_py.trial.visits.long_trial import LongTrial

LongName = Literal[
    "unstructured",
    "ar1",
    "compound_symmetry",
    "heterogeneous_ar1",
    "heterogeneous_compound_symmetry",
]
CovarianceName = Literal[LongName, Structure]
Method = Literal["Kenward-Roger"]
Vcov = Literal[
    "model", "HC3", "Asymptotic", "Kenward-Roger", "Kenward-Roger-Linear", "Kenward-Roger-SAS"
]
LONG_NAMES: dict[str, Structure] = dict(
    zip(get_args(LongName), ("us", "ar1", "cs", "ar1h", "csh"), strict=True)
)
_IN_WORDS = {
    "toep": "Toeplitz",
    "toeph": "heterogeneous Toeplitz",
    "ad": "antedependence",
    "adh": "heterogeneous antedependence",
    "sp_exp": "spatial exponential",
}


def structure_in_words(name: str) -> str:
    return _IN_WORDS.get(name, name.replace("_", " "))


@dataclass(frozen=True)
class OutcomeOptions:
    """With no `method`, each visit has the residual df of its own rows.

    `steps` has each visit's place in the schedule if the structure has lags, and `times` its value
    for `sp_exp`.
    """

    structure: Structure = "us"
    reml: bool = False
    by_arm: bool = False
    method: Method | None = None
    vcov: Vcov = "Asymptotic"
    steps: tuple[int, ...] = ()
    times: tuple[float, ...] = ()
    shift_prior: float | None = None
    covariate_variance: bool = False

    @property
    def joint(self) -> JointOptions:
        """Those that the final-visit model has too."""
        vcov: Literal["HC3", "model"] = "HC3" if self.vcov == "HC3" else "model"
        return JointOptions(self.shift_prior, vcov, self.covariate_variance)

    @property
    def name(self) -> str:
        """The structure's name in results, which is the long one if it has two."""
        long = (name for name, own in LONG_NAMES.items() if own == self.structure)
        return next(long, self.structure)

    @property
    def skips_a_visit(self) -> bool:
        """Whether the lags count a planned visit at which nobody was seen."""
        return max(self.steps, default=0) >= len(self.steps) > 0

    def notes(self) -> list[Note]:
        return vcov_notes(self.vcov)


def method_and_vcov(method: str | None, vcov: str | None, reml: bool) -> tuple[Method | None, Vcov]:
    df: Method | None = None if method is None else chosen_from("method", method, get_args(Method))
    chosen: Vcov = df or "Asymptotic"
    if vcov is not None:
        chosen = chosen_from("vcov", vcov, get_args(Vcov))
        chosen = "Asymptotic" if chosen == "model" else chosen
    require_matching(df, chosen)
    if df and not reml:
        raise InputError("Kenward-Roger needs REML. Give reml=True (--reml) as well.")
    return df, chosen


def _times(trial: LongTrial) -> tuple[float, ...]:
    times = tuple(float(own) for own in trial.visit_values if isinstance(own, int | float))
    if not times:
        raise InputError(
            f"The covariance 'sp_exp' needs the time of each visit, but {trial.visit!r} is not "
            "numeric. Give a numeric column as the visit, such as the planned week."
        )
    return times


def outcome_options(
    trial: LongTrial,
    covariance: str,
    covariance_by_arm: bool,
    reml: bool,
    method: str | None,
    vcov: str | None,
    joint: JointOptions,
) -> OutcomeOptions:
    require_switch("reml", reml)
    require_switch("covariance_by_arm", covariance_by_arm)
    spellings = LONG_NAMES | {str(own): own for own in STRUCTURES}
    structure = spellings[chosen_from("covariance", covariance, spellings)]
    steps = trial.steps if structure.startswith(("ar1", "toep")) else ()
    times = _times(trial) if structure == "sp_exp" else ()
    df, chosen = method_and_vcov(method, vcov, reml)
    more = steps, times, joint.shift_prior, joint.covariate_variance
    return OutcomeOptions(structure, bool(reml), bool(covariance_by_arm), df, chosen, *more)
