"""Ask a refit what the script asked of R's model: means, contrasts, tests and sandwiches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.means import combination_labels
from rdancova_py.messages import InputError
from rdancova_py.migration.calls import Call, Names, Variable
from rdancova_py.migration.figures import compare_tables, tolerance_for
from rdancova_py.migration.recording import Event
from rdancova_py.r.comparison import Compared

_DEFAULT_TEST = {"level": 0.95, "null": 0, "alternative": "two-sided", "adjust": "none"}


@dataclass(eq=False)
class FollowUp:
    """`table` gives what is printed, and `omitted` says what was not compared.

    Means come from a `call` and are kept in a `variable`. For a table of emmeans, `grid` is the
    step that made its rows, and `means` the one that made their means.
    """

    event: Event
    table: Call | None = None
    call: Call | None = None
    variable: Variable | None = None
    grid: "FollowUp | None" = None
    means: "FollowUp | None" = None
    rows: list[Compared] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)

    def is_like(self, other: "FollowUp") -> bool:
        return bool(other.table) and all(
            self.event.values.get(key) == other.event.values.get(key) for key in ("test", "omitted")
        )


@dataclass
class Asking:
    """Of one refit. `models` has every refit that succeeded, under the recorder's name for it."""

    fit: Event
    model: Variable
    models: Mapping[str, Variable]
    names: Names

    def follow_ups(self) -> list[FollowUp]:
        return _as_shown(self._after(FollowUp(self.fit)))

    def _after(self, earlier: FollowUp) -> list[FollowUp]:
        found = []
        for event in earlier.event.follow_ups:
            if event.one("kind") == "summary" and not earlier.grid:
                continue  # The step before it is listed as not compared.
            own = FollowUp(event, omitted=list(event.all("omitted")))
            try:
                if reason := event.one("reason"):
                    raise InputError(reason)
                self._ask(own, earlier)
            except InputError as refusal:
                own = FollowUp(event, omitted=[f"All of it. {refusal}"])
            except Exception as error:  # A fault of ours in one step must not lose the others.
                said = f"It failed here ({type(error).__name__}: {error}). Please report it."
                own = FollowUp(event, omitted=[f"All of it. {said}"])
            found += [own, *self._after(own)]
        return found

    def _ask(self, own: FollowUp, earlier: FollowUp) -> None:
        ways: dict[str, Callable[[FollowUp], None]] = {
            "tests": self._tests,
            "nested": self._nested,
            "covariance": self._covariance,
            "means": self._means,
            "contrasts": lambda own: self._contrasts(own, earlier),
            "summary": lambda own: self._show(own, earlier, earlier.means or earlier),
        }
        ways[own.event.one("kind")](own)

    def _compare(self, section: str, ours: pd.DataFrame, theirs: dict[str, Any]) -> list[Compared]:
        if "std_error" in theirs and (inflation := self.fit.one("inflation")):
            theirs["std_error"] = [own / inflation for own in theirs["std_error"]]
        return compare_tables(section, ours, theirs, tolerance_for(self.fit, self.model.value))

    def _tests(self, own: FollowUp) -> None:
        event, labels = own.event, self.fit.values["labels"]
        kind = int(event.one("type"))
        own.table = Call(self.model, "anova", (), {"type": kind, **_vcov(event)})
        if len(labels["r"]) != len(labels["python"]):
            raise InputError("A matrix is one term in R, and a term for each column here.")
        renamed = dict(zip(labels["r"], labels["python"], strict=True))
        terms = [renamed.get(term, term) for term in event.all("term")]
        table = own.table.run()
        theirs = {"term": terms, **event.values["figures"]}
        own.rows = self._compare(f"type {kind} tests", table[table.term.isin(terms)], theirs)

    def _nested(self, own: FollowUp) -> None:
        if not all(other in self.models for other in own.event.all("others")):
            raise InputError("One of its models could not be refitted.")
        own.table = Call(self.model, "anova", tuple(map(self.models.get, own.event.all("others"))))
        table = own.table.run().iloc[1:]
        steps = {"step": [f"model {at + 2}" for at in range(len(table))]}
        theirs = steps | own.event.values["figures"]
        own.rows = self._compare("nested models", table.assign(**steps), theirs)

    def _covariance(self, own: FollowUp) -> None:
        keywords = _vcov(own.event)
        own.table = Call(self.model, "covariance", (), keywords)
        table = own.table.run().dropna(how="all").dropna(axis=1, how="all")
        size, values = len(table), own.event.all("values")
        if len(values) != size**2:
            raise InputError("R estimated other coefficients.")
        pairs = {"a": np.repeat(table.index, size).tolist(), "b": [*table.index] * size}
        errors = np.sqrt(np.diag(table))
        ours = pd.DataFrame(pairs | {"covariance": table.to_numpy().ravel()})
        scale = {"_scale": np.outer(errors, errors).ravel().tolist()}
        theirs = pairs | {"covariance": values} | scale
        own.rows = self._compare(own.event.one("vcov"), ours.assign(**scale), theirs)

    def _means(self, own: FollowUp) -> None:
        event = own.event
        keywords = {"by": _one_or_list(event.all("by")), "at": event.values["at"]}
        keywords |= {"weights": event.one("weights") != "equal" and event.one("weights")}
        keywords |= {"regrid": event.one("regrid"), **_vcov(event)}
        given = {name: value for name, value in keywords.items() if value}
        own.call = Call(self.model, "emmeans", (_one_or_list(event.all("specs")),), given)
        means = own.call.run()
        own.variable = Variable(self.names.new(event.name, f"{self.model.name}_means"), means)
        own.omitted += event.all("about_df")
        self._show(own, own, own)

    def _contrasts(self, own: FollowUp, means: FollowUp) -> None:
        if means.variable is None:
            raise InputError("Its means could not be found here.")
        self._show(own, own, means)

    def _show(self, own: FollowUp, grid: FollowUp, means: FollowUp) -> None:
        """The table of a `grid`, which is the `means` or their contrasts, as `own` tests it."""
        assert means.variable
        own.grid, own.means, event = grid, means, grid.event
        test = {key: value for key, (value,) in own.event.values["test"].items()}
        test = {key: value for key, value in test.items() if value != _DEFAULT_TEST[key]}
        if grid is means:
            own.table = Call(means.variable, "means", (), test)
        else:
            weights = {
                name: {label: weight for label, (weight,) in given.items()}
                for name, given in event.values["weights"].items()
            }
            own.table = Call(means.variable, "contrasts", (weights,), test)
        table = own.table.run().rename(columns={"arm": "label", "contrast": "label"})
        groups = combination_labels(means.variable.value._groups) or [""]
        table = table.assign(group=np.repeat(groups, len(table) // len(groups)))
        # emmeans has no df for what cannot be estimated.
        table["df"] = table.df.where(table.estimate.notna())
        figures = own.event.values["figures"]
        if means.event.one("about_df"):
            figures = {key: figures[key] for key in ("estimate", "std_error")}
        keys = ["label", "group"] if means.event.all("by") else ["label"]
        theirs = {key: event.all(key) for key in keys} | figures
        own.rows = self._compare(own.table.method, table, theirs)


def _as_shown(found: list[FollowUp]) -> list[FollowUp]:
    """Each table once, and only with the options that the script showed it with, if it did."""
    kept: list[FollowUp] = []
    for own in found:
        if own.grid is own:
            shown = [other for other in found if other.grid is own and other is not own]
            if shown and not any(map(own.is_like, shown)):
                own = replace(own, table=None, rows=[], omitted=[*own.event.all("about_df")])
        elif own.grid and any(other.grid is own.grid and own.is_like(other) for other in kept):
            continue
        if own.call or own.table or own.omitted:
            kept.append(own)
    return kept


def _vcov(event: Event) -> dict[str, object]:
    return {"vcov": vcov} if (vcov := event.one("vcov", "model")) != "model" else {}


def _one_or_list(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names
