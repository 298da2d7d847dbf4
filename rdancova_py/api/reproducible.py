"""Results that R can reproduce."""

from abc import abstractmethod
from typing import Unpack

from rdancova_py.api.result import Estimated
from rdancova_py.api.validation import Validation
from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.means import Row
from rdancova_py.inference.question import Asked, Question
from rdancova_py.r.comparison import Check
from rdancova_py.report.order import in_arm_order
from rdancova_py.trial.arms import in_twin_order
from rdancova_py.trial.table import Table


class Reproducible(Estimated):
    _table: Table
    _treatment: str

    @abstractmethod
    def _checks(self, question: Question) -> list[Check]: ...

    @abstractmethod
    def _script(self, question: Question) -> str: ...

    def _shown(self, record: Row) -> Row:
        """For a report or a plot, with the arms in the order of their numeric twin."""
        order = in_twin_order(self._table.frame, self._treatment, self.arms)
        return record if order == self.arms else in_arm_order(record, order)

    def validate(self, **asked: Unpack[Asked]) -> Validation:
        """Run the same analysis in your R, and compare every number.

        Where the data came from a file, R reads it too, and the columns used are compared cell by
        cell. It takes the options of `effects`.
        """
        return Validation(self._checks(Question(**asked)), self._table)

    def to_r(self, path: PathLike | None = None, **asked: Unpack[Asked]) -> str:
        """A base-R script, with its data, that repeats the analysis under Rscript.

        It is also written to `path` if one is given, and takes the options of `effects`.
        """
        text = self._script(Question(**asked))
        if path is not None:
            write_whole(path, text)
        return text
