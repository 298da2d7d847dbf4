"""What an analysis gives to have a command."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal

from rdancova_py.messages import chosen_from

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.reproducible import Reproducible
    from rdancova_py.trial.table import Table


# For some of the flags, a function that raises InputError if the value cannot be used.
Checks = dict[str, Callable[[], object]]


class Checked:
    """Flags whose values can be checked before anything is fitted, as a plan's are.

    `estimands` has the strategies that they can estimate, or none if the rows given decide that.
    """

    estimands: ClassVar[tuple[str, ...]] = ()

    def checks(self) -> Checks:
        return {}

    def choices(self, **allowed: Collection[str]) -> Checks:
        """For flags that take one of some words, or a list of them."""

        def check(name: str) -> None:
            given = getattr(self, name)
            for word in [given] if isinstance(given, str) else given or ():
                chosen_from(name, word, allowed[name])

        return {name: partial(check, name) for name in allowed}


class Analysis(Checked, ABC):
    """A subclass is a dataclass whose fields are its command's flags. Its docstring is the help.

    The flags for reading, testing and writing are added to it.

    Attributes
    ----------
    command
        Its name. In "sensitivity tipping", the first word is a group, which `group` describes.
    output
        What the command does with the result. An "example" is run on the built-in trial.
    has_one_effect
        Whether each comparison has one test at a visit, so that it can be a hypothesis of a plan.
    """

    command: ClassVar[str]
    group: ClassVar[str] = ""
    output: ClassVar[Literal["result", "validation", "script", "example"]] = "result"
    has_one_effect: ClassVar[bool] = True

    def takes_visits(self) -> bool:
        """Whether its data have a row for each subject and visit, and not one for each subject."""
        return False

    def unused(self) -> Collection[str]:
        """The flags that it refuses, since with its other flags they would have no effect."""
        return ()

    @abstractmethod
    def run(self, data: "Table", test: "TestKeywords") -> "Reproducible":
        """Most results take the options of the test later, and so need not look at `test`."""
