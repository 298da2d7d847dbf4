"""Guess the parts of a plan that any data have, from the usual names of columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from rdancova_py.formula.deparse import name_text, string_text
from rdancova_py.messages import quoted
from rdancova_py.trial.adam.population import trimmed
from rdancova_py.trial.arms import is_control
from rdancova_py.trial.flag import NO, YES
from rdancova_py.trial.table import Table

# It starts a name that no data have, so that a plan which still holds it cannot run.
OPEN = "CHOOSE_"
# Each list is in order of preference. The planned treatment comes before the one received.
_TREATMENTS = (
    *("trt01p", "trtp", "arm", "arms", "trt", "treatment", "treatmentarm", "treatmentgroup"),
    *("trtgrp", "armcd", "therapy", "treat", "group", "trt01pn", "trtpn", "trt01a", "trta"),
    "actarm",
)
_POPULATIONS = {
    "ittfl": "Intent-to-treat population",
    "fasfl": "Full analysis set",
    "randfl": "Randomised subjects",
    "mittfl": "Modified intent-to-treat population",
    "efffl": "Efficacy population",
    "saffl": "Safety population",
}
_SUBGROUPS = (
    "sex",
    "gender",
    "agegr1",
    "agegroup",
    "agegrp",
    "region1",
    "region",
    "racegr1",
    "race",
)
_MOST_LEVELS = 6
# Those of the treatment come before those of the study.
_OF_TREATMENT = ("eotstt", "eot01stt")
STATUSES = (*_OF_TREATMENT, "status", "disposition", "eosstt")
_STOPPED = re.compile(r"(?i)discontinued|withdrawn|withdrew|dropout|dropped out")
_LIKE_STOPPED = re.compile(r"(?i)discontin|withdr|drop|terminated|stopped")
_NOT_STOPPED = re.compile(r"(?i)completed?|completer|ongoing")
# As in 'TREATMENT COMPLETED' and 'STILL ON TREATMENT', but not 'DID NOT COMPLETE'.
_LIKE_NOT_STOPPED = re.compile(
    r"(?i)(?!.*\b(not|non|never|discontinued)\b).*\b(complet|ongoing|continu|on treat)"
)


class Setting(NamedTuple):
    """A key of the plan, under its comment. With no value the key is a comment too."""

    key: str
    value: object
    comment: str = ""


class Population(NamedTuple):
    label: str
    where: Setting


@dataclass
class Guesses:
    """`data` has the keys of [data], and `table` the rows that they give, if that can be told.

    The others name columns. `visit` is None for one row a subject, and `on_treatment` and
    `after_baseline` are conditions. `refusals` says why the data do not allow an analysis.
    """

    data: list[Setting] = field(default_factory=list)
    table: Table | None = None
    title: str = "Efficacy analyses"
    treatment: str = f"{OPEN}TREATMENT"
    response: str = f"{OPEN}RESPONSE"
    about_response: str = ""
    baseline: str | None = None
    subject: str | None = None
    visit: str | None = None
    flag: str | None = None
    on_treatment: str = ""
    after_baseline: str = ""
    population: Population | None = None
    subgroups: Setting | None = None
    numeric: set[str] = field(default_factory=set)
    n_arms: int = 2
    refusals: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, value: object, comment: str = "") -> None:
        self.data.append(Setting(key, value, comment))


def usable(frame: pd.DataFrame) -> pd.DataFrame:
    """A name that two columns share cannot be used."""
    return frame.loc[:, ~frame.columns.duplicated(keep=False)].reset_index(drop=True)


def folded(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def named(frame: pd.DataFrame, usual: Sequence[str]) -> list[str]:
    """The columns with one of the usual names, in their order."""
    return [name for wanted in usual for name in frame.columns if folded(name) == wanted]


def levels(frame: pd.DataFrame, name: str) -> list[str]:
    return sorted(set(trimmed(frame, name)) - {""})


def is_numeric(frame: pd.DataFrame, name: str) -> bool:
    return frame[name].dtype.kind in "iuf"


def others(candidates: Sequence[str]) -> str:
    """To follow a sentence about the first of them."""
    candidates = list(dict.fromkeys(candidates))
    return f" Other candidates: {quoted(candidates[1:], most=8)}." * (len(candidates) > 1)


def one_of(frame: pd.DataFrame, name: str, values: Sequence[str]) -> str:
    """The condition that a column has one of the values. It is never missing."""
    is_text = frame[name].dtype.kind not in "biuf"
    inside = ", ".join(string_text(own) if is_text else own.upper() for own in values)
    return f"{name_text(name)} %in% {inside if len(values) == 1 else f'c({inside})'}"


def yes_values(frame: pd.DataFrame, name: str) -> list[str]:
    """The spellings of yes in a flag. A column that is no flag has none."""
    found = levels(frame, name)
    yes = [level for level in found if level.casefold() in YES]
    no = [level for level in found if level.casefold() in NO]
    return yes if len(yes) + len(no) == len(found) else []


def _stopped_statuses(frame: pd.DataFrame, name: str) -> list[str] | None:
    """An unknown status counts as stopped, unless then everyone did. None if nothing is known."""
    statuses = levels(frame, name)
    stopped = [status for status in statuses if not _LIKE_NOT_STOPPED.match(status)]
    if trimmed(frame, name).isin(stopped).all():
        return [status for status in statuses if _LIKE_STOPPED.search(status)] or None
    return stopped or ["DISCONTINUED"]


def status_conditions(frame: pd.DataFrame) -> dict[str, str]:
    """Who discontinued, by each column of disposition whose values are all understood.

    ADaM's status of treatment is used whatever it holds, since that of the study is another thing.
    """
    found = {}
    for name in named(frame, STATUSES):
        rest = [own for own in levels(frame, name) if not _NOT_STOPPED.fullmatch(own)]
        if rest and all(_STOPPED.fullmatch(own) for own in rest):
            found[name] = one_of(frame, name, rest)
        elif folded(name) in _OF_TREATMENT and levels(frame, name) and not is_numeric(frame, name):
            stopped = _stopped_statuses(frame, name)
            found[name] = f"{OPEN}DISCONTINUED" if stopped is None else one_of(frame, name, stopped)
    return found


def unknown_statuses(frame: pd.DataFrame, name: str) -> str:
    """To follow a sentence on the condition that was guessed from this column."""
    if folded(name) not in _OF_TREATMENT:
        return ""
    stopped = _stopped_statuses(frame, name) or ()
    return "".join(
        f" {status!r} is no usual status, and is taken as "
        f"{'' if status in stopped else 'not '}having stopped: check that."
        for status in levels(frame, name)
        if not (_STOPPED.fullmatch(status) or _NOT_STOPPED.fullmatch(status))
    )


def guess_population(guesses: Guesses, frame: pd.DataFrame, noun: str) -> pd.DataFrame:
    """It gives the population's rows."""
    flags = [name for name in named(frame, list(_POPULATIONS)) if yes_values(frame, name)]
    if not flags:
        guesses.add("", None, "No flag such as ITTFL was found, so everyone is analysed.")
        return frame
    yes = yes_values(frame, flags[0])
    inside = frame[trimmed(frame, flags[0]).isin(yes)]
    comment = f"Guessed: it keeps {len(inside):,} of the {len(frame):,} {noun}.{others(flags)}"
    where = Setting("where", one_of(frame, flags[0], yes), comment)
    guesses.population = Population(_POPULATIONS[folded(flags[0])], where)
    return inside


