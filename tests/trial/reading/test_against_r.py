"""R builds awkward data frames, saves them in each format, and says what it reads back."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.formula.columns import read_columns
from rdancova_py.formula.values import Labels, strings

pytestmark = pytest.mark.r

FORMS = ("none", "gzip", "bzip2", "xz", "ascii")
FILES = [
    *(f"{form}{version}.{end}" for form in FORMS for version in "23" for end in ("rds", "rda")),
    *("a.xpt", "a.sav", "a.zsav", "a.dta", "a.csv", "b.csv"),
]


@pytest.fixture(scope="module", params=[1, 2])
def saved(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    script = Path(__file__).with_name("awkward.R")
    done = subprocess.run(["Rscript", script, folder, str(request.param)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return folder, json.loads((folder / "cases.json").read_bytes())


def require_same(table, name, in_r):
    assert table.attrs.get("labels", {}).get(name) == in_r.get("label"), name
    if in_r["type"] == "time":
        shown = table[name].dt.strftime("%Y-%m-%d %H:%M:%S")
        assert [None if pd.isna(own) else own for own in shown] == in_r["values"], name
        return
    vector = read_columns(table, [name])[name]
    if any(in_r["values"]):
        kind = "number" if vector.kind in ("integer", "double") else vector.kind
        assert kind == in_r["type"], name
    if isinstance(vector, Labels):
        assert strings(vector) == in_r["values"], name
        assert list(vector.levels) == in_r.get("levels", list(vector.levels)), name
    else:
        right = [np.nan if own is None else float(own) for own in in_r["values"]]
        # R's own conversion from decimal text can be wrong in the last bit.
        np.testing.assert_allclose(vector.values, right, rtol=3e-16, err_msg=name)


@pytest.mark.parametrize("file", FILES)
def test_every_cell_is_what_r_reads(saved, file):
    folder, cases = saved
    table = rd.read(folder / file)
    assert list(table.columns) == cases[file]["names"]
    for name in table.columns:
        if name.startswith("unusable"):
            with pytest.raises(rd.InputError, match=f"{name!r} holds a matrix, a list"):
                read_columns(table, [name])
        else:
            require_same(table, name, cases[file]["columns"][name])
