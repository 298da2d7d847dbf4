"""An rpy2 data frame gives what its .rds file gives."""

import pandas as pd
import pytest

import rdancova_py as rd
from rdancova_py.r import bridge
from rdancova_py.trial.tables import as_table

pytestmark = pytest.mark.r
ARMS = {"treatment": "TRT"}
MAKE = r"""function(path) {
  d <- tibble::as_tibble(readRDS(path))
  d$TRT <- factor(d$TRT, c("Placebo", "Drug"))
  d$SEX <- replace(ifelse(d$SEX == "F", "f\u00e9minin", "NA"), 1, NA)
  d$COUNT <- replace(1:200, 2, NA)
  d$OLD <- replace(1:200 %% 3 == 0, 3, NA)
  d$DAY <- replace(as.Date("2024-01-01") + (1:200)^2 %% 31, 5, NA)
  d$SCORE <- haven::labelled_spss(c(1:199 %% 5, 99), c(none = 99), na_values = 99, label = "Score")
  d$PARAMCD <- "P"
  d$AVISITN <- 24
  saveRDS(d, path)
  d
}"""


@pytest.fixture(params=["rinterface", "robjects"])
def both(request, trial, tmp_path):
    rd.write(trial, path := tmp_path / "trial.rds")
    frame = bridge.interface().evalr(MAKE)(str(path))
    if request.param == "robjects":
        from rpy2.robjects import DataFrame

        frame = DataFrame(frame)
    return frame, path


def test_the_table_is_that_of_the_file(both):
    ours, filed = map(as_table, both)
    pd.testing.assert_frame_equal(ours.frame, filed.frame, check_exact=True)
    assert ours.labels == filed.labels == {"SCORE": "Score"}
    assert ours.column_notes == filed.column_notes
    assert ours.frame[["SEX", "COUNT", "OLD", "DAY", "SCORE"]].isna().sum().tolist() == [1] * 5


def test_analyses_take_it(both):
    def tables(data):
        model = rd.lm("CHG ~ TRT + SEX + COUNT + OLD + DAY + SCORE", data)
        imputing = {"flag": "DISC", "baseline": "BASE", "endpoint": "change", "n_imputations": 3}
        return [
            model.tidy(),
            model.predict(data, interval="confidence"),
            rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", data, **ARMS).effects(),
            rd.impute("CHG ~ TRT", data, method="washout", **ARMS, **imputing, rng=1).effects(),
            rd.from_adam(data, data, param="P", visit=24, discontinued="OLD %in% TRUE"),
        ]

    for ours, filed in zip(*map(tables, both), strict=True):
        pd.testing.assert_frame_equal(ours, filed, check_exact=True)


def test_value_labels_are_not_lost_in_silence(both, tmp_path):
    with pytest.warns(rd.AnalysisWarning, match="value labels of 'SCORE' are not written"):
        rd.write(both[0], tmp_path / "copy.rds")


def test_another_r_object_is_refused():
    with pytest.raises(rd.InputError, match="class 'list', but must be a data frame"):
        rd.lm("y ~ x", bridge.interface().evalr("list(d = data.frame(x = 1:3, y = 1:3))"))