def guess_arms(guesses: Guesses, frame: pd.DataFrame) -> None:
    found = [name for name in named(frame, _TREATMENTS) if len(levels(frame, name)) > 1]
    if not found:
        few = [name for name in frame.columns if 1 < len(levels(frame, name)) <= _MOST_LEVELS]
        comment = (
            f"No column has a usual name for the arm. With few values: {quoted(few) or 'none'}."
        )
        guesses.add("treatment", guesses.treatment, comment)
        guesses.add("reference", f"{OPEN}REFERENCE", "Name the arm to compare the others with.")
        return
    guesses.treatment, arms = found[0], levels(frame, found[0])
    guesses.n_arms = len(arms)
    guesses.numeric |= {found[0]} if is_numeric(frame, found[0]) else set()
    guesses.add("treatment", found[0], f"Guessed.{others(found)}")
    if len(controls := [arm for arm in arms if is_control(arm)]) == 1:
        guesses.add("reference", controls[0], f"Guessed, among {quoted(arms)}.")
    else:
        comment = f"Name the arm to compare the others with. The arms are {quoted(arms)}."
        guesses.add("reference", f"{OPEN}REFERENCE", comment)


def guess_subgroups(guesses: Guesses, frame: pd.DataFrame) -> None:
    found = [own for own in named(frame, _SUBGROUPS) if 1 < len(levels(frame, own)) <= _MOST_LEVELS]
    if found:
        rest = others(found[1:])
        comment = f"Guessed. Keep only those that were prespecified.{rest}"
        guesses.subgroups = Setting("subgroups", found[:2], comment)
