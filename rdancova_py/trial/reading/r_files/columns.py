"""From one of R's vectors to a pandas column with the same values, type, unit and levels."""

from typing import Any

import numpy as np
import pandas as pd

from rdancova_py.arrays import Floats
from rdancova_py.formula.collation import sort_key
from rdancova_py.formula.deparse import number_text
from rdancova_py.formula.values import NA_LEVEL
from rdancova_py.messages import Note
from rdancova_py.trial.in_memory import duration_note
from rdancova_py.trial.reading import times
from rdancova_py.trial.reading.decoding import Decoder
from rdancova_py.trial.reading.limits import MAX_OBJECTS, require_shape
from rdancova_py.trial.reading.r_files.objects import NULL, DeferredText, RObject
from rdancova_py.trial.reading.r_files.streams import NA_INTEGER, NA_MARK, Malformed, Text

# The bits with which R marks a string. It reads latin1 as Windows-1252.
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_NUMBERS = ("logical", "integer", "double")
_SPSS_CLASSES = {"haven_labelled_spss", "labelled_spss"}


def numbers(vector: RObject) -> Floats:
    """R's NA is a NaN that makes NumPy warn, so it becomes the ordinary one."""
    require_shape(len(vector.values), 1)
    stored = np.asarray(vector.values)
    absent = np.isnan(stored) if vector.kind == "double" else stored == NA_INTEGER
    return np.where(absent, np.nan, stored).astype(np.float64)


def _is_atomic(vector: RObject) -> bool:
    return vector.kind in (*_NUMBERS, "character")


