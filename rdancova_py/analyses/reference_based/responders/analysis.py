"""Dichotomise the completed data sets, analyse each, and pool on the scale of each measure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from rdancova_py.analyses.joint.responders.checks import many_ties
from rdancova_py.analyses.joint.responders.scales import (
    DIFFERENCE,
    LOG,
    LOGIT,
    RATIOS,
    Scale,
    require_null_of_shares,
    taken_back,
)
from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.analysis_models import Analysed
from rdancova_py.analyses.reference_based.methods import pool
from rdancova_py.analyses.reference_based.responders.shares import Shares, standardised_shares
from rdancova_py.arrays import Floats
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.intervals import t_inference
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import EstimateRow, Tables, tabulate
from rdancova_py.messages import InputError, Note, listed, quoted
from rdancova_py.regression.links import EPSILON

_IDENTITY = Scale(np.positive, np.positive, np.ones_like)


class ObservedRow(TypedDict):
    """Of an arm at a visit. The `responders` are among the values that were not imputed."""

    visit: object
    arm: str
    n_observed: int
    responders: int
    n_imputed: int


@dataclass(frozen=True)
class ResponderAnalysis:
    """`shares` has one for each visit, of all the completed data sets."""

    imputation: ImputationAnalysis
    response: Response
    shares: list[Shares]
    notes: tuple[Note, ...] = ()

    def estimates(self, scale: Scale = _IDENTITY) -> list[Estimates]:
        """One for each visit, pooled on that scale."""
        request, found = self.imputation.request, []
        sizes = np.bincount(request.trial.arms.codes)
        for like, own in zip(self.imputation.estimates(), self.shares, strict=True):
            values = np.clip(own.values, EPSILON, 1 - EPSILON)
            slopes = scale.slope(values)
            covariances = own.covariances * slopes[:, :, None] * slopes[:, None, :]
            analysed = Analysed(scale.forward(values)[:, None], covariances[:, None], own.df)
            pooled = pool(analysed, request.options)
            infinite = (own.responders == 0) & (scale is not _IDENTITY)
            infinite |= (own.responders == sizes) & (scale is LOGIT)
            means = replace(like, values=pooled.means[0], uncertainty=pooled.uncertainties[0])
            found.append(means.only_for(~infinite.any(axis=0) & own.regular.all()))
        return found

    def tables(self, test: TestOptions) -> Tables:
        """The null value is the difference's. A ratio is tested against 1."""
        require_null_of_shares(test)
        arms, effects = self.imputation.request.trial.arms.names, []
        scales = {DIFFERENCE: _IDENTITY, **RATIOS}
        each = [self.estimates(scale) for scale in scales.values()]
        for at_visit in zip(*each, strict=True):
            for measure, own in zip(scales, at_visit, strict=True):
                labelled = [replace(own, index={**own.index, "measure": measure})]
                if measure == DIFFERENCE:
                    effects += tabulate(labelled, arms, test).effects
                else:
                    rows = tabulate(labelled, arms, replace(test, null=0.0)).effects
                    effects += [taken_back(row, LOG) for row in rows]
        means = [_logit_interval(row, test.level) for row in tabulate(each[0], arms, test).means]
        for row in (*effects, *means):
            if row.get("measure") in RATIOS or np.isnan(row["estimate"]):
                row["mc_error"] *= row["estimate"]
        return Tables(effects, means, test)

    def observed(self) -> list[ObservedRow]:
        model, trial = self.imputation.model, self.imputation.request.trial
        delta = self.imputation.request.delta
        met = self.response.met_by(
            model.outcome + (delta.offsets(trial, model.missing) if delta else 0)
        )
        return [
            ObservedRow(
                visit=visit,
                arm=name,
                n_observed=int((~model.missing[model.arm == arm, at]).sum()),
                responders=int(met[model.arm == arm, at].sum()),
                n_imputed=int(model.missing[model.arm == arm, at].sum()),
            )
            for at, visit in enumerate(trial.visit_values)
            for arm, name in enumerate(trial.arms.names)
        ]


def _logit_interval(row: EstimateRow, level: float) -> EstimateRow:
    """The share stays the imputations' mean, so that two shares give their difference."""
    share = np.array(row["estimate"])
    if not 1e-6 < share < 1 - 1e-6:
        return {**row, "conf_low": np.nan, "conf_high": np.nan}
    error = float(row["std_error"] * LOGIT.slope(share))
    found = t_inference(float(LOGIT.forward(share)), error, row["df"], TestOptions(level=level))
    low, high = LOGIT.back(np.array([found.conf_low, found.conf_high])).tolist()
    return {**row, "conf_low": low, "conf_high": high}


