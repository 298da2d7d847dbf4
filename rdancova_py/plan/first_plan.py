"""The plan that `init` writes: guessed from the data, and then checked as any plan is."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from rdancova_py.messages import InputError
from rdancova_py.plan.data import Tables
from rdancova_py.plan.guesses import Guesses, Setting
from rdancova_py.plan.mistakes import Mistake
from rdancova_py.plan.reading import plan_from
from rdancova_py.plan.result import find_mistakes
from rdancova_py.plan.template import JOINT_MODEL, plan_text


def _give_up(guesses: Guesses, mistake: Mistake, primary: str) -> None:
    """Take out of the plan what the data do not allow, unless it cannot do without that."""
    name = mistake.place.name if mistake.place.section == "analysis" else None
    if name and mistake.key == "subgroups" and guesses.subgroups and guesses.subgroups.key:
        guesses.subgroups = Setting("", None, f"No subgroups are guessed. {mistake.text}")
    elif name and (name != primary or name == JOINT_MODEL):
        guesses.refusals[name] = mistake.text
    else:
        raise InputError(f"No plan that could run was found, so none is written. {mistake.text}")


def first_plan(
    guesses: Guesses, source: Mapping[str, object], folder: Path
) -> tuple[str, list[str]]:
    """Its text, and the names of what is left to choose. With none, it passes --check."""
    tables = None
    while True:
        text, left = plan_text(guesses, source)
        if left:
            return text, left
        plan = plan_from(folder / "plan.toml", tomllib.loads(text), text, text.encode())
        tables = tables or Tables(plan)
        find_mistakes(plan, tables, every=True)
        if not plan.mistakes.found:
            return text, left
        _give_up(guesses, plan.mistakes.found[0], plan.entries[0].name)
