"""The tables that a plan's analyses use. Each file is read once, and each endpoint derived once."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

from rdancova_py.formula.columns import column_names
from rdancova_py.formula.deparse import number_text
from rdancova_py.messages import InputError
from rdancova_py.plan.plan import Endpoint, Entry, Plan, Population
from rdancova_py.plan.reading import ADAM, READING
from rdancova_py.trial.adam.derive import from_adam
from rdancova_py.trial.adam.records import find_visit, parameter_rows
from rdancova_py.trial.preparation import with_rows
from rdancova_py.trial.reading import read_table
from rdancova_py.trial.reading.options import ReadOptions
from rdancova_py.trial.table import Table
from rdancova_py.trial.tables import as_table

Value = TypeVar("Value")


class Tables:
    """`checksums` has the SHA-256 of each file that was read, under the plan's name for it."""

    def __init__(self, plan: Plan) -> None:
        self._folder, self._kept = plan.path.parent, dict[Hashable, Any]()
        self.checksums: dict[str, str] = {}

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """A refusal is kept too, so that a file which cannot be read is tried once."""
        if key not in self._kept:
            try:
                self._kept[key] = make()
            except InputError as refusal:
                self._kept[key] = refusal
        if isinstance(found := self._kept[key], InputError):
            raise found
        return found

    def file(self, endpoint: Endpoint, key: str) -> Table:
        options = {name: own for name, own in endpoint.data.items() if name in READING}
        if key == "adsl":
            options["table"] = endpoint.data.get("adsl_table")
        elif key == "bds":
            options.pop("text", None)
        if options.get("delimiter") in ("tab", "\\t"):
            options["delimiter"] = "\t"
        name = endpoint.data[key]
        if any(character < " " for character in name):
            raise InputError(
                f"The path {name!r} has a control character, since within double quotes a "
                "backslash starts an escape. Write a Windows path with / in its place, or in "
                "single quotes."
            )
        path = self._folder.absolute() / type(self._folder)(name).expanduser()
        table = self.once(
            (path, repr(options)), lambda: read_table(str(path), ReadOptions(**options))
        )
        assert table.source
        self.checksums[name] = table.source.sha256
        return table

    def of_endpoint(self, endpoint: Endpoint) -> Table:
        return self.once(endpoint, lambda: self._derived(endpoint))

    def _derived(self, endpoint: Endpoint) -> Table:
        if not endpoint.is_adam:
            table = self.file(endpoint, "file")
            return with_rows(table, endpoint.data["where"]) if "where" in endpoint.data else table
        given = {name: own for name, own in endpoint.data.items() if name in ADAM}
        given |= {key: self.file(endpoint, key) for key in ("bds", "adsl")}
        if given.get("analysis_flag") == "none":
            given["analysis_flag"] = None
        return as_table(from_adam(**given, quiet=True))

    def of_population(self, endpoint: Endpoint, population: Population | None) -> Table:
        table = self.of_endpoint(endpoint)
        if population is None or (where := population.where) is None:
            return table
        return self.once((endpoint, where), lambda: rows_where(table, where))

    def of_entry(self, entry: Entry) -> Table:
        assert entry.endpoint
        table = self.of_population(entry.endpoint, entry.population)
        return table if entry.where is None else rows_where(table, entry.where)

    def sole_visit(self, endpoint: Endpoint) -> tuple[str, ...]:
        """The label and the number of the one visit of ADaM files, whose table may lack both."""
        if not endpoint.is_adam or "AVISIT" in self.of_endpoint(endpoint).frame:
            return ()
        given = endpoint.data["visit"]
        wanted = given[0] if isinstance(given, list) else given
        try:
            records = parameter_rows(self.file(endpoint, "bds").frame, endpoint.data["param"])[0]
            visit = find_visit(records, wanted)
        except InputError:  # It may be one visit only among the rows that `where` keeps.
            return (str(wanted),)
        numbers = [] if math.isnan(visit.number) else [number_text(visit.number)]
        return tuple(filter(None, [visit.label, *numbers]))

    def label(self, endpoint: Endpoint) -> str | None:
        """The plan's label, or else the data's PARAM, or else the plan's name."""
        if endpoint.label:
            return endpoint.label
        frame = (
            self.file(endpoint, "bds") if endpoint.is_adam else self.of_endpoint(endpoint)
        ).frame
        columns = {name.upper(): at for at, name in enumerate(column_names(frame))}
        if "PARAM" not in columns or (endpoint.is_adam and "PARAMCD" not in columns):
            return endpoint.name
        labels = frame.iloc[:, columns["PARAM"]]
        if endpoint.is_adam:
            labels = labels[frame.iloc[:, columns["PARAMCD"]].isin([endpoint.data["param"]])]
        return str(found[0]) if len(found := labels.dropna().unique()) == 1 else endpoint.name


def rows_where(table: Table, condition: str) -> Table:
    """The columns behind earlier conditions still count as having chosen the rows."""
    chosen = with_rows(table, condition)
    return replace(chosen, selected_by=(*table.selected_by, *chosen.selected_by))
