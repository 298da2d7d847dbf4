"""What every result offers: a summary to read, and JSON to keep."""

from abc import ABC, abstractmethod
from typing import Any, Unpack

import pandas as pd

import rdancova_py
from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.means import ArmMeans, Row, effect_rows, mean_rows
from rdancova_py.inference.question import Asked, Comparisons, Question
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.report.layout import Summary
from rdancova_py.report.storage import json_text, stored


class Summarised(ABC):
    """It shows as its summary in a console or a notebook."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Result(Summarised):
    _notes: tuple[Note, ...] = ()

    @abstractmethod
    def _record(self, question: Question) -> Row: ...

    @abstractmethod
    def _text(self, record: Row) -> Summary: ...

    def _whole_record(self, asked: Asked) -> Row:
        if asked and not isinstance(self, Estimated):
            raise InputError(
                f"This result was computed for one question, so {quoted(asked)} cannot be changed "
                "now. Give it to the call that made the result."
            )
        record = self._record(Question(**asked))
        return {"version": rdancova_py.__version__, **record, "notes": self.notes}

    @property
    def notes(self) -> list[str]:
        """Every warning that was raised, and remarks that did not need one."""
        return [note.text for note in self._notes]

    def summary(self, **asked: Unpack[Asked]) -> Summary:
        """The result as text. It takes the options of `effects`."""
        return self._text(self._whole_record(asked))

    def to_dict(self, **asked: Unpack[Asked]) -> dict[str, Any]:
        """The whole result in plain Python types, with None for NA."""
        return stored(self._whole_record(asked))

    def to_json(self, path: PathLike | None = None, **asked: Unpack[Asked]) -> str:
        """`to_dict` as strict JSON at full precision, also written to `path` if one is given."""
        text = json_text(self._whole_record(asked))
        if path is not None:
            write_whole(path, text)
        return text


class Estimated(Result):
    """A result with a mean in each arm, and so with effects."""

    @property
    @abstractmethod
    def arms(self) -> tuple[str, ...]:
        """The labels of the arms, the reference first."""

    @abstractmethod
    def _estimates(self) -> list[ArmMeans]: ...

    def effects(
        self,
        *,
        level: float = 0.95,
        null: float = 0.0,
        alternative: str = "two-sided",
        comparisons: Comparisons = None,
    ) -> pd.DataFrame:
        """Each arm's mean minus the reference arm's, with a test and an interval.

        `null` is the effect under the null hypothesis, such as a non-inferiority margin.
        `alternative` is "two-sided", "less" or "greater"; a one-sided test has a one-sided
        interval. `comparisons` is "all" or a list of (arm, reference) pairs. Nothing is adjusted
        for multiplicity.
        """
        question = Question(
            level=level, null=null, alternative=alternative, comparisons=comparisons
        )
        return pd.DataFrame(effect_rows(self._estimates(), self.arms, question))

    def means(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean endpoint of all subjects, had they all been in each arm."""
        return pd.DataFrame(mean_rows(self._estimates(), self.arms, level))

    def _tables(self, estimates: list[ArmMeans], question: Question) -> Row:
        return {
            "question": question.record(),
            "effects": effect_rows(estimates, self.arms, question),
            "means": mean_rows(estimates, self.arms, question.level),
        }
