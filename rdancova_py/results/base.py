"""What every result offers: a summary to read, and JSON to keep."""

import json
from abc import ABC, abstractmethod
from typing import Any, Unpack

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.options import TestKeywords, TestOptions
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.random.draws import Seed
from rdancova_py.report.layout import Summary
from rdancova_py.report.storage import RESULT_FORMAT, plain
from rdancova_py.report.tables import seed_text
from rdancova_py.versions import VERSION


class Summarised(ABC):
    """It shows as its summary in a console or a notebook."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Noted(Summarised):
    _notes: tuple[Note, ...] = ()

    @property
    def notes(self) -> list[str]:
        """Every warning that was raised, and remarks that did not need one."""
        return [note.text for note in self._notes]


class Result(Noted):
    @abstractmethod
    def _record(self, test: TestOptions) -> Record: ...

    @abstractmethod
    def _summary(self, test: TestOptions) -> Summary: ...

    @abstractmethod
    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        """The one table that CSV holds, and lines for what it would leave unsaid."""

    def _test(self, options: TestKeywords) -> TestOptions:
        if options:
            raise InputError(
                f"This result was computed for one question, so {quoted(options)} cannot be "
                "changed now. Give it to the call that made the result."
            )
        return TestOptions()

    def summary(self, **options: Unpack[TestKeywords]) -> Summary:
        """The result as text.

        Parameters
        ----------
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        str
            It shows as it is in a console or a notebook.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.summary(level=0.9).splitlines()[0]
        'Joint model for retrieved dropouts'
        """
        return self._summary(self._test(options))

    def to_dict(self, **options: Unpack[TestKeywords]) -> dict[str, Any]:
        """The whole result in plain Python types.

        Parameters
        ----------
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        dict
            It has None for NA and for infinity.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.to_dict()["analysis"]
        'joint'
        """
        record = self._record(self._test(options))
        return plain({"format": RESULT_FORMAT, "version": VERSION, **record, "notes": self.notes})

    def to_json(self, path: PathLike | None = None, **options: Unpack[TestKeywords]) -> str:
        """The whole result as strict JSON, at full precision.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to.
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        str
            The JSON.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> '"format": 1' in fit.to_json()
        True
        """
        text = json.dumps(self.to_dict(**options), indent=2, allow_nan=False) + "\n"
        if path is not None:
            write_whole(path, text)
        return text


def seed_remarks(seed: Seed | None) -> list[str]:
    return [f"Note: Drawn with {seed_text(seed)}."] if seed else []
