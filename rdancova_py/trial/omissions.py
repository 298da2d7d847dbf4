"""What follows when a formula leaves out the flag or the treatment."""

from rdancova_py.formula.deparse import name_text
from rdancova_py.formula.terms import Formula
from rdancova_py.messages import Note


def flag_left_out(outcome: Formula, flag: str) -> Note:
    return Note(
        f"{outcome.text!r} leaves out the flag {flag!r}, so retrieved dropouts count as "
        "completers, and the two estimands are one number that is neither of them. "
        f"Add '+ {name_text(flag)}'."
    )


def treatment_notes(outcome: Formula, discontinuation: Formula, treatment: str) -> list[Note]:
    consequences = (
        (outcome, "the hypothetical effect is 0 by assumption"),
        (discontinuation, "every arm is assumed to have the same risk of discontinuing"),
    )
    return [
        Note(f"{formula.text!r} leaves out the treatment {treatment!r}, so {consequence}.")
        for formula, consequence in consequences
        if treatment not in formula.columns(formula.in_model)
    ]
