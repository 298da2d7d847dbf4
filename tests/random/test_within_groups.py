import numpy as np
import pytest

import rdancova_py as rd
from rdancova_py.random.draws import draws_again, draws_from


@pytest.mark.parametrize("source", [int, rd.RRandom])
@pytest.mark.parametrize("sizes", [[100, 100], [65, 1, 128, 7], [3, 2**15], [2**15 + 1, 5]])
def test_a_block_of_resamples_has_the_draws_of_one_group_at_a_time(source, sizes):
    singly, together = draws_from(source(4)), draws_from(source(4))
    rows = [np.concatenate([singly.indices(size, size) for size in sizes]) for _ in range(9)]
    blocks = [together.within_groups(sizes, count) for count in (1, 5, 3)]
    np.testing.assert_array_equal(np.concatenate(blocks), rows)
    np.testing.assert_array_equal(together.indices(50, 5), singly.indices(50, 5))


def test_a_seed_gives_the_draws_of_a_used_stream_again():
    stream = rd.RRandom(3)
    stream.normal(11)
    draws = draws_from(stream)
    np.testing.assert_array_equal(draws_again(draws.seed).normals(4), draws.normals(4))
