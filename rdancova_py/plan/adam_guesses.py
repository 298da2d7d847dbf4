"""Guess how an endpoint is derived from a long ADaM data set and ADSL."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

from rdancova_py.formula.deparse import name_text, number_text
from rdancova_py.messages import InputError, counted, listed, quoted
from rdancova_py.plan.guesses import (
    OPEN,
    Guesses,
    Setting,
    guess_arms,
    guess_population,
    guess_subgroups,
    is_numeric,
    levels,
    named,
    one_of,
    others,
    status_conditions,
    unknown_statuses,
    usable,
    yes_values,
)
from rdancova_py.plan.reading import ADAM
from rdancova_py.trial.adam.derive import from_adam
from rdancova_py.trial.adam.population import ID, subject_column, trimmed
from rdancova_py.trial.adam.records import AVERAGE, numbers, parameter_rows, telling_apart
from rdancova_py.trial.adam.selection import USUAL_FLAG
from rdancova_py.trial.adam.study_days import FIRST_DOSE, ROW_DATES
from rdancova_py.trial.conditions import truth_for_each
from rdancova_py.trial.dates import first_dates
from rdancova_py.trial.preparation import with_rows
from rdancova_py.trial.table import Table
from rdancova_py.trial.tables import as_table
from rdancova_py.trial.visits.order import times_from_labels
from rdancova_py.trial.visits.schedule import NEAR_EMPTY, clash_notes, is_follow_up, is_scheduled

_LAST_DOSE_DATES = ("trtedt", "trtedtm", "tr01edt", "tr01edtm", "rfxendtc")


def only_parameter(frame: pd.DataFrame, name: str) -> str:
    """Of several, the endpoint is not ours to choose."""
    if len(codes := levels(frame, name)) != 1:
        raise InputError(f"Choose the endpoint with --param. {name} has {quoted(codes, most=200)}.")
    return codes[0]


def guess_adam(bds: Table, adsl: Table, param: str | None, where: str | None) -> Guesses:
    guesses = Guesses(response="CHG", subject=ID, flag="DISC", on_treatment="DISC == 0")
    long = usable((bds if where is None else with_rows(bds, where)).frame.rename(columns=str.upper))
    if missing := [name for name in ("PARAMCD", "AVAL") if name not in long]:
        raise InputError(
            f"The first file has no {missing[0]}, so it is no long ADaM data set. Give that one "
            "first, and ADSL with --adsl."
        )
    param = param or only_parameter(long, "PARAMCD")
    records = parameter_rows(long, param)[0]
    guesses.title = trimmed(records, "PARAM").iloc[0] or param
    guesses.add("param", param)

    everyone = usable(adsl.frame.rename(columns=str.upper))
    everyone[ID] = subject_column(everyone, "ADSL")
    subjects = guess_population(guesses, usable(adsl.frame), "subjects")
    if guesses.population and len(subjects) < len(everyone):
        # Those outside it, such as screen failures, are kept out of the derivation and its notes.
        guesses.data.append(guesses.population.where._replace(key="population"))
        guesses.population = guesses.population._replace(where=Setting("", None))
    records = records[records[ID].isin(everyone[ID][subjects.index])]
    _baseline(guesses, records)
    _rows(guesses, _visits(guesses, records), where)
    _last_dose(guesses, subjects[_discontinued(guesses, subjects)], records)
    guess_arms(guesses, subjects)
    guess_subgroups(guesses, subjects)

    given: dict[str, Any] = {key: own for key, own, _ in guesses.data if key in ADAM and own}
    given |= {"analysis_flag": None} if "analysis_flag" in given else {}
    with suppress(InputError):  # The plan's check reports it, with its line.
        guesses.table = as_table(from_adam(bds, adsl, **given, quiet=True))
    return guesses


def _baseline(guesses: Guesses, records: pd.DataFrame) -> None:
    if numbers(records, "BASE").count() or levels(records, "ABLFL"):
        guesses.baseline = "BASE"
        guesses.about_response = "The response is guessed to be CHG. AVAL and PCHG are there too."
    else:
        guesses.response = "AVAL"
        guesses.about_response = "The parameter has no baseline, so the response is AVAL."


def _visit_keys(found: pd.DataFrame, others: pd.DataFrame) -> list[object]:
    """Numbers are shorter, but labels are used where a number could be taken for another visit."""
    labels = [*found["label"], *others["label"]]
    is_doubtful = found["order"].isna().any() or any(
        number in others["order"].to_numpy()
        or (found["order"] == number).sum() > 1
        or clash_notes(number_text(number), label, labels)
        for number, label in zip(found["order"], found["label"], strict=True)
    )
    if is_doubtful and found["label"].is_unique:
        return list(found["label"])
    return [int(number) if number % 1 == 0 else number for number in found["order"]]


def _visits(guesses: Guesses, records: pd.DataFrame) -> pd.DataFrame:
    """It gives the observed rows of the visits that it chose."""
    order, labels = numbers(records, "AVISITN"), trimmed(records, "AVISIT")
    labels = labels.where(labels != "", trimmed(records, "AVISITN"))
    visits = trimmed(records, "AVISITN") + " " + labels.str.casefold()
    at_baseline = trimmed(records, "ABLFL").str.upper() == "Y"
    is_early = (order <= 0) | (order <= order[at_baseline].median())
    is_early |= labels.str.casefold() == "baseline"
    is_observed = trimmed(records, "DTYPE").str.upper().isin(["", AVERAGE])
    kept = is_observed & numbers(records, "AVAL").notna() & ~is_early & labels.map(is_scheduled)
    names = set(labels[kept])
    kept &= ~labels.isin([label for label in names if is_follow_up(label, names)])
    kept &= order.notna() | order.isna().all()
    sizes = records[ID][kept].groupby(visits).nunique()
    kept &= visits.map(sizes) >= NEAR_EMPTY * sizes.max()
    every = pd.DataFrame({"order": order, "label": labels})[is_observed].groupby(visits).first()
    is_chosen = every.index.isin(visits[kept])
    found = every[is_chosen]
    times = times_from_labels(list(found["label"]))
    found = found.assign(time=times or 0).sort_values(["order", "time"])
    if found.empty or (len(found) > 1 and not order.count() and not times):
        comment = (
            f"List the visits after baseline, in order, of {quoted(sorted(set(labels) - {''}))}."
        )
        guesses.add("visit", [f"{OPEN}VISITS"], comment)
    else:
        chosen = _visit_keys(found, every[~is_chosen])
        comment = (
            f"Guessed: the scheduled visits after baseline. The last, {found['label'].iloc[-1]!r}, "
            "is taken as the primary one."
        )
        if rest := sorted(set(labels[~is_early]) - {"", *found["label"]}):
            by_schedule = sorted(rest, key=lambda label: not is_scheduled(label))
            comment += f" Left out: {quoted(by_schedule, most=8)}."
        guesses.add("visit", chosen if len(chosen) > 1 else chosen[0], comment)
    guesses.visit = None if len(found) == 1 else "AVISIT"
    return records[kept].assign(AVISIT=visits[kept])


def _rows(guesses: Guesses, observed: pd.DataFrame, where: str | None) -> None:
    """Which row stands for a subject's visit."""
    keys, is_flagged = [observed[ID], observed["AVISIT"]], trimmed(observed, USUAL_FLAG) == "Y"
    counting = observed[is_flagged] if is_flagged.any() else observed
    counting = counting[trimmed(counting, "DTYPE") == ""]
    repeated = counting[counting.duplicated([ID, "AVISIT"], keep=False)]
    advice = telling_apart(repeated.assign(**{ID: repeated[ID] + " " + repeated["AVISIT"]}))
    if advice and where is None:
        comment = f"A subject has several rows at a visit. {advice}"
        guesses.add("where", f"{OPEN}ROWS", comment)
    elif where is not None:
        guesses.add("where", where)
    if not is_flagged.any():
        return
    if not (lost := observed[ID][~is_flagged.groupby(keys).transform("any")].nunique()):
        return
    text = (
        f"{USUAL_FLAG} leaves out the only value at a visit for {counted(lost, 'subject')}. It "
        "often marks on-treatment rows only, and so would hide the retrieved dropouts."
    )
    if (advice and where is None) or not observed.duplicated([ID, "AVISIT"]).any():
        guesses.add("analysis_flag", "none", f"Guessed. {text}")
    else:
        comment = (
            f"{text} Without it there are several rows at a visit. Name the flag to use, which may "
            f"be {USUAL_FLAG}."
        )
        guesses.add("analysis_flag", f"{OPEN}ANALYSIS_FLAG", comment)


