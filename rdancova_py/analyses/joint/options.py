"""What can be added to the paper's model: a prior on the shifts, and other standard errors."""

from dataclasses import dataclass
from typing import get_args

from rdancova_py.arrays import Record
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import InputError, chosen_from, require_number, require_switch

# Further out, rounding decides which columns of the widened design count as aliased.
LEAST_TAU, MOST_TAU = 1e-6, 1e6


@dataclass(frozen=True)
class JointOptions:
    """The defaults are the paper's model. `shift_prior` is the prior's tau, in residual SDs."""

    shift_prior: float | None = None
    vcov: Vcov = "model"
    covariate_variance: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "vcov", chosen_from("vcov", self.vcov, get_args(Vcov)))
        require_switch("covariate_variance", self.covariate_variance)
        object.__setattr__(self, "covariate_variance", bool(self.covariate_variance))
        if self.shift_prior is not None:
            object.__setattr__(self, "shift_prior", read_tau(self.shift_prior))

    def changed(self) -> Record:
        """Those that are not at their defaults."""
        return {name: own for name, own in vars(self).items() if own != getattr(PAPER, name)}

    def heading(self) -> list[list[str]]:
        """For the top of a summary."""
        prior = f"tau = {self.shift_prior or 0:g} (an extension of the paper's model)"
        errors = "model-based" if self.vcov == "model" else f"sandwich ({self.vcov})"
        errors += ", with the sampling variance of the covariates" * self.covariate_variance
        lines = [["Prior on the shifts:", prior]] if self.shift_prior else []
        return lines + [["Analytic errors:", errors]] * (errors != "model-based")


def read_tau(tau: float) -> float:
    require_number("shift_prior", tau)
    if not LEAST_TAU <= tau <= MOST_TAU:
        raise InputError(
            f"shift_prior is {tau:g}, but must be positive, from {LEAST_TAU:g} to {MOST_TAU:g}. It "
            "is the prior's SD in residual SDs, and 1 is usual. For no prior, leave it out."
        )
    return float(tau)


PAPER = JointOptions()