def _rows_in_each_arm(own: ImputationAnalysis) -> Floats:
    """(visits or 1, arms, n, p). An ANCOVA has the same rows at every visit."""
    design, arms = own.analysis_design, own.request.trial.arms
    columns, size = design.frame.columns, len(arms.codes)
    arms = replace(arms, codes=np.repeat(arms.codes, len(columns) // size))
    moved = ({arms.column: arms.everyone_in(at, columns)} for at in range(len(arms.names)))
    rows, offsets = zip(*(design.rows(columns.assign(each)) for each in moved), strict=True)
    if np.any(offsets):
        raise InputError(
            f"The offset in {design.frame.formula.text!r} is on the outcome's scale, and means "
            "nothing in a logistic regression. Make it a covariate."
        )
    return np.moveaxis(np.reshape(rows, (len(rows), size, len(columns) // size, -1)), 2, 0)


def _shares(own: ImputationAnalysis, response: Response) -> list[Shares]:
    rows, arm, visits = _rows_in_each_arm(own), own.model.arm, own.model.outcome.shape[1]
    parts: list[list[Shares]] = [[] for _ in range(visits)]
    for sets in own.imputed.sets:
        responds = response.met_by(sets.outcomes)
        for which, who in _same_subjects(sets.subjects):
            for at, found in enumerate(parts):
                design = rows[at % len(rows)][:, who]
                found.append(standardised_shares(design, arm[who], responds[which, :, at]))
    return [Shares(*map(np.concatenate, zip(*found, strict=True))) for found in parts]


def _same_subjects(subjects: np.ndarray | None) -> Iterator[tuple[slice, np.ndarray | slice]]:
    """The runs of data sets that are imputations of one sample, with its subjects."""
    if subjects is None:
        yield slice(None), slice(None)
        return
    starts = [0, *(np.flatnonzero(np.diff(subjects, axis=0).any(axis=1)) + 1)]
    for start, end in zip(starts, [*starts[1:], len(subjects)], strict=True):
        yield slice(start, end), subjects[start]


def require_random_imputations(method: str) -> None:
    if method == "conditional_mean":
        raise InputError(
            "Conditional means cannot give responders: whether a subject's expected value reaches "
            "the threshold is not the chance that the outcome does, and no resampling removes that "
            "bias. Impute at random, with the method 'approximate_bayes', 'bayes' or "
            "'bootstrap_ml'."
        )


def analyse_responders(own: ImputationAnalysis, response: Response) -> ResponderAnalysis:
    require_random_imputations(own.request.options.method)
    shares, trial = _shares(own, response), own.request.trial
    if not any(each.regular.all() for each in shares):
        name = trial.outcome.formula.response
        raise InputError(
            f"If a subject responds when {response.words(name)}, then at every visit some "
            "completed data set has nobody responding, or everybody, or responses that the "
            f"analysis's terms predict exactly. Give the threshold on the scale of {name}, which "
            f"runs from {np.nanmin(trial.endpoint):g} to {np.nanmax(trial.endpoint):g}."
        )
    found, notes = ResponderAnalysis(own, response, shares), [*_notes(own, response, shares)]
    tables = found.tables(TestOptions(comparisons="all"))
    rows = (*tables.effects, *tables.means)
    if any(np.isnan(row["std_error"]) and not np.isnan(row["estimate"]) for row in rows):
        notes.append(Note("A variance is negative, and so is missing. Use more bootstrap samples."))
    return replace(found, notes=tuple(notes))


def _notes(own: ImputationAnalysis, response: Response, shares: Sequence[Shares]) -> Iterator[Note]:
    trial = own.request.trial
    visits = list(zip(trial.visits, shares, strict=True))
    if failed := [visit for visit, each in visits if not each.regular.all()]:
        yield Note(
            f"Nothing is estimated at visit {quoted(failed)}: in some completed data set nobody "
            "responds, or everybody does, or the analysis's terms predict exactly who does."
        )
    sizes = np.bincount(trial.arms.codes)
    if cells := [
        f"{trial.arms.names[arm]!r} at visit {visit!r}"
        for visit, each in visits
        if each.regular.all()
        for arm in np.flatnonzero((each.responders % sizes == 0).any(axis=0))
    ]:
        yield Note(
            f"In some completed data set nobody responds, or everybody does, in {listed(cells)}. "
            "A ratio whose logarithm would be infinite is not estimated, and the difference's "
            "interval may be too narrow."
        )
    seen = trial.endpoint[~np.isnan(trial.endpoint)]
    if ties := many_ties(response.threshold, seen):
        yield Note(
            f"{ties:,} of {len(seen):,} outcomes equal the threshold. Imputed values are not "
            "rounded, so only about half of those that would round to it respond. Put the "
            "threshold halfway between the last value that responds and the first that does not."
        )
    if own.request.weights != "counterfactual":
        text = f"Shares are averaged over all subjects, without the {own.request.weights} weights."
        yield Note(text, warning=False)
