"""Who is off treatment does not depend on how the dates are written, or on what counts as day 1."""

from pathlib import Path

import pandas as pd
import pytest

import rdancova_py as rd

FIELD = Path(__file__).parents[1] / "field"
DAY = pd.Timedelta(days=1)


def iso(dates, pattern="%Y-%m-%d"):
    return dates.dt.strftime(pattern)


def from_randomisation(bds):
    return bds.assign(ADY=bds.ADY + 3, AWTARGET=bds.AWTARGET + 3)


CHANGES = {
    "none": lambda bds, adsl: (bds, adsl),
    "days count from randomisation": lambda bds, adsl: (from_randomisation(bds), adsl),
    "a run-in": lambda bds, adsl: (bds, adsl.assign(TRTSDT=adsl.TRTSDT - 28 * DAY)),
    "no first dose": lambda bds, adsl: (bds, adsl.drop(columns="TRTSDT")),
    "targets in weeks": lambda bds, adsl: (
        bds.assign(AWTARGET=bds.AWTARGET / 7, AWU="WEEKS"),
        adsl,
    ),
    "targets in weeks, unsaid": lambda bds, adsl: (
        bds.assign(AWTARGET=bds.AWTARGET / 7).drop(columns="AWU", errors="ignore"),
        adsl,
    ),
    "targets in weeks, abbreviated": lambda bds, adsl: (
        bds.assign(AWTARGET=bds.AWTARGET / 7, AWU="wks"),
        adsl,
    ),
    "only ADT": lambda bds, adsl: (bds.drop(columns=["ADY", "AWTARGET"]), adsl),
    "only ADTM": lambda bds, adsl: (
        bds.assign(ADTM=bds.ADT + 0.9 * DAY).drop(columns=["ADT", "ADY"]),
        adsl,
    ),
    "ISO text": lambda bds, adsl: (
        bds.assign(ADT=iso(bds.ADT)),
        adsl.assign(TRTEDT=iso(adsl.TRTEDT)),
    ),
    "ISO text with times": lambda bds, adsl: (
        bds,
        adsl.assign(TRTEDT=iso(adsl.TRTEDT, "%Y-%m-%dT08:15")),
    ),
    "SAS text": lambda bds, adsl: (bds, adsl.assign(TRTEDT=iso(adsl.TRTEDT, "%d%b%Y").str.upper())),
    "date-times": lambda bds, adsl: (bds, adsl.assign(TRTEDT=adsl.TRTEDT + 0.99 * DAY)),
    "a time zone": lambda bds, adsl: (
        bds,
        adsl.assign(TRTEDT=(adsl.TRTEDT + 0.9 * DAY).dt.tz_localize("America/Los_Angeles")),
    ),
}


@pytest.fixture(scope="module")
def pilot(real):
    return rd.read(real("adam_adqsadas.rda")).query("PARAMCD == 'ACTOT'"), rd.read(real("adsl.xpt"))


def pilot_flags(bds, adsl, last_dose="TRTEDT"):
    keys = {"visit": [8, 16, 24], "discontinued": 'DISCONFL %in% "Y"', "last_dose_day": last_dose}
    table = rd.from_adam(bds, adsl, param="ACTOT", **keys, quiet=True)
    return table.groupby("AVISITN").DISC.sum().tolist()


@pytest.mark.parametrize("change", CHANGES)
def test_changes_to_the_pilot_change_no_flag(pilot, change):
    assert pilot_flags(*CHANGES[change](*pilot)) == [68, 118, 138]


@pytest.mark.parametrize("last_dose", ["TRTDUR", "TRTEDT - TRTSDT + 1"])
def test_days_from_the_first_dose_are_not_set_against_days_from_randomisation(pilot, last_dose):
    assert pilot_flags(from_randomisation(pilot[0]), pilot[1], last_dose) == [68, 118, 138]


@pytest.fixture(scope="module")
def obesity():
    bds, adsl = (rd.read(FIELD / "obesity" / name) for name in ("advs.rds", "adsl.rds"))
    return bds.query("PARAMCD == 'WEIGHT'"), adsl


def weights(bds, adsl, last_dose="TRTEDT + 14"):
    keys = {"discontinued": 'EOTSTT == "DISCONTINUED"', "last_dose_day": last_dose, "quiet": True}
    return rd.from_adam(bds, adsl, param="WEIGHT", visit=[28, 68], **keys)


