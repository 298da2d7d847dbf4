"""The choices of an MMRM, checked against each other."""

from collections.abc import Sequence
from dataclasses import dataclass

from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.messages import InputError, Note, chosen_from, quoted
from rdancova_py.models.repeated.covariances import STRUCTURES, Structure
from rdancova_py.models.repeated.inference import (
    METHODS,
    VCOVS,
    Method,
    Vcov,
    require_matching,
    vcov_notes,
)
from rdancova_py.trial.tables import as_texts

# mmrm's own, including its sandwich for the residual df.
_DEFAULTS: dict[Method, Vcov] = {"Kenward-Roger": "Kenward-Roger", "Residual": "Empirical"}


@dataclass(frozen=True)
class Options:
    """`structures` are tried in order."""

    structures: tuple[Structure, ...]
    reml: bool
    method: Method
    vcov: Vcov
    accept_singular: bool
    drop_visit_levels: bool

    def notes(self) -> list[Note]:
        return vcov_notes(self.vcov)


def structures_to_try(term: CovarianceTerm, fallback: Sequence[str]) -> tuple[Structure, ...]:
    others = [chosen_from("fallback", own, STRUCTURES) for own in as_texts(fallback or ())]
    structures = (term.structure, *others)
    if len(set(structures)) < len(structures):
        raise InputError(f"The structures {quoted(structures)} repeat one. Name each once.")
    if others and "sp_exp" in structures:
        raise InputError(
            "sp_exp takes coordinates where the other structures take visits, so it can neither "
            "have a fallback nor be one. Fit it on its own."
        )
    return structures


def method_and_vcov(method: str, vcov: str | None, *, reml: bool) -> tuple[Method, Vcov]:
    df = chosen_from("method", method, METHODS)
    chosen = _DEFAULTS.get(df, "Asymptotic") if vcov is None else chosen_from("vcov", vcov, VCOVS)
    require_matching(df, chosen)
    if df == "Kenward-Roger" and not reml:
        raise InputError("Kenward-Roger needs REML. Fit by REML, or use Satterthwaite's method.")
    return df, chosen
