"""What a command's options are made of. These modules load quickly, for `--help`."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from rdancova_py.random.draws import RandomSource


class Stream(StrEnum):
    numpy = "numpy"
    r = "r"


def valued(metavar: str, description: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=description)


Resamples = Annotated[int | None, valued("N", "Add a bootstrap with N resamples.")]


@dataclass(kw_only=True)
class Randomness:
    seed: Annotated[int | None, valued("N", "The seed; else one is chosen and printed.")] = None
    rng: Annotated[Stream, Option(help="With r, the draws that R makes after set.seed.")] = (
        Stream.numpy
    )

    def source(self) -> "RandomSource":
        from rdancova_py.random.draws import fresh_seed
        from rdancova_py.random.r_stream import RRandom

        if self.rng == Stream.numpy:
            return self.seed
        return RRandom(fresh_seed() if self.seed is None else self.seed)
