"""What an analysis gives to have a command."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


class Analysis(ABC):
    """A subclass is a dataclass whose fields are its command's flags. Its docstring is the help.

    The flags for reading, testing and writing are added to it.

    Attributes
    ----------
    command
        Its name. In "sensitivity tipping", the first word is a group, which `group` describes.
    output
        What the command does with the result. An "example" is run on the built-in trial.
    """

    command: ClassVar[str]
    group: ClassVar[str] = ""
    output: ClassVar[Literal["result", "validation", "script", "example"]] = "result"

    @abstractmethod
    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        """Most results take the options of the test later, and so need not look at `test`."""
