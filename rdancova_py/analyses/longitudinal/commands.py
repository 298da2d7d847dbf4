"""The command of the longitudinal model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, get_args

from typer import Option

from rdancova_py.analyses.joint.commands import ModelFlags
from rdancova_py.flags import Randomness, Resamples, valued
from rdancova_py.flags.analysis import Analysis, Checks
from rdancova_py.messages import InputError

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


WideFlag = Annotated[
    list[str] | None,
    valued("NAME=COLUMNS", "For one row a subject: CHG=CHG4,CHG8. May be repeated."),
]


def wide_columns(options: list[str] | None) -> dict[str, list[str]] | None:
    if not options:
        return None
    parts = [option.partition("=") for option in options]
    if not all(all(own) for own in parts) or len({own[0] for own in parts}) < len(parts):
        raise InputError("--wide takes each new name once, with its columns: CHG=CHG4,CHG8.")
    return {name.strip(): [own.strip() for own in columns.split(",")] for name, _, columns in parts}


def pooled_visits(options: list[str] | None) -> bool | list[list[str]]:
    return options == ["all"] or [group.split(",") for group in options or ()]


@dataclass(kw_only=True)
class Longitudinal(Randomness, ModelFlags, Analysis):
    """Fit the joint model to a file with a row for each subject and visit."""

    command = "longitudinal"
    visit: Annotated[str, valued("COLUMN", "The visit.")]
    covariance: Annotated[
        str, valued("NAME", "unstructured (us), cs[h], ar1[h], toep[h], ad[h] or sp_exp.")
    ] = "unstructured"
    reml: Annotated[bool, Option("--reml", help="Fit by REML in place of ML.")] = False
    pooled: Annotated[
        list[str] | None,
        valued("VISITS", "Visits that share a discontinuation model: all, or as in 16,24."),
    ] = None
    wide: WideFlag = None
    bootstrap: Resamples = None
    covariance_by_arm: Annotated[
        bool, Option("--covariance-by-arm", help="Give each arm a covariance of its own.")
    ] = False
    method: Annotated[str | None, valued("NAME", "Kenward-Roger, which needs --reml.")] = None
    vcov: Annotated[
        str | None, valued("NAME", "model, HC3, or with that method Kenward-Roger[-Linear|-SAS].")
    ] = None

    def takes_visits(self) -> bool:
        return True

    def checks(self) -> Checks:
        from rdancova_py.analyses.longitudinal.options import CovarianceName, Vcov, method_and_vcov

        own = self.choices(covariance=get_args(CovarianceName), vcov=get_args(Vcov))
        own["method"] = lambda: method_and_vcov(self.method, self.vcov, self.reml)
        return super().checks() | own | {"wide": lambda: wide_columns(self.wide)}

    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        from rdancova_py.analyses.longitudinal.result import fit_longitudinal

        if self.subject is None:
            raise InputError("Long data need --subject, the column that says whose row it is.")
        wide, pooled = wide_columns(self.wide), pooled_visits(self.pooled)
        keywords = self.keywords(
            "visit", "covariance", "covariance_by_arm", "reml", "method", "vcov"
        )
        fit = fit_longitudinal(data=data, **keywords, wide=wide, pooled=pooled)
        return fit if self.bootstrap is None else fit.bootstrap(self.bootstrap, rng=self.source())


COMMANDS = (Longitudinal,)
