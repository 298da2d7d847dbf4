"""The numbers that R draws after `set.seed`, with its default generators (R 3.6 and later)."""

import numbers
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy import special

from rdancova_py.arrays import Floats, Integers
from rdancova_py.messages import InputError, require_count

LARGEST_SEED = 2**31 - 1
# An index below this takes one 32-bit word a try.
LARGEST_OF_ONE_WORD = 2**15
_WORD = 2.3283064365386963e-10
_NORMAL_GRID = 2.0**27


def _seeding_steps() -> tuple[np.ndarray, np.ndarray]:
    """R scrambles a seed with s -> 69069 s + 1. Steps 52 to 675 are the generator's state."""
    multiplier, addend, steps = 1, 0, []
    for _ in range(675):
        multiplier, addend = multiplier * 69069 % 2**32, (addend * 69069 + 1) % 2**32
        steps.append((multiplier, addend))
    multipliers, addends = np.array(steps[51:], dtype=np.uint32).T
    return multipliers, addends


_MULTIPLIERS, _ADDENDS = _seeding_steps()


class RRandom:
    """R's random stream: `RRandom(1).normal(3)` is R's `set.seed(1); rnorm(3)`.

    Like R's, the stream moves on as it is used.

    Parameters
    ----------
    seed : int
        What you would give `set.seed`.

    Attributes
    ----------
    position : int
        The number of uniforms used so far.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> rd.RRandom(1).normal(2).round(4).tolist()
    [-0.6265, 0.1836]
    """

    def __init__(self, seed: int) -> None:
        whole = isinstance(seed, numbers.Integral) and not isinstance(seed, bool)
        if not whole or abs(seed) > LARGEST_SEED:
            raise InputError(
                f"seed is {seed!r}, but R's set.seed takes a whole number from "
                f"-{LARGEST_SEED} to {LARGEST_SEED}."
            )
        self.seed = int(seed)
        self.position = 0
        self._twister = np.random.MT19937(0)
        key = _MULTIPLIERS * np.uint32(self.seed % 2**32) + _ADDENDS
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        self._ahead = np.empty(0, dtype=np.uint32)

    def __repr__(self) -> str:
        used = f" after {self.position:,} uniforms" if self.position else ""
        return f"RRandom({self.seed}){used}"

    def uniform(self, size: int) -> Floats:
        """R's `runif(size)`.

        Parameters
        ----------
        size : int
            The number of draws.

        Returns
        -------
        numpy.ndarray
            The draws.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> rd.RRandom(1).uniform(2).round(4).tolist()
        [0.2655, 0.3721]
        """
        require_count("size", size, least=0, most=LARGEST_SEED)
        return _uniforms(self._take(size))

    def normal(self, size: int) -> Floats:
        """R's `rnorm(size)`.

        Parameters
        ----------
        size : int
            The number of draws.

        Returns
        -------
        numpy.ndarray
            The draws.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> rd.RRandom(1).normal(1).round(4).tolist()
        [-0.6265]
        """
        require_count("size", size, least=0, most=LARGEST_SEED)
        return special.ndtri(_normal_levels(self._take(2 * size)))

    def integers(self, high: int, size: int) -> Integers:
        """R's `sample.int(high, size, replace = TRUE) - 1`.

        Parameters
        ----------
        high : int
            The number of items to draw from.
        size : int
            The number of draws.

        Returns
        -------
        numpy.ndarray
            Indices from 0 to `high` - 1.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> rd.RRandom(1).integers(10, 3).tolist()
        [8, 3, 6]
        """
        require_count("high", high, least=1, most=LARGEST_SEED)
        require_count("size", size, least=0, most=LARGEST_SEED)
        return self._rounds(1, 0, int(high), int(size))[1][0]

    def _peek(self, count: int) -> np.ndarray:
        """At least the next `count` 32-bit words, without using them up."""
        if (short := count - len(self._ahead)) > 0:
            fresh = np.random.Generator(self._twister).integers(2**32, size=short, dtype=np.uint32)
            self._ahead = np.concatenate([self._ahead, fresh]) if len(self._ahead) else fresh
        return self._ahead

    def _take(self, count: int) -> np.ndarray:
        words = self._peek(count)
        self._ahead = words[count:]
        self.position += int(count)
        return words[:count]

    def _rounds(self, count: int, normals: int, high: int, size: int) -> tuple[Floats, Integers]:
        """`count` rounds of `rnorm(normals)` and then `size` indices below `high`.

        The normals come as their probability levels, (count, normals); the indices are
        (count, size). R tries again when an index is too large, so a round has no fixed length.
        """
        bits = (high - 1).bit_length()
        width = bits // 16 + 1
        gap = 2 * normals // width
        tries = size * 2**bits / high
        needed = int(count * (gap + tries) + 6 * np.sqrt(count * tries)) + 8
        while True:
            words = self._peek(needed * width)[: needed * width]
            candidates = words >> 16
            if width == 2:
                candidates = candidates[::2] << 16 | candidates[1::2]
            candidates &= np.uint32(2**bits - 1)
            accepted = np.flatnonzero(candidates < high)
            places = accepted.data  # Read from here they are Python's ints, which is faster.
            starts, firsts, at, first = [], [], 0, -size
            for _ in range(count):
                first += size
                first = bisect_left(places, at + gap, first, min(first + gap, len(places)))
                if first + size > len(accepted) or at + gap > needed:
                    break
                starts.append(at * width)
                firsts.append(first)
                at = places[first + size - 1] + 1 if size else at + gap
            else:
                break
            needed *= 2
        self._take(at * width)
        levels = _normal_levels(_runs(words, starts, 2 * normals))
        return levels, candidates.take(_runs(accepted, firsts, size), mode="wrap").astype(np.intp)

    def _group_rounds(self, count: int, sizes: Sequence[int]) -> Integers:
        """`count` rounds of `sample.int(size, replace = TRUE) - 1` for each of the sizes."""
        spans = [2 ** (size - 1).bit_length() for size in sizes]
        needed = int(count * sum(spans) + 6 * np.sqrt(count * sum(spans))) + 8
        while True:
            words = self._peek(needed)[:needed] >> 16
            candidates = [words & np.uint32(span - 1) for span in spans]
            accepted = [np.flatnonzero(a < size) for a, size in zip(candidates, sizes, strict=True)]
            groups = [(own.data, size) for own, size in zip(accepted, sizes, strict=True)]
            firsts, at = [], 0
            for places, size in groups * count:
                first = bisect_left(places, at)
                if first + size > len(places):
                    break
                firsts.append(first)
                at = places[first + size - 1] + 1
            else:
                break
            needed *= 2
        self._take(at)
        parts = [
            candidates[group].take(_runs(accepted[group], firsts[group :: len(sizes)], size))
            for group, size in enumerate(sizes)
        ]
        return np.concatenate(parts, axis=1, dtype=np.intp)


def _runs(values: np.ndarray, starts: list[int], length: int) -> np.ndarray:
    """A row of `length` neighbouring values from each start."""
    shape = (len(values) - length + 1, length)
    return np.ndarray(shape, values.dtype, values, strides=2 * values.strides)[starts]


def _uniforms(words: np.ndarray) -> Floats:
    """A word of 0 stands for half a step, since R never returns 0."""
    uniforms = words.astype(np.float64)
    uniforms *= _WORD
    if not uniforms.min(initial=1):
        uniforms[words == 0] = 0.5 / (2**32 - 1)
    return uniforms


def _normal_levels(words: np.ndarray) -> Floats:
    """R joins two uniforms into one finer one, and takes its normal quantile."""
    levels = _uniforms(words[..., 1::2])
    levels += words[..., ::2] >> 5
    levels *= 1 / _NORMAL_GRID
    return levels
