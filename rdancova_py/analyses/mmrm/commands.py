"""The command of the MMRM."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rdancova_py.analyses.regression.commands import MeansFlags
from rdancova_py.flags import valued
from rdancova_py.flags.analysis import Analysis, Checks
from rdancova_py.messages import chosen_from

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


@dataclass(kw_only=True)
class MmrmCommand(MeansFlags, Analysis):
    """A mixed model for repeated measures: LS-means and effects at each visit."""

    command = "mmrm"
    outcome: Annotated[
        str, valued("FORMULA", "As in mmrm: 'CHG ~ BASE + TRT * AVISIT + us(AVISIT | USUBJID)'.")
    ]
    method: Annotated[
        str, valued("NAME", "Satterthwaite, Kenward-Roger, Residual or Between-Within.")
    ] = "Satterthwaite"
    vcov: Annotated[
        str | None, valued("NAME", "As in mmrm, such as Kenward-Roger-Linear or Empirical.")
    ] = None
    ml: Annotated[bool, Option("--ml", help="Fit by ML in place of REML.")] = False
    visit: Annotated[
        str | None, valued("COLUMN", "Give effects at its levels; else the covariance term's.")
    ] = None
    fallback: Annotated[
        list[str] | None, valued("STRUCTURES", "To try if the fit fails, as in toeph,ar1h.")
    ] = None
    keep_visit_levels: Annotated[
        bool, Option("--keep-visit-levels", help="A visit with no data still counts in the lags.")
    ] = False

    def takes_visits(self) -> bool:
        return True

    def _fallbacks(self) -> list[str]:
        return [own.strip() for part in self.fallback or () for own in part.split(",")]

    def checks(self) -> Checks:
        from rdancova_py.analyses.mmrm.options import method_and_vcov
        from rdancova_py.analyses.mmrm.term import split_formula
        from rdancova_py.models.repeated.covariances import STRUCTURES
        from rdancova_py.models.repeated.inference import VCOVS

        return (
            super().checks()
            | self.choices(vcov=VCOVS)
            | {
                "outcome": lambda: split_formula(self.outcome, None),
                "method": lambda: method_and_vcov(self.method, self.vcov, reml=not self.ml),
                "fallback": lambda: [
                    chosen_from("fallback", own, STRUCTURES) for own in self._fallbacks()
                ],
            }
        )

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        from rdancova_py.analyses.mmrm.effects import effects_at_visits
        from rdancova_py.analyses.mmrm.result import mmrm
        from rdancova_py.trial.preparation import prepared

        table = prepared(data, [self.outcome], identifiers=[self.treatment])
        choices: dict[str, Any] = {
            "method": self.method,
            "vcov": self.vcov,
            "fallback": self._fallbacks(),
        }
        model = mmrm(
            self.outcome,
            table,
            weights=self.row_weights,
            reml=not self.ml,
            drop_visit_levels=not self.keep_visit_levels,
            **choices,
        )
        return effects_at_visits(model, self.treatment, self.visit, **self.keywords())


COMMANDS = (MmrmCommand,)
