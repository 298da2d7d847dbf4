"""The draws that the analyses need, the same whether taken at once or in blocks."""

import math
import numbers
import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats, Integers
from rdancova_py.messages import InputError
from rdancova_py.random.r_stream import LARGEST_OF_ONE_WORD, LARGEST_SEED, RRandom

RandomSource = int | np.random.Generator | RRandom | None
_MOST_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Seed:
    """How to get the same draws again. `skipped` counts the uniforms that R's stream had given."""

    stream: str
    value: int
    skipped: int = 0

    def record(self) -> dict[str, object]:
        return {"rng": self.stream, "seed": self.value, "skipped": self.skipped}


class Draws(ABC):
    seed: Seed

    @abstractmethod
    def resamples(self, count: int, subjects: int, residuals: int) -> tuple[Floats, Integers]:
        """For each of `count` replicates, a normal for each subject and then residual indices.

        A normal is only ever compared with a threshold, so it comes as its probability level.
        Shapes are (count, subjects) and (count, residuals).
        """

    @abstractmethod
    def normals(self, *shape: int) -> Floats:
        """Filled row by row."""

    @abstractmethod
    def uniforms(self, count: int) -> Floats: ...

    @abstractmethod
    def indices(self, high: int, count: int) -> Integers: ...

    @abstractmethod
    def chi_squares(self, df: int, count: int) -> Floats: ...

    def within_groups(self, sizes: Sequence[int], count: int) -> Integers:
        """`count` rows, each with `indices(size, size)` for every one of the sizes in turn."""
        rows = ([self.indices(size, size) for size in sizes] for _ in range(count))
        return np.array([np.concatenate(row) for row in rows])

    def without_replacement(self, high: int, count: int) -> Integers:
        """As R's `sample.int(high, count) - 1`: the last item left takes each drawn one's place."""
        left, drawn = list(range(high)), []
        for _ in range(count):
            at = int(self.indices(len(left), 1)[0])
            drawn.append(left[at])
            left[at] = left[-1]
            left.pop()
        return np.array(drawn, dtype=np.intp)


class _RDraws(Draws):
    def __init__(self, stream: RRandom) -> None:
        self.seed = Seed("r", stream.seed, stream.position)
        self._stream = stream

    def resamples(self, count: int, subjects: int, residuals: int) -> tuple[Floats, Integers]:
        return self._stream._rounds(count, subjects, residuals, residuals)

    def normals(self, *shape: int) -> Floats:
        return self._stream.normal(math.prod(shape)).reshape(shape)

    def uniforms(self, count: int) -> Floats:
        return self._stream.uniform(count)

    def indices(self, high: int, count: int) -> Integers:
        return self._stream.integers(high, count)

    def within_groups(self, sizes: Sequence[int], count: int) -> Integers:
        if max(sizes) > LARGEST_OF_ONE_WORD:
            return super().within_groups(sizes, count)
        return self._stream._group_rounds(count, sizes)

    def chi_squares(self, df: int, count: int) -> Floats:
        """R's `qchisq(runif(count), df)`."""
        return 2 * special.gammaincinv(df / 2, self.uniforms(count))


class _NumpyDraws(Draws):
    """Each kind of draw has a generator of its own, so their order across blocks has no effect."""

    def __init__(self, seed: int, *branch: int) -> None:
        self.seed = Seed("numpy", seed)
        seeds = (np.random.SeedSequence(seed, spawn_key=(*branch, kind)) for kind in range(3))
        self._uniforms, self._indices, self._others = map(np.random.default_rng, seeds)

    def resamples(self, count: int, subjects: int, residuals: int) -> tuple[Floats, Integers]:
        levels = self._uniforms.random((count, subjects))
        return levels, self._indices.integers(residuals, size=(count, residuals))

    def normals(self, *shape: int) -> Floats:
        return self._others.standard_normal(shape)

    def uniforms(self, count: int) -> Floats:
        return self._uniforms.random(count)

    def indices(self, high: int, count: int) -> Integers:
        return self._indices.integers(high, size=count)

    def within_groups(self, sizes: Sequence[int], count: int) -> Integers:
        return self._indices.integers(np.repeat(sizes, sizes), size=(count, sum(sizes)))

    def chi_squares(self, df: int, count: int) -> Floats:
        return self._others.chisquare(df, count)


def fresh_seed() -> int:
    return secrets.randbelow(LARGEST_SEED)


def draws_from(rng: RandomSource) -> Draws:
    """A NumPy generator gives one number, which becomes the seed, so every result has a seed."""
    if isinstance(rng, RRandom):
        return _RDraws(rng)
    if rng is None:
        return _NumpyDraws(fresh_seed())
    if isinstance(rng, np.random.Generator):
        return _NumpyDraws(int(rng.integers(2**53)))
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and rng >= 0:
        return _NumpyDraws(int(rng))
    raise InputError(
        f"rng is {rng!r}, but must be a seed (a whole number, 0 or more), a NumPy Generator, "
        "or RRandom(seed) for R's stream."
    )


def draws_again(seed: Seed) -> Draws:
    """The same draws as those that a result was made with."""
    if seed.stream != "r":
        return _NumpyDraws(seed.value)
    stream = RRandom(seed.value)
    for done in range(0, seed.skipped, _MOST_AT_ONCE):
        stream.uniform(min(_MOST_AT_ONCE, seed.skipped - done))
    return _RDraws(stream)


def numbered_draws(seed: Seed, number: int) -> Draws:
    """A stream of its own for one of many trials. On R's it is `set.seed(seed + number)`."""
    if seed.stream == "r":
        return _RDraws(RRandom(seed.value + number))
    return _NumpyDraws(seed.value, number)


def on_r_stream(seed: Seed) -> Draws:
    """Draws that R can make too, from the start of a seed that may have been NumPy's."""
    return _RDraws(RRandom(seed.value % LARGEST_SEED))
