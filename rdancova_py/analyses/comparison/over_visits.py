"""The longitudinal joint model beside imputation by each strategy."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from rdancova_py.analyses.joint.sections import disposition_section, estimand_of
from rdancova_py.analyses.longitudinal.r_check import longitudinal_steps
from rdancova_py.analyses.longitudinal.result import LongitudinalFit, fit_longitudinal
from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.analyses.reference_based.imputation import LongitudinalImputation
from rdancova_py.analyses.reference_based.options import Method, checked_options
from rdancova_py.analyses.reference_based.r_check import fitting_steps
from rdancova_py.analyses.reference_based.result import impute_longitudinal
from rdancova_py.analyses.reference_based.strategies import IN_WORDS, STRATEGIES
from rdancova_py.arrays import Record
from rdancova_py.formula.columns import column_names, read_columns, require_column
from rdancova_py.formula.terms import at_one_visit, without_column
from rdancova_py.inference.estimates import TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import AnalysisWarning, InputError, Note, chosen_from
from rdancova_py.r.comparison import Check
from rdancova_py.r.script import script
from rdancova_py.random.draws import RandomSource, draws_from
from rdancova_py.random.r_stream import RRandom
from rdancova_py.report.layout import Summary, join
from rdancova_py.report.sections import Block, Facts, Picture, Section
from rdancova_py.report.tables import estimate_cells
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.counts import Counts
from rdancova_py.trial.headers import with_headers
from rdancova_py.trial.identity import subject_ids
from rdancova_py.trial.tables import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RETRIEVED = "retrieved_dropout"
METHODS = (*STRATEGIES, RETRIEVED)
# Of the imputations' headings, as this one shows them.
_LABELS = {
    "Imputation:": "Their model:",
    "Retrieved dropout:": "Retrieved dropout:",
    "Analysis:": "Imputed data's analysis:",
    "Inference:": "Its inference:",
    "Variance:": "Its variance:",
}


def chosen_methods(given: Sequence[str] | None, *, has_baseline: bool) -> list[str]:
    if given is None:
        return ["MAR", "JR", "CR", "CIR", *["RTB"] * has_baseline, RETRIEVED]
    return list(dict.fromkeys(chosen_from("method", own, METHODS) for own in given))


class VisitComparison(Estimated):
    """The treatment-policy effect by each method at each visit. One that failed has NaN.

    Attributes
    ----------
    joint : LongitudinalFit
        The joint model's fit.
    imputations : dict
        Each method's own result, by name.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> formulas = "CHG ~ factor(VISIT) * (BASE + TRT) + DISC", "DISC ~ TRT"
    >>> roles = dict(treatment="TRT", reference="Placebo", subject="USUBJID", visit="VISIT")
    >>> list(rd.compare(*formulas, rd.Scenario(visits=3).trial(rng=1), **roles).imputations)
    ['MAR', 'JR', 'CR', 'CIR', 'retrieved_dropout']
    """

    _name = "longitudinal_comparison"
    _title = "The treatment-policy effect by each method, at each visit"
    _hidden_columns = ("estimand",)

    def __init__(
        self,
        joint: LongitudinalFit,
        outcomes: dict[str, LongitudinalImputation | str],
        provenance: Provenance,
    ) -> None:
        """A method that failed has its reason in place of a result."""
        self.joint, self._methods = joint, list(outcomes)
        self.imputations = {k: own for k, own in outcomes.items() if not isinstance(own, str)}
        self._failures = {k: own for k, own in outcomes.items() if isinstance(own, str)}
        notes, each = [*joint._notes], [own._notes for own in self.imputations.values()]
        for name, own in zip(self.imputations, each, strict=True):
            shared = [note in joint._notes or all(note in n for n in each) for note in own]
            notes += [
                note if common else Note(f"{name}: {note.text}", note.warning)
                for note, common in zip(own, shared, strict=True)
            ]
        notes += [Note(f"{k} has no estimate. {why}") for k, why in self._failures.items()]
        estimand = estimand_of(joint._trial, policy_only=True)
        super().__init__(joint._arms, estimand, provenance, notes)

    def _estimates(self) -> list[Estimates]:
        names = {"analytic": "joint"}
        found = [
            replace(own, method=names.get(own.method, "joint_bootstrap"))
            for own in self.joint._all_estimates()
            if own.estimand == TREATMENT_POLICY
        ]
        nowhere = np.zeros(len(self.arms), dtype=bool)
        nothing = [own.only_for(nowhere) for own in found if own.method == "joint"]
        for name in self._methods:
            parts = self.imputations[name]._estimates() if name in self.imputations else nothing
            found += [replace(own, method=name) for own in parts]
        visits, random = self.joint._analysis.trial.visit_values, any(x.mc_error for x in found)
        found.sort(key=lambda own: visits.index(own.index["visit"]))
        return [replace(own, mc_error=random) for own in found]

    def _counts(self) -> list[Counts]:
        return self.joint._counts()

    def _record(self, test: TestOptions) -> Record:
        return {
            **self.joint._record(test),
            **super()._record(test),
            "imputations": [{"name": k, **own._about()} for k, own in self.imputations.items()],
            "failures": [{"name": k, "reason": why} for k, why in self._failures.items()],
        }

    def _heading(self) -> list[list[str]]:
        outcome, discontinuation = self.joint._models()
        rows = [["Joint model:", f"{outcome['formula']}; {discontinuation['formula']}"]]
        rows += [[f"Its {k[0].lower()}{k[1:]}", own] for k, own in self.joint._options.heading()]
        shared = dict[str, str]()
        for name, own in self.imputations.items():
            for label, text in own._heading():
                is_own = name == RETRIEVED and label == "Imputation:"
                shared.setdefault("Retrieved dropout:" if is_own else label, text)
        if named := [f"{name}, {IN_WORDS[name]}" for name in self._methods if name in IN_WORDS]:
            rows.append(["Strategies:", "; ".join(named)])
        rows += [[shown, shared[label]] for label, shown in _LABELS.items() if label in shared]
        return [*rows, *super()._heading()]

    def _inference(self, test: TestOptions) -> list[str]:
        return self.joint._inference(test)

    def _summary(self, test: TestOptions) -> Summary:
        return join([self._opening(self._title, self._tables(test))], self.joint._subject_lines())

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.comparison.plots import methods_plot

        return methods_plot(self._shown_tables(test).effects, test)

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables = self._shown_tables(test)
        final, (last, _) = self._visit_sections(tables)
        picture = Picture(self._figure(test), "Each method's effect at each visit.")
        cells = estimate_cells(tables.effects, test.level, digits=3, hide=["estimand"], like=final)
        return [
            estimands,
            last,
            Section("Effects at each visit", [picture, cells]),
            self._means_section(tables, final),
            Section("Method", [Facts({k.rstrip(":"): v for k, v in self._heading()})], "whole"),
            disposition_section("Subjects", self._shown(self._counts())),
        ]

    def _checks(self, test: TestOptions) -> list[Check]:
        parts = {"joint": self.joint, **self.imputations}
        return [replace(own._checks(test)[0], label=name) for name, own in parts.items()]

    def _script(self, test: TestOptions) -> str:
        own, resampled = self.joint._analysis, self.joint._resampling is not None
        steps, data = longitudinal_steps(own, test, resampled), own.trial.given
        steps.append('effects <- subset(results$effects, estimand == "treatment_policy")')
        steps.append('effects$method <- "joint"')
        for name, each in self.imputations.items():
            data = each._trial.given.assign(data.vectors)
            steps += fitting_steps(each._analysis)
            steps.append("imputed <- reference_based_results(fit, test)$effects")
            steps.append(f'imputed$method <- "{name}"')
            steps.append("effects <- rbind(effects, imputed[names(effects)])")
        steps += [f"# {name} could not be estimated." for name in self._failures]
        steps += ["results$effects <- effects", "print(effects, digits = 10, row.names = FALSE)"]
        return script("The longitudinal model (with nlme) and the imputation methods", data, steps)


def compare_over_visits(
    formulas: tuple[str, str], data: Data, given: Mapping[str, Any], rng: RandomSource
) -> VisitComparison:
    """`given` has the keywords of `compare`. The imputations take some, and the fit the rest."""
    if given["subject"] is None or given["reference"] is None:
        raise InputError(
            "A comparison over visits needs subject= (--subject), the column that says whose row "
            "it is, and reference= (--reference), the arm that subjects are imputed like."
        )
    rest = dict(given)
    returning = {name: rest.pop(name) for name in ("baseline", "endpoint")}
    methods = chosen_methods(rest.pop("methods"), has_baseline=returning["baseline"] is not None)
    options = {name: rest.pop(name, None) for name in ("variance", "n_imputations", "df")}
    options["method"] = chosen_from(
        "inference", rest.pop("inference", "conditional_mean"), get_args(Method)
    )
    n_resamples, seed = rest.pop("n_resamples"), draws_from(rng).seed
    is_random = checked_options(**options).is_random or n_resamples is not None
    # With a NumPy seed every method starts from it. R's stream runs on, as it would in a script.
    source = rng if isinstance(rng, RRandom) else seed.value
    with warnings.catch_warnings():  # The comparison raises them, once each.
        warnings.simplefilter("ignore", AnalysisWarning)
        joint = fit_longitudinal(*formulas, data, **rest)
        table, columns = joint._provenance.table, joint._analysis.trial.given
        if (baseline := returning["baseline"]) is not None:
            table = with_headers(table, [baseline])
            require_column(baseline, column_names(table.frame), "given as the baseline")
            if baseline not in columns.vectors:
                columns = read_columns(table.frame, [*columns.vectors, baseline])
        if n_resamples is not None:
            joint = joint.bootstrap(n_resamples, rng=source)
        call = Provenance.of(
            "compare", formulas, table, columns, given, seed if is_random else None
        )
        outcomes = {
            name: _impute_beside(
                joint, name, call, **options, **(returning if name == "RTB" else {}), rng=source
            )
            for name in methods
        }
    return VisitComparison(joint, outcomes, call)


def _impute_beside(
    joint: LongitudinalFit, name: str, call: Provenance, **keywords: Any
) -> LongitudinalImputation | str:
    """On the joint model's subjects and with its terms; or else the reason why it failed.

    A strategy's model has no term for being off treatment, and the retrieved-dropout model has the
    joint model's. The analysis is what is left at one visit without those.
    """
    trial, table = joint._analysis.trial, joint._provenance.table
    if trial.n_excluded:
        kept = subject_ids(table.frame, trial.subject)
        assert kept is not None and trial.given.subjects is not None
        table = replace(table, frame=table.frame[kept.isin(trial.given.subjects)])
    whole, available = trial.outcome.formula, column_names(table.frame)
    plain = without_column(whole, trial.flag, available)
    structure = joint._analysis.model.design.options.structure
    term = CovarianceTerm(structure, (trial.visit,), trial.subject, None)
    try:
        result = impute_longitudinal(
            f"{(whole if name == RETRIEVED else plain).text} + {term}",
            at_one_visit(plain, trial.visit_columns, available).text,
            table,
            treatment=trial.arms.column,
            reference=trial.arms.names[0],
            flag=trial.flag,
            strategy="MAR" if name == RETRIEVED else name,
            **keywords,
        )
    except InputError as failure:
        return str(failure)
    result._provenance = replace(call, code=(*call.code, f"fit = fit.imputations[{name!r}]"))
    return result
