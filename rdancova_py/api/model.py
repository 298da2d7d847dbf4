"""What the final-visit and the longitudinal model have in common."""

import copy
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from rdancova_py.api.reproducible import Reproducible
from rdancova_py.formula.columns import Columns
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.inference.question import Comparisons, Question
from rdancova_py.inference.resampling import Resampling
from rdancova_py.messages import InputError, Note, announce
from rdancova_py.trial.table import Table


class Analysis(Protocol):
    @property
    def arms(self) -> tuple[str, ...]: ...
    @property
    def estimates(self) -> list[ArmMeans]: ...
    @property
    def notes(self) -> tuple[Note, ...]: ...
    @property
    def log_likelihood(self) -> float: ...
    @property
    def given(self) -> Columns: ...
    def record(self) -> Row: ...


A = TypeVar("A", bound=Analysis)


class FittedModel(Reproducible, Generic[A]):
    def __init__(self, analysis: A, table: Table) -> None:
        self._analysis = analysis
        self._source = table.source
        self._resampling: Resampling | None = None
        self._notes = self._own_notes = (*table.notes_on(analysis.given.vectors), *analysis.notes)

    @property
    def arms(self) -> tuple[str, ...]:
        return self._analysis.arms

    @property
    def reference(self) -> str:
        return self.arms[0]

    @property
    def log_likelihood(self) -> float:
        """Of the observed data: outcome, discontinuation and retrieval together."""
        return self._analysis.log_likelihood

    @property
    def retrieval(self) -> float:
        """The share of those who discontinued whose endpoint is known."""
        return self._analysis.record()["retrieval"]["probability"]

    @property
    def seed(self) -> int | None:
        """The seed of the bootstrap, if this result came from one."""
        return self._resampling.seed.value if self._resampling else None

    def counts(self) -> pd.DataFrame:
        """Subjects by arm and by what became of them, with each arm's retrieval probability."""
        record = self._analysis.record()
        shares = [row["probability"] for row in record["retrieval"]["by_arm"]]
        return pd.DataFrame(record["counts"]).assign(retrieval=shares)

    def replicates(self, *, comparisons: Comparisons = None) -> pd.DataFrame:
        """Each effect in each resample of the bootstrap."""
        if self._resampling is None:
            raise InputError("Only a bootstrap has replicates: use fit.bootstrap().replicates().")
        parts = [
            pd.DataFrame(
                {
                    "estimand": means.estimand,
                    **means.where,
                    "arm": self.arms[arm],
                    "reference": self.arms[other],
                    "replicate": np.arange(1, len(own) + 1),
                    "estimate": np.where(
                        means.comparable[arm, other], own[:, arm] - own[:, other], np.nan
                    ),
                }
            )
            for means, own in zip(self._estimates(), self._resampling.replicates, strict=True)
            for arm, other in Question(comparisons=comparisons).pairs(self.arms)
        ]
        return pd.concat(parts, ignore_index=True)

    def _resampled(self, resampling: Resampling) -> Self:
        result = copy.copy(self)
        result._resampling, result._notes = resampling, (*self._own_notes, *resampling.notes)
        announce(resampling.notes, stacklevel=4)
        return result

    def _estimates(self) -> list[ArmMeans]:
        analytic, resampling = self._analysis.estimates, self._resampling
        if resampling is None:
            return analytic
        pairs = zip(analytic, resampling.replicates, strict=True)
        return [means.resampled(resampling.method, own) for means, own in pairs]

    def _all_estimates(self) -> list[ArmMeans]:
        """The analytic ones, each followed by its bootstrap if there is one."""
        analytic = self._analysis.estimates
        if self._resampling is None:
            return analytic
        return [means for pair in zip(analytic, self._estimates(), strict=True) for means in pair]

    def _record(self, question: Question) -> Row:
        extra = {"bootstrap": self._resampling.record()} if self._resampling else {}
        return {**self._tables(self._all_estimates(), question), **extra, **self._analysis.record()}