class Converter:
    """`notes` gathers what an analysis that uses a column should be told."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.notes: list[tuple[str, Note]] = []
        self._members = 0
        self._time_units: dict[str, str] = {}

    def decoded(self, texts: list[Text | None], column: str) -> list[str | None]:
        groups: dict[str | None, list[int]] = {}
        for at, text in enumerate(texts):
            if text is not None:
                marked = "utf-8" if text.flags & _UTF8 else "cp1252" * bool(text.flags & _LATIN1)
                groups.setdefault(marked or None, []).append(at)
        found: list[str | None] = [None] * len(texts)
        for encoding, places in groups.items():
            contents = [text.content for at in places if (text := texts[at])]
            for at, own in zip(places, self.decoder(contents, column, encoding), strict=True):
                found[at] = own
        return found

    def _coded_text(self, vector: RObject, column: str) -> tuple[np.ndarray, list[str | None]]:
        stored = vector.values
        if not isinstance(stored, DeferredText):
            return stored.codes, self.decoded(stored.distinct, column)
        values = numbers(stored.numbers)
        codes, distinct = pd.factorize(values)
        names: list[str | None] = [
            str(int(own))
            if stored.numbers.kind == "integer"
            else number_text(own, scipen=stored.scipen)
            for own in distinct.tolist()
        ]
        if stored.numbers.kind == "double":
            marks = np.asarray(stored.numbers.values).astype("=f8").view(np.uint64) & 0xFFFFFFFF
            codes[np.isnan(values) & (marks != NA_MARK)] = len(names)
        return codes, [*names, "NaN", None]

    def strings(self, vector: RObject, column: str = "") -> list[Any]:
        """Nothing, for anything but a character vector."""
        if vector.kind != "character":
            return []
        codes, distinct = self._coded_text(vector, column)
        return np.array(distinct, dtype=object)[codes].tolist()

    def attribute(self, vector: RObject, name: str, column: str = "") -> list[Any]:
        return self.strings(vector.attributes.get(name, NULL), column)

    def classes(self, vector: RObject) -> list[str]:
        return self.attribute(vector, "class") + self.attribute(vector, ".S3Class")

    def column(self, vector: RObject, name: str, rows: int) -> pd.Series:
        """One that no formula could use, such as a matrix, holds a list in each row."""
        classes = self.classes(vector)
        if "POSIXlt" in classes:
            column = self._calendar_times(vector, name)
        # The numbers in lubridate's Period are its seconds, without its hours or days.
        elif "Period" in classes or not _is_atomic(vector):
            column = self._containers(vector, name, rows, classes)
        elif len(vector.values) == rows:
            column = self._atomic(vector, name, classes)
        elif classes or "dim" in vector.attributes:
            column = self._containers(vector, name, rows, classes)
        else:
            raise Malformed(f"column {name!r} has {len(vector.values):,} values for {rows:,} rows")
        if {"Date", "POSIXct", "POSIXlt"} & set(classes):
            self._time_units[name] = "days"
        if len(column) != rows:
            raise Malformed(f"column {name!r} has {len(column):,} values for {rows:,} rows")
        return column

    def unit_notes(self) -> list[tuple[str, Note]]:
        """R converts between units where two durations meet. A formula sees only the numbers."""
        if len(set(self._time_units.values())) < 2:
            return []
        text = (
            "Column {!r} counts in {}, and other times in the table do not. Unlike R, a formula "
            "does not convert between units, so convert before you add, subtract or compare them."
        )
        units = self._time_units.items()
        return [(name, Note(text.format(name, unit))) for name, unit in units if unit != "days"]

    def _containers(self, vector: RObject, name: str, rows: int, classes: list[str]) -> pd.Series:
        if vector.kind in ("complex", "raw") and len(vector.values) == rows:
            return pd.Series([[own] for own in vector.values.tolist()], dtype=object)
        if (
            vector.kind == "list"
            and len(vector.values) == rows
            and set(classes) <= {"AsIs", "list"}
            and self._has_room(sum(len(own.values) for own in vector.values if _is_atomic(own)))
        ):
            return pd.Series([self._member(own, name) for own in vector.values], dtype=object)
        is_matrix = _is_atomic(vector) and "dim" in vector.attributes
        if is_matrix and rows and self._has_room(len(vector.values)):
            cells = self._atomic(vector, name, classes).astype(object).to_numpy()
            return pd.Series(cells.reshape(rows, -1, order="F").tolist(), dtype=object)
        what = (classes or ["matrix" if is_matrix else vector.kind])[0]
        text = f"Column {name!r} holds an R object ({what}) whose values cannot be read here."
        self.notes.append((name, Note(text)))
        return pd.Series([[]] * rows, dtype=object)

    def _has_room(self, count: int) -> bool:
        """Each value in a list or a matrix becomes a Python object, so their total is limited."""
        fits = self._members + count <= MAX_OBJECTS
        self._members += count * fits
        return fits

    def _member(self, vector: RObject, name: str) -> list[Any]:
        if not _is_atomic(vector):
            return []
        is_text = vector.kind == "character"
        return self.strings(vector, name) if is_text else numbers(vector).tolist()

    def _atomic(self, vector: RObject, name: str, classes: list[str]) -> pd.Series:
        if vector.kind == "character":
            codes, distinct = self._coded_text(vector, name)
            if _SPSS_CLASSES & set(classes):
                distinct = self._without_declared_text(vector, name, distinct)
            return pd.Series(pd.array(distinct, dtype="string").take(codes))
        if "integer64" in classes:  # Its bits are stored as those of a double.
            bits = np.asarray(vector.values).astype("=f8").view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(bits, bits == -(2**63)))
        values = self._without_declared_missing(vector, name, classes)
        if "factor" in classes:
            return self._factor(vector, values, name, "ordered" in classes)
        if "Date" in classes:
            return times.instants(values * times.DAY)
        if "POSIXct" in classes:
            return self._in_zone(times.instants(values), vector, name)
        if "difftime" in classes or "ITime" in classes:
            unit = (self.attribute(vector, "units") or ["secs"])[0]
            if "hms" in classes or "ITime" in classes:
                return times.clock_times(values)
            self._time_units[name] = unit
            self.notes.append((name, duration_note(name, unit)))
            if unit == "days" and not (np.abs(values) > times.LONGEST_DAYS).any():
                return pd.Series(pd.to_timedelta(values, unit="D"))
            return pd.Series(values)
        if vector.kind == "double":
            return pd.Series(values)
        absent, filled = np.isnan(values), np.nan_to_num(values)
        if vector.kind == "logical":
            return pd.Series(pd.arrays.BooleanArray(filled != 0, absent))
        return pd.Series(pd.arrays.IntegerArray(filled.astype(np.int32), absent))

    def _without_declared_missing(self, vector: RObject, name: str, classes: list[str]) -> Floats:
        """haven's `labelled_spss` keeps codes such as 999, and makes `is.na` true for them."""
        values = numbers(vector)
        if not _SPSS_CLASSES & set(classes):
            return values
        codes, ends = (numbers(vector.attributes.get(k, NULL)) for k in ("na_values", "na_range"))
        declared = np.isin(values, codes)
        if len(ends) == 2:
            declared |= (values >= ends[0]) & (values <= ends[1])
        if declared.any():
            text = f"In column {name!r}, {int(declared.sum()):,} values are declared missing."
            self.notes.append((name, Note(text, warning=False)))
        return np.where(declared, np.nan, values)

    def _without_declared_text(
        self, vector: RObject, name: str, texts: list[str | None]
    ) -> list[str | None]:
        declared = set(self.attribute(vector, "na_values", name))
        if len(ends := self.attribute(vector, "na_range", name)) == 2:
            low, high = map(sort_key, ends)
            declared |= {own for own in texts if own and low <= sort_key(own) <= high}
        return [None if own in declared else own for own in texts]

    def _factor(self, vector: RObject, codes: Floats, name: str, ordered: bool) -> pd.Series:
        levels = self.attribute(vector, "levels", name)
        if ((codes < 1) | (codes > len(levels))).any():
            text = f"Column {name!r} is a factor with codes that have no level. They are missing."
            self.notes.append((name, Note(text)))
        if None in levels:
            text = f"In column {name!r}, NA is a level, as it is in R. It is shown as {NA_LEVEL}."
            self.notes.append((name, Note(text, warning=False)))
        if "contrasts" in vector.attributes:
            text = (
                f"In R, {name!r} has contrasts of its own, which are not read. The coefficients "
                f"may differ from R's, though no effect does. Set them in the formula, with "
                f"C({name}, sum)."
            )
            self.notes.append((name, Note(text)))
        names = [NA_LEVEL if level is None else level for level in levels]
        places, distinct = pd.factorize(np.array(names, dtype=object))
        known = np.where((codes >= 1) & (codes <= len(levels)), codes, 0).astype(np.intp)
        positions = np.r_[-1, places][known]
        return pd.Series(pd.Categorical.from_codes(positions, list(distinct), ordered=ordered))

    def _in_zone(self, column: pd.Series, vector: RObject, name: str) -> pd.Series:
        zone = (self.attribute(vector, "tzone") or [""])[0]
        column, notes = times.in_zone(column, zone, name)
        self.notes += [(name, note) for note in notes]
        return column

    def _calendar_times(self, vector: RObject, name: str) -> pd.Series:
        """A POSIXlt holds what the clock showed, part by part, and so needs no zone."""
        parts = np.broadcast_arrays(*map(numbers, vector.values[:6]))
        second, minute, hour, day, month, year = parts
        months = 12 * (year - 70) + month
        first = np.nan_to_num(months).astype(np.int64).astype("M8[M]").astype("M8[D]")
        days = first.astype(np.int64) + day - 1 + 0 * months
        column = times.instants(days * times.DAY + 3600 * hour + 60 * minute + second)
        self.notes += [(name, note) for note in times.midnight_notes(column, name)]
        return column
