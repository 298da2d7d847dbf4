"""Refit each recorded model from its formula and its data file, and judge it against R's."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rdancova_py.messages import AnalysisWarning, InputError, listed
from rdancova_py.migration.calls import PACKAGE, Call, Names, Variable
from rdancova_py.migration.figures import OPTIMISED, compare_fit
from rdancova_py.migration.follow_ups import Asking, FollowUp
from rdancova_py.migration.recording import Event, Recording
from rdancova_py.r.comparison import Compared, disagreements
from rdancova_py.trial.tables import read

Status = Literal["agrees", "differs", "unsupported"]
_SWITCHES = ("reml", "drop_visit_levels")


@dataclass
class Refit:
    """A model that could not be refitted has a `refusal`, and no call or variable."""

    event: Event
    name: str
    refusal: str | None = None
    call: Call | None = None
    variable: Variable | None = None
    own_rows: list[Compared] = field(default_factory=list)
    follow_ups: list[FollowUp] = field(default_factory=list)

    @property
    def rows(self) -> list[Compared]:
        return [*self.own_rows, *(row for own in self.follow_ups for row in own.rows)]

    @property
    def status(self) -> Status:
        return (
            "unsupported" if self.refusal else "differs" if disagreements(self.rows) else "agrees"
        )

    @property
    def reason(self) -> str | None:
        if self.refusal or not (failed := disagreements(self.rows)):
            return self.refusal
        said = f"Python and R disagree on {listed((row['quantity'] for row in failed), most=3)}."
        gains = (row["difference"] for row in self.own_rows if "log_likelihood" in row["quantity"])
        if self.event.one("optimised") and 0 < (gain := next(gains)) < 1:
            said += (
                f" The log-likelihood is higher here by {gain:.1e}, so R's optimiser may have "
                "stopped short of the maximum. Tighten its tolerance, or try another optimiser."
            )
        return said

    @property
    def remarks(self) -> list[str]:
        optimised = (
            f"R's figures come from an optimiser with its own stopping rule, so they were "
            f"compared to {OPTIMISED:g}."
        )
        return [
            *self.event.all("remarks"),
            *[optimised] * bool(self.call and self.event.one("optimised")),
        ]


def _argument(name: str, value: Any) -> object:
    if name == "contrasts":
        return {key: own if isinstance(own, Mapping) else own[0] for key, own in value.items()}
    if name == "emmeans_gcomp_vars":
        return value
    return bool(value[0]) if name in _SWITCHES else value[0]


def fitting_call(fit: Event, data: Variable) -> Call:
    keywords = {name: _argument(name, own) for name, own in fit.values["arguments"].items()}
    return Call(PACKAGE, fit.one("python"), (fit.one("formula"), data), keywords)


def refit_all(recording: Recording) -> tuple[list[Refit], dict[Variable, Path]]:
    """With the file of each table that a refit reads."""
    names, tables, refits = Names(), dict[str, Variable](), dict[str, Refit]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # They are in each summary.
        for key, fit in recording.fits.items():
            own = refits[key] = Refit(fit, names.new(fit.name, "model"), fit.one("reason"))
            if own.refusal:
                continue
            try:
                if (file := fit.one("data_file")) not in tables:
                    frame = read(recording.folder / file)
                    tables[file] = Variable(names.new(fit.one("data_name"), "data"), frame)
                call = fitting_call(fit, tables[file])
                own.call, own.variable = call, Variable(own.name, call.run())
                own.own_rows = compare_fit(fit, own.variable.value)
            except InputError as refusal:
                own.refusal = str(refusal)
            except Exception as error:  # A fault of ours in one model must not lose the others.
                own.refusal = (
                    f"The refit failed ({type(error).__name__}: {error}). Please report it."
                )
            if own.refusal:
                own.call = own.variable = None
        models = {key: own.variable for key, own in refits.items() if own.variable}
        for key, model in models.items():
            fit = recording.fits[key]
            refits[key].follow_ups = Asking(fit, model, models, names).follow_ups()
    used = {own.call.arguments[1] for own in refits.values() if own.call}
    return [*refits.values()], {
        table: recording.folder / file for file, table in tables.items() if table in used
    }
