"""The flags of the test, which every analysis has."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from rdancova_py.flags import valued
from rdancova_py.messages import InputError, tell

if TYPE_CHECKING:
    from rdancova_py.inference.options import TestKeywords


@dataclass
class TestFlags:
    level: Annotated[float, Option(help="The confidence level.")] = 0.95
    null: Annotated[float, Option(help="The effect under the null hypothesis.")] = 0.0
    alternative: Annotated[str, valued("SIDE", "two-sided, less or greater.")] = "two-sided"
    comparison: Annotated[
        list[str] | None, valued("'A vs B'", "Arms to compare, or 'all'. May be repeated.")
    ] = None

    def keywords(self) -> "TestKeywords":
        from rdancova_py.inference.options import TestOptions

        pairs: Any = self.comparison or None
        if pairs == ["all"]:
            pairs = "all"
        elif pairs:
            pairs = [tuple(item.split(" vs ", 1)) for item in pairs]
            if any(len(pair) != 2 for pair in pairs):
                raise InputError("--comparison takes 'all', or two arms as in 'High vs Low'.")
        # A bad option is refused here, before the work is done.
        options = {"level": self.level, "null": self.null, "alternative": self.alternative}
        return cast("TestKeywords", vars(TestOptions(**cast(Any, options), comparisons=pairs)))

    def announced(self) -> "TestKeywords":
        """For a command, which shows no warnings but those that it prints."""
        from rdancova_py.inference.options import level_slip

        keywords = self.keywords()
        tell(filter(None, [level_slip(self.level)]))
        return keywords
