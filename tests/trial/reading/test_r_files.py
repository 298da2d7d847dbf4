"""R's files: the limits, damaged copies, and columns that have no equal in pandas."""

import random
import tracemalloc
from pathlib import Path

import pytest

import rdancova_py as rd
from rdancova_py.trial.reading.source import unpacked

FIELD = Path(__file__).parents[2] / "field"
FRAME = 'frame <- function(x, n) structure(x, class = "data.frame", row.names = c(NA, -n))'


@pytest.fixture
def saved(in_r, tmp_path):
    def save(code, options=""):
        path = tmp_path / "saved.rds"
        in_r(f'{FRAME}; saveRDS({{{code}}}, "{path.as_posix()}"{options}); TRUE')
        return path

    return save


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(len(data))
        number = rng.choice([-1, -2, 0, 1, 2, 19, 238, 255, 2**24, 2**31 - 1, -(2**31)])
        length, new = rng.choice(
            [
                (1, rng.randbytes(1)),
                (4, number.to_bytes(4, "big", signed=True)),
                (1, str(number).encode()),
                (rng.randrange(40), b""),
                (0, data[rng.randrange(len(data)) :][:40]),
            ]
        )
        data[at : at + length] = new
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.05 else data)


def fuzz(sound, path, runs):
    rng, refused = random.Random(1), 0
    tracemalloc.start()
    try:
        for run in range(runs):
            path.write_bytes(damaged(sound, rng))
            try:
                rd.read(path)
            except rd.InputError:
                refused += 1
            assert tracemalloc.get_traced_memory()[1] < 50e6, run
    finally:
        tracemalloc.stop()
    assert 0 < refused < runs


@pytest.mark.parametrize("name", ["workspace.RData", "times.rds", "text-from-numbers.rds"])
def test_a_damaged_file_is_read_or_refused_in_little_memory(name, tmp_path):
    fuzz(unpacked((FIELD / name).read_bytes()), tmp_path / name, 40)


@pytest.mark.r
@pytest.mark.parametrize("ascii", ["FALSE", "TRUE"])
def test_damage_to_the_structure_is_read_or_refused_in_little_memory(saved, ascii):
    """With three rows, nearly every byte is structure."""
    path = saved(
        """frame(list(a = 1:3, b = as.character(1:3), f = factor(3:1), l = list(1:9, "a", sum),
                      m = matrix(1:6, 3), t = as.POSIXlt(.POSIXct(1:3, "UTC"))), 3L)""",
        f", ascii = {ascii}, compress = FALSE",
    )
    fuzz(path.read_bytes(), path, 250)


@pytest.mark.r
@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("frame(list(x = 1:2e9), 2e9)", "5,000,000 rows"),
        ("list(a = frame(list(x = 1:2e9), 2e9))", "5,000,000 rows"),
        ("frame(setNames(rep(list(1:4e6), 13), letters[1:13]), 4e6)", "50,000,000 cells"),
        ("list(1:2e9)", "no data frame"),
    ],
)
def test_a_few_bytes_that_stand_for_billions_of_values_are_not_expanded(saved, code, said):
    path = saved(code)
    tracemalloc.start()
    with pytest.raises(rd.InputError, match=said):
        rd.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.r
def test_a_table_past_the_limit_is_refused_at_its_first_column(saved):
    path = saved('frame(c(list(1:4e6), rep(list(letters), 12), "last"), 4e6)', ", compress = FALSE")
    path.write_bytes(path.read_bytes().partition(b"last")[0])
    with pytest.raises(rd.InputError, match="50,000,000 cells"):
        rd.read(path)


@pytest.mark.r
@pytest.mark.parametrize(
    "column", ["list(1:2e9, 1)", 'structure(c(0, 30), hour = c(1, 2), class = "Period")']
)
def test_a_column_that_cannot_be_read_stops_only_a_formula_that_names_it(saved, column):
    path = saved(f"frame(list(y = c(1, 3), x = {column}), 2L)")
    assert rd.lm("y ~ 1", path).tidy().estimate[0] == pytest.approx(2)
    with pytest.raises(rd.InputError, match="'x' holds a matrix, a list or another"):
        rd.lm("y ~ x", path)


@pytest.mark.r
def test_the_unit_of_a_duration_is_told_and_mixed_units_are_warned_of(saved, recwarn):
    columns = 'y = c(1, 3, 4), w = as.difftime(1:3, units = "weeks")'
    assert "counted in weeks" in rd.lm("y ~ w", saved(f"data.frame({columns})")).summary()
    mixed = saved(f'data.frame({columns}, d = as.difftime(c(9, 9, 30), units = "days"))')
    assert "counted in days" in rd.lm("y ~ d", mixed).summary()
    assert not recwarn
    with pytest.warns(rd.AnalysisWarning, match="'w' counts in weeks"):
        rd.lm("y ~ I(w > d)", mixed)
