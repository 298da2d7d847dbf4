"""Ask a refit what the script asked of R's model: means, contrasts, tests and sandwiches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.means import combination_labels
from rdancova_py.messages import InputError
from rdancova_py.migration.calls import Call, Names, Variable
from rdancova_py.migration.figures import compare_tables, tolerance_for
from rdancova_py.migration.recording import Event
from rdancova_py.r.comparison import Compared


@dataclass
class FollowUp:
    """`omitted` says what was not compared. Means are kept in a `variable`, for their contrasts."""

    event: Event
    call: Call | None = None
    variable: Variable | None = None
    rows: list[Compared] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)


@dataclass
class Asking:
    """Of one refit. `models` has every refit that succeeded, under the recorder's name for it."""

    fit: Event
    model: Variable
    models: Mapping[str, Variable]
    names: Names

    def follow_ups(self, of: Event, means: FollowUp | None = None) -> list[FollowUp]:
        found = []
        for event in of.follow_ups:
            own = FollowUp(event, omitted=list(event.all("omitted")))
            try:
                if reason := event.one("reason"):
                    raise InputError(reason)
                self._ask(own, means)
            except InputError as refusal:
                own = FollowUp(event, omitted=[f"All of it. {refusal}"])
            except Exception as error:  # A fault of ours in one step must not lose the others.
                said = f"It failed here ({type(error).__name__}: {error}). Please report it."
                own = FollowUp(event, omitted=[f"All of it. {said}"])
            found += [own, *self.follow_ups(event, own)]
        return found

    def _ask(self, own: FollowUp, means: FollowUp | None) -> None:
        ways: dict[str, Callable[[FollowUp], None]] = {
            "tests": self._tests,
            "nested": self._nested,
            "covariance": self._covariance,
            "means": self._means,
            "contrasts": lambda own: self._contrasts(own, means),
        }
        ways[own.event.one("kind")](own)

    def _compare(self, section: str, ours: pd.DataFrame, theirs: dict[str, Any]) -> list[Compared]:
        if "std_error" in theirs and (inflation := self.fit.one("inflation")):
            theirs["std_error"] = [own / inflation for own in theirs["std_error"]]
        return compare_tables(section, ours, theirs, tolerance_for(self.fit, self.model.value))

    def _tests(self, own: FollowUp) -> None:
        event, labels = own.event, self.fit.values["labels"]
        kind = int(event.one("type"))
        own.call = Call(self.model, "anova", (), {"type": kind, **_vcov(event)})
        if len(labels["r"]) != len(labels["python"]):
            raise InputError("A matrix is one term in R, and a term for each column here.")
        renamed = dict(zip(labels["r"], labels["python"], strict=True))
        terms = [renamed.get(term, term) for term in event.all("term")]
        table = own.call.run()
        theirs = {"term": terms, **event.values["figures"]}
        own.rows = self._compare(f"type {kind} tests", table[table.term.isin(terms)], theirs)

    def _nested(self, own: FollowUp) -> None:
        if not all(other in self.models for other in own.event.all("others")):
            raise InputError("One of its models could not be refitted.")
        own.call = Call(self.model, "anova", tuple(map(self.models.get, own.event.all("others"))))
        table = own.call.run().iloc[1:]
        steps = {"step": [f"model {at + 2}" for at in range(len(table))]}
        theirs = steps | own.event.values["figures"]
        own.rows = self._compare("nested models", table.assign(**steps), theirs)

    def _covariance(self, own: FollowUp) -> None:
        keywords = _vcov(own.event)
        own.call = Call(self.model, "covariance", (), keywords)
        table = own.call.run().dropna(how="all").dropna(axis=1, how="all")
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
        table = means.means().rename(columns={"arm": "label"})
        own.rows = self._compare_grid("means", table, event, own)

    def _contrasts(self, own: FollowUp, means: FollowUp | None) -> None:
        if means is None or means.variable is None:
            raise InputError("Its means could not be found here.")
        weights = {
            name: {label: weight for label, (weight,) in given.items()}
            for name, given in own.event.values["weights"].items()
        }
        level = own.event.one("level", 0.95)
        own.call = Call(
            means.variable, "contrasts", (weights,), {"level": level} if level != 0.95 else {}
        )
        table = own.call.run().rename(columns={"contrast": "label"})
        own.rows = self._compare_grid("contrasts", table, own.event, means)

    def _compare_grid(
        self, section: str, table: pd.DataFrame, event: Event, means: FollowUp
    ) -> list[Compared]:
        assert means.variable
        groups = combination_labels(means.variable.value._groups) or [""]
        table = table.assign(group=np.repeat(groups, len(table) // len(groups)))
        theirs = {key: event.all(key) for key in ("label", "group")} | event.values["figures"]
        # emmeans has no df for what cannot be estimated.
        table["df"] = table.df.where(table.estimate.notna())
        left_out = ["group"] * (not means.event.all("by"))
        left_out += ["df", "p_value"] * bool(means.event.one("own_df"))
        return self._compare(section, table, {k: v for k, v in theirs.items() if k not in left_out})


def _vcov(event: Event) -> dict[str, object]:
    return {"vcov": vcov} if (vcov := event.one("vcov", "model")) != "model" else {}


def _one_or_list(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names
