"""Fit the first structure that the data allow, and say why the ones before it failed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rdancova_py.analyses.mmrm.layout import lay_out
from rdancova_py.analyses.mmrm.options import Options
from rdancova_py.analyses.mmrm.rows import LongRows
from rdancova_py.analyses.mmrm.term import CovarianceTerm
from rdancova_py.analyses.mmrm.visits import empty_visit_notes, slope_notes, visits_with_data
from rdancova_py.arrays import Floats
from rdancova_py.formula.contrasts import Coding, with_contrasts
from rdancova_py.formula.design import Design, design
from rdancova_py.formula.values import as_factor, used_levels, with_levels
from rdancova_py.inference.uncertainty import DegreesOfFreedom
from rdancova_py.messages import InputError, Note, quoted
from rdancova_py.models.linear import numeric_response, require_spare_rows
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.models.repeated.covariances import Structure
from rdancova_py.models.repeated.degrees_of_freedom import ByCoefficient
from rdancova_py.models.repeated.fitting import RepeatedFit, fit_repeated
from rdancova_py.models.repeated.inference import coefficient_inference
from rdancova_py.models.repeated.observations import BadCovariance, BadVisit, Observations
from rdancova_py.regression.aliasing import find_aliasing
from rdancova_py.regression.least_squares import LM_TOLERANCE

# Each subject's covariance is a matrix of this many rows and columns.
MAX_VISITS = 100
_BOUNDARY = "the estimate is at the boundary of what the structure allows"


@dataclass(frozen=True)
class Model:
    """`term` has the structure that was used, and `failures` the reason for each one before it.

    `visits` are those with data, and none for `sp_exp`.
    """

    rows: LongRows
    term: CovarianceTerm
    options: Options
    visits: tuple[str, ...]
    groups: tuple[str, ...]
    fit: RepeatedFit
    predictor: LinearPredictor
    failures: Mapping[Structure, str]
    notes: tuple[Note, ...]

    @property
    def formula(self) -> str:
        return f"{self.predictor.design.frame.formula.text} + {self.term}"


def _observations(
    rows: LongRows, coded: Design, term: CovarianceTerm, options: Options
) -> tuple[Observations, tuple[str, ...], tuple[str, ...]]:
    """With the labels of the visits and of the groups."""
    columns, visits, groups, steps, planned = coded.frame.columns, None, None, None, 0
    if rows.visits is not None:
        visits, places = visits_with_data(replace(rows.visits, codes=rows.visits.codes[rows.used]))
        if not options.drop_visit_levels:
            steps, planned = places, len(rows.visits.levels)
    if term.group:
        groups = as_factor(columns[term.group])
        groups = with_levels(groups, used_levels(groups))
    layout = lay_out(columns, term, visits, groups)
    if (count := int(layout.visit.max()) + 1) > MAX_VISITS:
        raise InputError(
            f"{term} has {count:,} visits, and the limit is {MAX_VISITS}. The visit comes before "
            "the '|', and the subject after it. For subjects' own times, use sp_exp."
        )
    data = Observations(
        coded.rows()[0],
        numeric_response(coded.frame),
        layout.subject,
        layout.visit,
        steps or tuple(range(count)),
        layout.group,
        None if rows.weights is None else rows.weights[rows.used],
        layout.coordinates,
        planned,
    )
    return data, visits.levels if visits else (), groups.levels if groups else ()


def _attempt(
    data: Observations, structure: Structure, options: Options
) -> tuple[RepeatedFit, Floats, DegreesOfFreedom]:
    fit = fit_repeated(data, structure, reml=options.reml)
    if not fit.converged:
        how = "tends to a singular covariance" if fit.boundary else "was least settled there"
        raise BadVisit(fit.worst_visit, f"the fit did not converge, and {how}")
    if fit.boundary and structure != options.structures[-1]:
        raise BadCovariance(_BOUNDARY)
    return fit, *coefficient_inference(fit, data, options.method, options.vcov)


def covariance_reason(
    error: BadCovariance, visits: tuple[str, ...], groups: tuple[str, ...]
) -> str:
    if not isinstance(error, BadVisit):
        return str(error)
    group = f"in the group {groups[error.group]!r}, " if groups and error.group is not None else ""
    if not visits:
        return group + str(error).replace("there and at another visit", "at two times").replace(
            " there", ""
        )
    other = "" if error.other is None else f" {visits[error.other]!r}"
    return f"{group}at the visit {visits[error.visit]!r}, {error}{other}"


def _notes(model: Model) -> list[Note]:
    term, frame, df = model.term, model.predictor.design.frame, model.predictor.df
    notes = [*model.rows.notes, *frame.notes]
    if model.rows.visits is not None:
        declared, dropped = model.rows.visits.levels, model.options.drop_visit_levels
        notes += empty_visit_notes(declared, model.visits, term.structure, dropped=dropped)
        notes += slope_notes(frame, term.visits[0])
    if model.failures:
        why = " ".join(f"With {own}, {reason}." for own, reason in model.failures.items())
        notes.append(Note(f"The fallback {term.structure} was used as the covariance. {why}"))
    if model.fit.boundary:
        what = "the correlation is all but 0 or 1" if term.spatial else "it is all but singular"
        text = (
            f"With {term.structure}, {_BOUNDARY}: {what}. Standard errors and degrees of freedom "
            "may not hold there. Try another structure."
        )
        notes.append(Note(text))
    if isinstance(df, ByCoefficient) and (df.df[model.fit.aliasing.kept] <= 0).any():
        text = "Some terms have no between-within degrees of freedom left, and so have no test."
        notes.append(Note(f"{text} Use fewer terms, or Satterthwaite's method."))
    return [*notes, *model.options.notes()]


def _aliasing_notes(coded: Design, fit: RepeatedFit, *, accept: bool) -> list[Note]:
    if not (aliased := quoted(np.array(coded.names)[~fit.aliasing.kept])):
        return []
    said = f"The coefficients {aliased} cannot be told from those before them"
    if not accept:
        raise InputError(f"{said}. Leave out their terms, or give accept_singular=True.")
    return [Note(f"{said}, so as in R they are NA.", warning=False)]


def fit_model(
    rows: LongRows, term: CovarianceTerm, options: Options, contrasts: Mapping[str, Coding]
) -> Model:
    coded = design(with_contrasts(rows.frame.take(rows.used).drop_unused_levels(), contrasts))
    data, visits, groups = _observations(rows, coded, term, options)
    if not data.design.any():
        raise InputError(f"{coded.frame.formula.text!r} has no fixed effect. Keep the intercept.")
    if len(data.outcome) <= len(coded.names):
        rank = find_aliasing(data.design, LM_TOLERANCE).rank
        require_spare_rows(coded, len(data.outcome), rank, "complete rows")
    failures: dict[Structure, str] = {}
    remedy = ""
    for structure in options.structures:
        try:
            fit, vcov, df = _attempt(data, structure, options)
        except BadCovariance as error:
            failures[structure], remedy = covariance_reason(error, visits, groups), _remedy(error)
            continue
        predictor = LinearPredictor(coded, fit.aliasing, fit.coefficients, vcov, df)
        used = replace(term, structure=structure)
        model = Model(rows, used, options, visits, groups, fit, predictor, failures, ())
        aliased = _aliasing_notes(coded, fit, accept=options.accept_singular)
        return replace(model, notes=(*_notes(model), *aliased))
    why = " ".join(f"With {own}, {reason}." for own, reason in failures.items())
    raise InputError(f"The covariance cannot be estimated. {why} {remedy}")


def _remedy(error: BadCovariance) -> str:
    if isinstance(error, BadVisit) and error.any_structure:
        return "Leave that visit out, with where= (--where)."
    return (
        "Use a simpler structure or fewer terms, name a fallback= (--fallback), or leave a visit "
        "out with where= (--where)."
    )
