import numpy as np
import pytest

import rdancova_py as rd

PMAT, FINAL, STATUS = [[10, 1], [20, 1], [30, 0], [40, 0]], [12, 0, 0, 45], [1, -1, 0, 0]


def test_only_the_status_says_who_is_missing():
    table = rd.from_authors(PMAT, FINAL, STATUS)
    np.testing.assert_array_equal(table.CHG, [2, np.nan, -30, 5])
    assert (list(table.DISC), list(table.TRT)) == ([0, 1, 1, 1], [1, 1, 0, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.fliplr(PMAT), FINAL, STATUS), "second column"),
        ((PMAT, FINAL[:3], STATUS), "a row for every subject"),
        ((PMAT, FINAL, [1, 2, 0, 0]), "Rvec must be.*row 2"),
        ((PMAT, FINAL, [-1, -1, 0, 0]), "0 or NA.*row 1"),
        ((PMAT, [np.nan, 0, 0, 1], STATUS), "must have a value"),
    ],
)
def test_vectors_that_contradict_each_other_are_refused(arguments, message):
    with pytest.raises(rd.InputError, match=message):
        rd.from_authors(*arguments)