def _discontinued(guesses: Guesses, subjects: pd.DataFrame) -> pd.Series:
    """It marks those who did."""
    statuses = status_conditions(subjects)
    of_study = {
        name: statuses.pop(name) for name in named(subjects, ["eosstt"]) if name in statuses
    }
    flags = named(subjects, ("dctfl", "disctfl", "discfl", "disconfl", "disc"))
    found = statuses | {
        name: one_of(subjects, name, yes) for name in flags if (yes := yes_values(subjects, name))
    }
    found |= of_study
    related = [
        name
        for name in subjects.columns
        if re.fullmatch(r"(?i)COMP\w*FL|DC[ST]?(REAS|DECOD)\w*", name) and name not in found
    ]
    if not found:
        comment = (
            "Give the condition on ADSL for having stopped treatment, such as "
            f"""EOTSTT == "DISCONTINUED".{others(["", *related])}"""
        )
        guesses.add("discontinued", f"{OPEN}DISCONTINUED", comment)
        return pd.Series(True, subjects.index)
    name, condition = next(iter(found.items()))
    if condition.startswith(OPEN):
        comment = (
            f"Give the condition for having stopped. {name} has {quoted(levels(subjects, name))}."
        )
        guesses.add("discontinued", condition, comment)
        return pd.Series(True, subjects.index)
    stopped = pd.Series(truth_for_each(condition, subjects, "discontinued")[0] == 1, subjects.index)
    comment = (
        f"Guessed: {stopped.sum():,} of {counted(len(stopped), 'subject')} meet it. It must mean "
        "stopping treatment"
        + f", and {name} may be about leaving the study" * (name.upper() in ("EOSSTT", "DISCONFL"))
        + f".{unknown_statuses(subjects, name)}{others([*found, *related])}"
    )
    guesses.add("discontinued", condition, comment)
    return stopped


