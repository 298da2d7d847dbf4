"""What is added to the imputed values: the delta adjustment, and the baseline to return to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rdancova_py.analyses.reference_based.imputing import Baseline
from rdancova_py.analyses.reference_based.strategies import RTB
from rdancova_py.analyses.reference_based.trial import EventTrial, require_complete
from rdancova_py.arrays import Booleans, Floats
from rdancova_py.formula.values import Numbers
from rdancova_py.inference.options import find_label
from rdancova_py.messages import InputError, Note, chosen_from, listed, require_switch

Endpoint = Literal["value", "change"]
_USUAL_ENDPOINTS: dict[str, Endpoint] = {"chg": "change", "change": "change", "aval": "value"}


@dataclass(frozen=True)
class Delta:
    """rbmi's `delta` and `dlag`, for the subjects of `arms`. `observed` values may be moved too."""

    delta: tuple[float, ...]
    dlag: tuple[float, ...]
    arms: tuple[str, ...]
    observed: bool

    def offsets(self, trial: EventTrial, missing: Booleans) -> Floats:
        """Visit j gets the sum, from the event's visit t to j, of delta[k] * dlag[k - t]."""
        lags = np.arange(len(self.delta)) - trial.event[:, None]
        steps = np.where(lags >= 0, self.delta * np.array(self.dlag)[np.maximum(lags, 0)], 0)
        chosen = np.isin(trial.arms.names, self.arms)[trial.arms.codes]
        return steps.cumsum(axis=1) * chosen[:, None] * (missing | self.observed)

    def __str__(self) -> str:
        delta, dlag = (listed((f"{x:g}" for x in own), most=99) for own in (self.delta, self.dlag))
        what = "all values" if self.observed else "the imputed values"
        return f"delta {delta} and dlag {dlag}, on {what} after the event in {listed(self.arms)}"


def _per_visit(argument: str, given: object, visits: Sequence[str]) -> tuple[float, ...]:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((), (1,), (len(visits),)) or not np.isfinite(values).all():
        raise InputError(
            f"{argument} is {given!r}, but must be one number, or one for each of the "
            f"{len(visits)} visits ({listed(visits)})."
        )
    return tuple(np.broadcast_to(values, len(visits)).tolist())


def read_delta(
    trial: EventTrial, delta: object, dlag: object, arms: Sequence[object] | None, observed: bool
) -> Delta | None:
    require_switch("delta_observed", observed)
    if delta is None:
        if dlag is not None or arms is not None or observed:
            raise InputError("dlag, delta_arms and delta_observed belong to delta. Give it too.")
        return None
    values, names = _per_visit("delta", delta, trial.visits), trial.arms.names
    if dlag is None and np.size(delta) > 1:  # type: ignore[arg-type]
        raise InputError(
            "A delta for each visit needs dlag, as in rbmi: 1 to let the deltas add up from the "
            "event on, or 1, 0, 0, ... to keep that of the event's visit."
        )
    lags = _per_visit("dlag", np.eye(len(values))[0] if dlag is None else dlag, trial.visits)
    given = names if arms is None else list(np.array(arms, dtype=object).ravel())
    chosen = sorted({find_label(own, names, "arm") for own in given})
    if not chosen:
        raise InputError("delta_arms is empty. Name an arm, or leave it out for all arms.")
    return Delta(values, lags, tuple(names[at] for at in chosen), bool(observed))


def read_baseline(
    trial: EventTrial, baseline: str | None, endpoint: str | None
) -> tuple[Baseline | None, dict[str, str], list[Note]]:
    """With the column and the kind of endpoint, which ADaM's usual names need not be told."""
    if not (trial.strategy == RTB).any():
        return None, {}, []
    formula = trial.frames[-1].formula
    usual = [
        own for own in trial.subjects.vectors if own.casefold() in ("base", "baseline", "basval")
    ]
    column = baseline or (usual[0] if len(usual) == 1 else None)
    kind = _USUAL_ENDPOINTS.get(formula.response.casefold())
    kind = kind if endpoint is None else chosen_from("endpoint", endpoint, get_args(Endpoint))
    if column is None or kind is None:
        raise InputError(
            "Return to baseline must know the baseline's column, and whether the response is the "
            "value or the change. Give baseline= (--baseline) and endpoint= (--endpoint)."
        )
    require_complete(trial.subjects, column, varies=False)
    if not isinstance(values := trial.subjects[column], Numbers):
        raise InputError(f"The baseline {column!r} holds text. Give a column of numbers.")
    what = "the change from" if kind == "change" else "on the scale of"
    note = Note(f"For return to baseline, {formula.response} is taken as {what} {column}.", False)
    notes, mean, outcomes = [note], values.values.mean(), trial.endpoint[~np.isnan(trial.endpoint)]
    if kind == "value" and ((outcomes < mean).all() or (outcomes > mean).all()):
        text = (
            f"The mean of {column}, {mean:.4g}, is outside the range of {formula.response}, so "
            "they may not be on one scale, and return to baseline would then be wrong. Give "
            "baseline= (--baseline) a column on the response's scale, or correct endpoint=."
        )
        notes.append(Note(text))
    start = Baseline(values.values, kind == "change", column)
    return start, {"baseline": column, "endpoint": kind}, notes
