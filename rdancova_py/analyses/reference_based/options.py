"""The choices of an imputation over visits, checked against each other."""

from dataclasses import dataclass
from typing import Literal, get_args

from rdancova_py.inference.resampling import MOST_RESAMPLES
from rdancova_py.messages import InputError, chosen_from, require_count, require_number

Method = Literal["conditional_mean", "approximate_bayes", "bayes", "bootstrap_ml"]
Variance = Literal["frequentist", "anchored"]
Resampling = Literal["jackknife", "bootstrap"]
Interval = Literal["percentile", "normal"]
RubinDf = Literal["barnard-rubin", "rubin"]
MOST_IMPUTATIONS = 100_000


@dataclass(frozen=True)
class Options:
    """What does not apply to the method is None."""

    method: Method
    variance: Variance
    resampling: Resampling | None = None
    interval: Interval | None = None
    n_resamples: int | None = None
    n_imputations: int | None = None
    df: RubinDf | None = None
    warm_up: int | None = None
    thinning: int | None = None
    shift_prior: float | None = None

    @property
    def has_bootstrap(self) -> bool:
        return self.method == "approximate_bayes" or self.n_resamples is not None

    @property
    def by_rubin(self) -> bool:
        return self.method in ("approximate_bayes", "bayes")

    @property
    def is_random(self) -> bool:
        return self.resampling != "jackknife"


_BOOTSTRAP = {"n_resamples": 1000}
_RUBIN = {"variance": "anchored", "n_imputations": 1000, "df": "barnard-rubin"}
_DEFAULTS: dict[str, dict[str, object]] = {
    "conditional_mean": {"variance": "frequentist", "resampling": "jackknife"},
    "approximate_bayes": _RUBIN,
    "bayes": {**_RUBIN, "warm_up": 200, "thinning": 5, "shift_prior": None},
    "bootstrap_ml": {"variance": "frequentist", **_BOOTSTRAP, "n_imputations": 2},
}
CHOICES = {"variance": Variance, "resampling": Resampling, "interval": Interval, "df": RubinDf}
_COUNTS = {
    "n_resamples": (2, MOST_RESAMPLES),
    "n_imputations": (2, MOST_IMPUTATIONS),
    "warm_up": (0, 1_000_000),
    "thinning": (1, 10_000),
}


def checked_options(method: str, **given: object) -> Options:
    """An option that the method would ignore is refused, since its user expects it to matter."""
    method = chosen_from("method", method, get_args(Method))
    chosen = {name: value for name, value in given.items() if value is not None}
    for name, value in chosen.items():
        if name in CHOICES:
            chosen[name] = chosen_from(name, value, get_args(CHOICES[name]))
        elif name in _COUNTS:
            require_count(name, value, least=_COUNTS[name][0], most=_COUNTS[name][1])
    defaults, what = dict(_DEFAULTS[method]), repr(method)
    if method == "conditional_mean" and chosen.get("resampling") == "bootstrap":
        defaults |= {**_BOOTSTRAP, "interval": "percentile"}
    elif method == "conditional_mean":
        what += " with the jackknife"
    if unused := [name for name in chosen if name not in defaults]:
        owners = [repr(own) for own, names in _DEFAULTS.items() if unused[0] in names]
        owners += ["resampling='bootstrap'"] * (unused[0] in ("n_resamples", "interval"))
        raise InputError(
            f"{unused[0]} does not apply to {what}. Leave it out, or use {' or '.join(owners)}."
        )
    options = Options(method, **defaults | chosen)  # type: ignore[arg-type]
    if method != "conditional_mean" and options.variance != defaults["variance"]:
        raise InputError(
            f"The variance of {method!r} is always {defaults['variance']}. Leave variance out, or "
            "use 'conditional_mean', which has both kinds."
        )
    if options.shift_prior is not None:
        require_number("shift_prior", options.shift_prior)
        if not 1e-6 <= options.shift_prior <= 1e6:
            raise InputError(
                f"shift_prior is {options.shift_prior!r}, but must be a positive number of "
                "residual SDs, from 1e-6 to 1e6."
            )
    return options
