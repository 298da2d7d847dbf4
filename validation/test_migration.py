import json

import numpy as np
import pytest

from validation import migration


@pytest.mark.parametrize("with_mmrm", [pytest.param(False, marks=pytest.mark.r), True])
def test_every_number_of_an_r_line_is_in_ours(real, with_mmrm):
    real("chapter15_example.sas7bdat")
    theirs = (
        json.loads(migration.RECORDED.read_text()) if with_mmrm else migration.in_r(with_mmrm=False)
    )
    ours = {
        k: own for k, own in migration.in_python().items() if migration.needs_mmrm(k) == with_mmrm
    }
    assert list(ours) == list(theirs)
    for code, numbers in theirs.items():
        close = np.isclose(np.array(numbers)[:, None], ours[code], 1e-6 if with_mmrm else 1e-8, 0)
        assert len(numbers) > 1
        assert close.any(axis=1).all(), (code, np.array(numbers)[~close.any(axis=1)])
