import numpy as np
import pytest
from scipy import special

import rdancova_py as rd
from rdancova_py.random.draws import draws_from

SIZES = [1, 2, 3, 200, *(2**k + d for k in (7, 8, 15, 16, 17, 30) for d in (-1, 0, 1)), 2**31 - 1]


def test_the_first_draws_are_the_ones_r_prints():
    assert rd.RRandom(1).uniform(2) == pytest.approx([0.2655087, 0.3721239], abs=5e-8)
    assert rd.RRandom(42).normal(2) == pytest.approx([1.37095845, -0.56469817], abs=5e-9)
    assert list(rd.RRandom(123).integers(10, 5) + 1) == [3, 3, 10, 2, 6]


@pytest.mark.r
@pytest.mark.parametrize("seed", [0, 1, 2025, -7, 2**31 - 1])
@pytest.mark.parametrize("size", [1, 623, 624, 625, 65_537])
def test_uniforms_and_normals(in_r, seed, size):
    theirs = in_r(f"set.seed({seed}); c(runif({size}), rnorm({size}))")
    stream = rd.RRandom(seed)
    assert list(stream.uniform(size)) == theirs[:size]
    np.testing.assert_allclose(stream.normal(size), theirs[size:], rtol=1e-14)


@pytest.mark.r
@pytest.mark.parametrize("high", SIZES)
def test_indices_leave_the_stream_where_r_leaves_it(in_r, high):
    theirs = in_r(f"set.seed(5); c(sample.int({high}, 700, TRUE), runif(1))")
    stream = rd.RRandom(5)
    assert [*(stream.integers(high, 700) + 1), *stream.uniform(1)] == theirs


@pytest.mark.r
@pytest.mark.parametrize("size", [2, 127, 128, 129, 32_768, 32_769, 65_537])
def test_batched_replicates_are_rs_loop(in_r, size):
    code = f"set.seed(3); c(replicate(3, c(rnorm({size + 3}), sample.int({size}, replace = TRUE))))"
    theirs = np.reshape(in_r(code), (3, -1))
    levels, indices = draws_from(rd.RRandom(3)).resamples(3, size + 3, size)
    np.testing.assert_allclose(special.ndtri(levels), theirs[:, : size + 3], rtol=1e-14)
    np.testing.assert_array_equal(indices + 1, theirs[:, size + 3 :])


@pytest.mark.parametrize("seed", [2**31, 1.5, "1", None])
def test_a_seed_that_r_would_not_take_is_refused(seed):
    with pytest.raises(rd.InputError, match="set.seed"):
        rd.RRandom(seed)
