"""Write a commented plan to start from. Text from the data stays text in it."""

import math
import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

from rdancova_py.formula.deparse import name_text
from rdancova_py.messages import InputError, counted, listed, printable, quoted
from rdancova_py.plan.guesses import OPEN, Guesses, Setting
from rdancova_py.plan.plan import PLAN_FORMAT
from rdancova_py.plan.roles import Roles
from rdancova_py.plan.subjects import Subjects

Section = tuple[str, list[Setting]]
JOINT_MODEL = "Joint model"
_WIDTH = 96


def _string(text: str) -> str:
    if '"' in text and "'" not in text and printable(text) == text:
        return f"'{text}'"
    escaped = (
        f"\\{own}" if own in '"\\' else own if printable(own) == own else f"\\u{ord(own):04X}"
        for own in text
    )
    return f'"{"".join(escaped)}"'


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return _string(value) if isinstance(value, str) else str(value).lower()


def _comment(text: str) -> list[str]:
    lines = textwrap.wrap(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def _lines(header: str, settings: Iterable[Setting]) -> list[str]:
    lines = ["", header] * bool(header)
    for key, value, comment in settings:
        lines += _comment(comment)
        lines += [f"# {key} ="] * bool(key) if value is None else [f"{key} = {_value(value)}"]
    return lines


def relative_path(file: str, folder: Path) -> str:
    """From the plan's folder. Links among the folders are followed, since '..' follows them."""
    path = Path(file).expanduser().absolute()
    path = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return path.as_posix()


def _retrieved(guesses: Guesses) -> dict[str, int] | None:
    """In each arm at the last visit, or None while that depends on something left to choose."""
    if guesses.table is None:
        return None
    own = guesses
    roles = Roles(
        name_text(own.response), own.treatment, own.subject, own.visit, own.flag, own.baseline
    )
    try:
        subjects = Subjects(guesses.table, roles)
        if subjects.discontinued is None:
            return None
        counts = subjects.counts(subjects.final_visit)
        return {
            arm: own["retrieved"] for arm, own in zip(subjects.arms.levels, counts, strict=True)
        }
    except InputError:
        return None


def _lacks_a_baseline(guesses: Guesses) -> bool:
    """Whether some subject has it in no row."""
    if guesses.table is None or not {guesses.baseline, guesses.subject} <= {*guesses.table.columns}:
        return False
    frame = guesses.table.frame
    return not frame.groupby(guesses.subject, observed=True)[guesses.baseline].count().all()


def _unless_refused(section: Section, refusals: Mapping[str, str]) -> Section:
    name = str(section[1][0].value)
    if name not in refusals:
        return section
    return "", [Setting("", None, f"The analysis {name!r} is left out. {refusals[name]}")]


def _analysis(name: str, role: str, kind: str, comment: str, **keys: object) -> Section:
    start = [Setting("name", name, comment), Setting("role", role), Setting("kind", kind)]
    return "[[analysis]]", start + [Setting(*own) for own in keys.items() if own[1] is not None]


def _analyses(guesses: Guesses) -> list[Section]:
    def term(name: str) -> str:
        return f"factor({name_text(name)})" if name in guesses.numeric else name_text(name)

    arm, flag = term(guesses.treatment), name_text(guesses.flag or "")
    base = f"{name_text(guesses.baseline)} + " if guesses.baseline else ""
    start = f"{name_text(guesses.response)} ~ "
    ancova = f"{start}{base}{arm}"
    retrieved = _retrieved(guesses)
    is_joint = bool(guesses.flag) and (retrieved is None or any(retrieved.values()))
    instead = "The joint model needs subjects who were seen after stopping, and none was found. "
    if JOINT_MODEL in guesses.refusals:
        is_joint = False
        instead = f"The joint model cannot be fitted. {guesses.refusals[JOINT_MODEL]} "
    role, why = ("supplementary", "") if is_joint else ("primary", instead)
    on_treatment = guesses.on_treatment or None
    found = []
    if is_joint:
        joint = {
            "outcome": f"{ancova} * {flag}",
            "discontinuation": f"{flag} ~ {arm} + {base}".removesuffix(" + "),
            "shift_prior": 1,
            "vcov": "HC3",
        }
        recommended = (
            "The recommended model: each arm has its own shift after stopping, a prior steadies "
            "it, and the errors allow for unequal variances. The prior is not in Kang and Yi's "
            "paper. Read 'Choosing a model' in the manual before you prespecify it."
        )
        if retrieved and not all(retrieved.values()):
            recommended += (
                f" Only {counted(sum(retrieved.values()), 'dropout')} came back for the last "
                "visit, and none in "
                f"{quoted(arm for arm, n in retrieved.items() if not n)}, where the shift "
                "would rest on the prior alone. Consider another primary analysis."
            )
        prior = "How far does the result rest on the prior?"
        tipping = "How different would the lost subjects have to be to change the conclusion?"
        found += [
            _analysis(
                JOINT_MODEL, "primary", "fit", recommended, estimand="treatment_policy", **joint
            ),
            _analysis(
                "Other priors",
                "sensitivity",
                "sensitivity prior",
                prior,
                **joint,
                taus=[0.5, 1, 2, math.inf],
            ),
            _analysis("Tipping point", "sensitivity", "sensitivity tipping", tipping, **joint),
        ]
    if not (guesses.visit and guesses.subject):
        name = "ANCOVA of completers" if on_treatment else "ANCOVA of observed cases"
        why += "This leaves out the subjects with no endpoint, which can bias it."
        return [*found, _analysis(name, role, "ancova", why, outcome=ancova, where=on_treatment)]
    means = f"{term(guesses.visit)} * " + (f"({base}{arm})" if base else arm)
    repeated = f"{start}{means} + us({name_text(guesses.visit)} | {name_text(guesses.subject)})"
    mmrm = _analysis(
        "MMRM on treatment" if on_treatment else "MMRM",
        role,
        "mmrm",
        f"{why}This takes the values that are not seen as missing at random. The linear "
        "Kenward-Roger errors are SAS's for an unstructured covariance, and exact where nothing is "
        "missing. Those that R's mmrm gives by default are smaller.",
        estimand="hypothetical",
        outcome=repeated,
        method="Kenward-Roger",
        vcov="Kenward-Roger-Linear",
        where=" & ".join(filter(None, [on_treatment, guesses.after_baseline])) or None,
    )
    after = "stopping" if guesses.flag else "their last value"
    about_jump, with_baseline = (
        f"After {after}, subjects are imputed like those of the reference arm.",
        None,
    )
    if _lacks_a_baseline(guesses):
        about_jump += " Those with no baseline cannot be imputed, and are left out."
        with_baseline = f"!is.na({name_text(guesses.baseline or '')})"
    jump = _analysis(
        "Jump to reference",
        "sensitivity",
        "impute-longitudinal",
        about_jump,
        imputation=repeated,
        outcome=ancova,
        strategy="JR",
        where=with_baseline,
    )
    return [*found, jump, mmrm] if is_joint else [mmrm, jump]


def plan_text(guesses: Guesses, source: Mapping[str, object]) -> tuple[str, list[str]]:
    """With the names that stand for what is left to choose. `source` says how to read the data."""
    sections = [("[data]", [*(Setting(*own) for own in source.items()), *guesses.data])]
    about_better = (
        'Say whether a "lower" or a "higher" response is better, so that harm is called harm.'
    )
    sections[0][1].append(Setting("better", None, about_better))
    if guesses.population:
        label, where = guesses.population
        sections.append(("[[population]]", [Setting("name", label), where]))
    analyses = [_unless_refused(section, guesses.refusals) for section in _analyses(guesses)]
    primary = analyses[0][1]
    at = [own.key for own in primary].index("outcome")
    primary[at] = primary[at]._replace(comment=guesses.about_response)
    primary += [guesses.subgroups] if guesses.subgroups else []
    sections += analyses
    if guesses.n_arms > 2:
        comment = "Guessed, since the primary analysis compares several arms with the reference."
        sections.append(("[[multiplicity]]", [Setting("method", "dunnett", comment)]))

    values = " ".join(str(own.value) for _, settings in sections for own in settings)
    left = list(dict.fromkeys(re.findall(rf"{OPEN}[A-Z_]+", values)))
    heading = (
        "A plan to start from, with guesses from the names in the data. Compare each line with the "
        "signed analysis plan, and add its covariates to the formulas."
        + f" It cannot run until you replace {listed(left)}."
        * bool(left)
    )
    top = [
        Setting("format", PLAN_FORMAT, heading),
        Setting("title", guesses.title),
        Setting("seed", 1),
    ]
    lines = [line for section in [("", top), *sections] for line in _lines(*section)]
    return "\n".join(lines) + "\n", left