@pytest.mark.parametrize("change", CHANGES)
def test_nor_to_the_obesity_trial_with_its_grace_period(obesity, change):
    table = weights(*CHANGES[change](*obesity))
    retrieved = table.query("AVISITN == 68 and DISC == 1").groupby("TRT01PN").AVAL.count()
    assert retrieved.tolist() == [15, 16, 12, 19]
    assert table.DISC.equals(weights(*obesity).DISC)


def test_without_dates_day_one_comes_from_adsl_or_is_said_to_be_assumed(obesity):
    bds, adsl = from_randomisation(obesity[0]).drop(columns="ADT"), obesity[1]
    shown = weights(bds, adsl.assign(RESCDY=adsl.RESCDY + 3))
    assert shown.DISC.equals(weights(*obesity).DISC)
    with pytest.warns(rd.AnalysisWarning, match="Day 1 is taken to be TRTSDT"):
        weights(bds, adsl.drop(columns="RESCDY"))


def test_a_partial_date_is_named_where_it_matters(obesity):
    bds, adsl = obesity
    stopped, text = adsl.EOTSTT == "DISCONTINUED", iso(adsl.TRTEDT)
    harmless = adsl.assign(TRTEDT=text.where(stopped, text.str[:7]))
    assert weights(bds, harmless).DISC.equals(weights(*obesity).DISC)
    first = adsl.USUBJID[stopped].iloc[0]
    for cell, cause in (("2022-07", "partial"), ("2022-02-30", "impossible"), ("7/1/22", "read")):
        with pytest.raises(rd.InputError, match=cause) as refusal:
            weights(bds, adsl.assign(TRTEDT=text.mask(first == adsl.USUBJID, cell)))
        assert first in str(refusal.value) and cell in str(refusal.value)
    with pytest.warns(rd.AnalysisWarning, match="ADT is a partial date"):
        by_day = weights(bds.assign(ADT=iso(bds.ADT).mask(bds.AVISITN == 68, "2023-06")), adsl)
    assert by_day.DISC.equals(weights(*obesity).DISC)


@pytest.mark.parametrize("last_dose", ["TRTEDTM", "TRTEDTM - TRTSDTM + 1"])
def test_a_last_dose_that_is_a_date_time_gives_the_flags_of_its_day(last_dose):
    folder = FIELD / "plans" / "last-dose-datetime"
    keys = {"param": "X", "visit": [4, 8, 12], "discontinued": 'EOTSTT == "DISCONTINUED"'}
    by_time, by_day = (
        rd.from_adam(folder / "bds.csv", folder / "adsl.csv", **keys, last_dose_day=day, quiet=True)
        for day in (last_dose, "TRTDURD")
    )
    assert by_time.DISC.equals(by_day.DISC) and by_day.DISC.any()


@pytest.fixture(scope="module")
def run_in(obesity):
    """ADY counts from randomisation, four weeks after the first dose."""
    bds, adsl = obesity
    return bds, adsl.assign(
        RANDDT=adsl.TRTSDT,
        TRTSDT=adsl.TRTSDT - 28 * DAY,
        LASTDAY=(adsl.TRTEDT - adsl.TRTSDT).dt.days + 1,
    )


def test_after_a_run_in_the_targets_show_day_one(obesity, run_in):
    bds, adsl = run_in[0].drop(columns="ADY"), run_in[1].drop(columns="RESCDY")
    assert weights(bds, adsl).DISC.equals(weights(*obesity).DISC)


def test_a_study_day_stays_one_where_the_first_dose_only_chooses(obesity, run_in):
    table = weights(*run_in, "ifelse(is.na(TRTSDT), 0, LASTDAY + 14)")
    assert table.DISC.equals(weights(*obesity).DISC)


def test_days_from_the_first_dose_are_doubted_where_nothing_shows_day_one(obesity, run_in):
    bds, adsl = run_in[0].drop(columns="ADT"), run_in[1].drop(columns="RESCDY")
    with pytest.warns(rd.AnalysisWarning, match="as in 'TRTEDT - RANDDT . 1'"):
        weights(bds, adsl, "TRTEDT - TRTSDT + 15")
    assert weights(bds, adsl, "TRTEDT - RANDDT + 15").DISC.equals(weights(*obesity).DISC)


def test_a_target_that_the_visits_contradict_is_named(obesity):
    with pytest.warns(rd.AnalysisWarning, match="AWTARGET puts Week .8 on day .8, but"):
        weights(obesity[0].assign(AWTARGET=obesity[0].AVISITN, AWU="DAYS"), obesity[1])
