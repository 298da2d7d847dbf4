"""Which columns of its table are an analysis's response, arm, subject, visit, flag and baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rdancova_py.analyses.mmrm.term import has_covariance_term, split_formula
from rdancova_py.formula.columns import column_names
from rdancova_py.formula.deparse import deparse
from rdancova_py.formula.syntax import Call, Name, parse
from rdancova_py.messages import InputError, Note
from rdancova_py.plan.plan import Entry, flag_of
from rdancova_py.plan.visit_columns import are_interchangeable, has_time_order, time_in_fixed_part
from rdancova_py.trial.headers import Spelling, names_in, with_headers
from rdancova_py.trial.identity import id_column, subject_ids
from rdancova_py.trial.padding import without_padding
from rdancova_py.trial.preparation import stacked, with_flag
from rdancova_py.trial.table import Table

_USUAL_VISITS = ("avisit", "avisitn", "visit", "visitnum", "visitn")
_USUAL_BASELINES = ("base", "baseline", "basval")


@dataclass(frozen=True)
class Roles:
    """The columns of one analysis. `response` is an expression. One-row data have no `visit`.

    `visit` is the plan's. `model_visit` is the column by which the analysis gives its effects,
    if it gives them by visit.
    """

    response: str
    treatment: str
    subject: str | None
    visit: str | None
    flag: str | None
    baseline: str | None
    model_visit: str | None = None

    @property
    def change_in(self) -> str | None:
        """The column whose change from baseline the response computes, as in I(AVAL - BASE)."""
        node = parse(self.response)
        while isinstance(node, Call) and node.function in ("I", "(") and len(node.arguments) == 1:
            node = node.arguments[0]
        if not isinstance(node, Call) or node.function != "-":
            return None
        value, *rest = node.arguments
        return (
            value.name if isinstance(value, Name) and rest == [Name(self.baseline or "")] else None
        )


def _usual(available: Sequence[str], names: Sequence[str]) -> str | None:
    folded = {own.casefold(): own for own in available}
    return next((folded[name] for name in names if name in folded), None)


def _placing(entry: Entry) -> tuple[str | None, str | None]:
    """The subject and the visit, as far as the analysis itself says."""
    for key in ("imputation", "outcome"):
        if key in entry.flags and has_covariance_term(entry.flags[key]):
            term = split_formula(entry.flags[key], None)[1]
            return term.subject, entry.flags.get("visit") or term.visits[0]
    return entry.flags.get("subject"), entry.flags.get("visit")


def _visit_columns(
    entry: Entry, table: Table, named: str | None, stated: str | None
) -> tuple[str | None, str | None]:
    """The plan's visit and the model's. The analysis `named` one, and [data] `stated` one."""
    assert entry.kind
    flags, frame = entry.flags, table.frame
    if named not in frame or (stated and stated not in frame) or flags.get("wide"):
        stated = None if named else stated
    if named not in frame or not entry.kind(**flags).takes_visits():
        return stated or named, None
    assert named
    model_visit: str | None = named
    if entry.kind.command == "mmrm" and "visit" not in flags:
        usual = _usual(names_in(flags["outcome"]), _USUAL_VISITS)
        term = split_formula(flags["outcome"], None)[1]
        candidates = [stated or (usual if term.spatial else None), named]
        model_visit = time_in_fixed_part(
            flags["outcome"], flags["treatment"], frame, list(filter(None, candidates))
        )
    if stated and (has_time_order(frame, stated) or not are_interchangeable(frame, stated, named)):
        return stated, model_visit
    is_ordered = model_visit and has_time_order(frame, model_visit)
    return model_visit if is_ordered else named, model_visit


def flag_condition(entry: Entry) -> str | None:
    """That of [data] makes the flag that [data] names, and takes the place of no other."""
    assert entry.endpoint
    is_inherited = entry.endpoint.makes_flag(flag_of(entry.flags))
    return entry.flags.get("discontinued") or (
        entry.endpoint.roles["discontinued"] if is_inherited else None
    )


def _in_one_spelling(entry: Entry, table: Table) -> Entry:
    """As the analysis itself will spell its columns."""
    flags = dict(entry.flags)
    keys = [key for key in ("imputation", "outcome", "discontinuation") if key in flags]
    spelling = Spelling(table, *(flags[key] for key in keys))
    flags |= {key: spelling.formula(flags[key]) for key in keys}
    for key in {"treatment", "subject", "visit", "flag", "baseline"} & flags.keys():
        flags[key] = spelling.name(flags[key])
    return replace(entry, flags=flags)


def roles_and_table(entry: Entry, table: Table, others: Sequence[Entry]) -> tuple[Roles, Table]:
    """With any flag made and any visits stacked. `others` may name the subject and the visit."""
    assert entry.endpoint
    stated = entry.endpoint.roles
    entry, available = _in_one_spelling(entry, table), column_names(table.frame)
    flags, (subject, visit) = entry.flags, _placing(entry)
    if flags.get("wide") and visit:
        from rdancova_py.analyses.longitudinal.commands import wide_columns

        table = stacked(table, wide_columns(flags["wide"]) or {}, visit)
    flag = flag_of(flags) or stated.get("flag") or _usual(available, ["disc"])
    if flag and (condition := flag_condition(entry)):
        table = with_flag(table, flag, condition)
    formula = parse(flags["outcome"])
    assert isinstance(formula, Call)
    response, treatment = deparse(formula.arguments[0]), flags["treatment"]
    placings = [_placing(own) for own in others if own.endpoint is entry.endpoint]
    subjects = [subject, stated.get("subject"), id_column(available)]
    subjects += [own for own, _ in placings if own and _usual(available, [own.casefold()])]
    subject = next(filter(None, subjects), None)
    # A header can take only one spelling, and that of the analysis's formulas cannot be changed.
    spellings = [*names_in(flags["outcome"], flags.get("imputation")), *filter(None, [visit])]
    if plan_visit := stated.get("visit"):
        plan_visit = _usual(spellings, [plan_visit.casefold()]) or plan_visit
    table = with_headers(table, [*spellings, plan_visit, plan_visit and f"{plan_visit}N"])
    table, available = without_padding(table, [visit, plan_visit]), column_names(table.frame)
    stated_visit, model_visit = _visit_columns(entry, table, visit, plan_visit)
    visit = stated_visit or _usual(available, _USUAL_VISITS)
    baseline = (
        flags.get("baseline") or stated.get("baseline") or _usual(available, _USUAL_BASELINES)
    )
    if baseline and not {baseline, *names_in(response)} <= set(available):
        # A header can take only one spelling, and the response's cannot be changed.
        baseline = _usual(names_in(response), [baseline.casefold()]) or baseline
    table = with_headers(table, [*names_in(response), treatment, subject, visit, flag, baseline])
    table = without_padding(table, [treatment, subject, visit])
    ids = subject_ids(table.frame, subject)
    if ids is None and visit in table.frame and table.frame[visit].nunique() > 1:
        text = (
            f"{visit!r} has several visits, and no column says whose each row is, so every row "
            "would count as a subject. Name that column as 'subject' in [data]."
        )
        if stated_visit:
            raise InputError(text)
        table = replace(table, notes=(*table.notes, Note(text.replace("would count", "counts"))))
    if ids is None or not ids.dropna().has_duplicates:
        visit = visit if visit in table.frame and table.frame[visit].nunique() == 1 else None
    elif visit is None:
        if (visit := next((own for _, own in placings if own), None)) is None:
            raise InputError(
                f"{subject!r} shows several rows for a subject. Name the column of the visits "
                "as 'visit' in [data]."
            )
        table = without_padding(with_headers(table, [visit]), [visit])
    return Roles(response, treatment, subject, visit, flag, baseline, model_visit), table
