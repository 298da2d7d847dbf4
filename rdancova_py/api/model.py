"""What the final-visit and the longitudinal model have in common."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic, Self, TypeVar, Unpack

import numpy as np
import pandas as pd

from rdancova_py.api.provenance import Origin
from rdancova_py.api.reproducible import Reproducible
from rdancova_py.api.sensitivity import TippingPoint
from rdancova_py.diagnostics.final_visit import AtTheEnd
from rdancova_py.diagnostics.findings import Finding
from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.means import ArmMeans, Row
from rdancova_py.inference.question import Asked, Comparisons, Question
from rdancova_py.inference.resampling import Resampling
from rdancova_py.joint.analysis import JointAnalysis
from rdancova_py.longitudinal.analysis import LongitudinalAnalysis
from rdancova_py.messages import InputError, announce
from rdancova_py.report.estimands import Descriptions
from rdancova_py.report.pages import report_kind
from rdancova_py.sensitivity.tipping import Tipping
from rdancova_py.trial.table import Table

A = TypeVar("A", bound=JointAnalysis | LongitudinalAnalysis)


class FittedModel(Reproducible, Generic[A]):
    def __init__(self, analysis: A, findings: list[Finding], table: Table, origin: Origin) -> None:
        self._analysis, self._findings, self._origin = analysis, findings, origin
        self._resampling: Resampling | None = None
        self._table, self._treatment = table, origin.options["treatment"]
        flagged = (finding.note() for finding in findings if finding.flagged)
        self._notes = self._own_notes = (
            *table.notes_on(analysis.given.vectors),
            *analysis.notes,
            *flagged,
        )

    @abstractmethod
    def _tipping(self) -> Tipping: ...

    @abstractmethod
    def _at_the_end(self) -> AtTheEnd: ...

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

    def diagnose(self) -> pd.DataFrame:
        """Checks of the model against the data. The flagged ones are also in `notes`.

        `effect_change` is the largest move of a treatment-policy effect under `try_instead`.
        """
        columns = list(Finding("", "", "").record())
        return pd.DataFrame([finding.record() for finding in self._findings], columns=columns)

    def tipping_point(
        self,
        shifts: Sequence[float] | None = None,
        *,
        reference_shifts: Sequence[float] | None = None,
        **asked: Unpack[Asked],
    ) -> TippingPoint:
        """The final treatment-policy effect, if lost subjects differ from retrieved ones.

        `shifts` are added to the endpoints of the lost, by default out to at least two residual
        SDs. The reference arm gets the same grid, unless it has its own. The inference is
        analytic, and the other options are those of `effects`.
        """
        question, notes = Question(**asked), self._own_notes
        result = TippingPoint(
            self._tipping(), question, shifts, reference_shifts, self._analysis, notes, self._table
        )
        announce(result._own_notes)
        return result

    def report(
        self,
        path: PathLike,
        *,
        title: str = "Treatment effects with retrieved dropouts",
        variable: str | None = None,
        population: str | None = None,
        **asked: Unpack[Asked],
    ) -> None:
        """Write a self-contained page (.html), or the efficacy table (.rtf).

        `variable` and `population` describe the estimand in your words. The other options are
        those of `effects`.
        """
        kind, record = report_kind(path), self._shown(self._whole_record(asked))
        table, words = self._table, {"title": title, "variable": variable, "population": population}
        labels = {n: table.labels[n] for n in self._analysis.given.vectors if n in table.labels}
        derivation = [note.text for note in table.derivation if not note.warning]
        record["notes"] = [text for text in record["notes"] if text not in derivation]
        described = Descriptions(title, variable, population, labels, derivation)
        resampling = record.get("bootstrap")
        facts = self._origin.facts(resampling)
        if kind == "rtf":
            from rdancova_py.report.rtf import rtf_report

            return write_whole(path, rtf_report(record, described, facts))
        from rdancova_py.report.html import html_report

        tipping, question = None, Question(**asked)
        if (inputs := self._tipping()).pairs(question):
            found = TippingPoint(inputs, question, None, None, self._analysis, (), table)
            tipping = self._shown({**found._record(question), "notes": found.notes})
        call = self._origin.call(resampling, {**words, **asked})
        write_whole(path, html_report(record, described, self._at_the_end(), tipping, facts, call))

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
        extra: Row = {"bootstrap": self._resampling.record()} if self._resampling else {}
        extra["diagnostics"] = [finding.record() for finding in self._findings]
        return {**self._tables(self._all_estimates(), question), **extra, **self._analysis.record()}