def _last_dose(guesses: Guesses, stopped: pd.DataFrame, records: pd.DataFrame) -> None:
    start = named(stopped, [name.casefold() for name in FIRST_DOSE])
    has_dates = first_dates(records, ROW_DATES) is not None
    as_dates = named(stopped, _LAST_DOSE_DATES) if start or has_dates else []
    as_dates = [name for name in as_dates if start or not is_numeric(stopped, name)]
    found = [*as_dates, *named(stopped, ["trtedy", "trtdurd", "trtdur"])]
    # Where nobody stopped, any of them will do.
    found = [name for name in found if stopped[name].count() or stopped.empty]
    is_dated = has_dates or any(numbers(records, name).count() for name in ("ADY", "AWTARGET"))
    has_flag = bool(yes_values(records, "ONTRTFL"))
    if found and is_dated:
        day, absent = name_text(found[0]), int(stopped[found[0]].isna().sum())
        comment = (
            "Guessed. A subject is off treatment at the visits after this, with no grace period."
        )
        if found[0] in as_dates and is_numeric(stopped, found[0]):
            day = f"{day} - {name_text(start[0])} + 1"
        if absent:
            day = f"ifelse(is.na({name_text(found[0])}), 0, {day})"
            comment += (
                f" It is missing for {absent:,} who discontinued, taken here as never treated."
            )
        guesses.add("last_dose_day", day, comment + others(found))
    elif has_flag:
        comment = "Guessed. A subject is off treatment after the last observed row with this flag."
        guesses.add("on_treatment", "ONTRTFL", comment)
    else:
        lacking = ["a last dose such as TRTEDT"] * (not found) + ["ADT or ADY"] * (not is_dated)
        comment = (
            f"Nothing shows when a subject stopped, for lack of {listed(lacking)}. Give the last "
            "dose's day, or in its place discontinued_from, the first visit off treatment."
        )
        guesses.add("last_dose_day", f"{OPEN}LAST_DOSE", comment)
