"""What the results of the final-visit and the longitudinal joint model have in common."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Self, Unpack

import numpy as np
import pandas as pd

from rdancova_py.analyses.joint.analysis import JointAnalysis
from rdancova_py.analyses.joint.diagnostics.findings import Finding
from rdancova_py.analyses.joint.diagnostics.sections import diagnostics_lines
from rdancova_py.analyses.joint.options import PAPER
from rdancova_py.analyses.joint.sections import Discontinuation, estimand_of, model_heading
from rdancova_py.analyses.joint.sensitivity.tipping import TippingModel, shifted_joint
from rdancova_py.analyses.joint.sensitivity.tipping_points import Shifted
from rdancova_py.analyses.joint.sensitivity.tipping_result import TippingPoint, WithTippingPoint
from rdancova_py.analyses.joint.shifts import ShiftRow, shifts_section
from rdancova_py.arrays import Record
from rdancova_py.files import PathLike
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY, Estimates
from rdancova_py.inference.options import Comparisons, TestKeywords, TestOptions
from rdancova_py.inference.resampling import SUBJECT_BOOTSTRAP, Resampling
from rdancova_py.messages import InputError, Note, announce
from rdancova_py.models.coefficients import ModelRecord
from rdancova_py.report.layout import Summary, fixed, join
from rdancova_py.report.sections import Facts, Paragraph, Section
from rdancova_py.report.tables import bootstrap_text, count_cells, estimate_cells, test_text
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.counts import Counts, all_arms, retrieval, retrieval_log_likelihood
from rdancova_py.trial.subjects import Trial
from rdancova_py.trial.visits.long_trial import LongTrial


class JointResult(WithTippingPoint):
    _title = "Treatment effects with retrieved dropouts"
    _model_name = "Joint model"
    _options = PAPER
    _resampling: Resampling | None = None
    _before_resampling: "JointResult | None" = None

    def __init__(
        self,
        trial: Trial | LongTrial,
        analytic: list[Estimates],
        log_likelihood: float,
        notes: Sequence[Note],
        findings: list[Finding],
        provenance: Provenance,
    ) -> None:
        """`log_likelihood` is of the outcome and of discontinuation."""
        self._trial, self._analytic, self._findings = trial, analytic, findings
        self._log_likelihood = log_likelihood
        flagged = (finding.note() for finding in findings if finding.flagged)
        super().__init__(trial.arms, estimand_of(trial), provenance, [*notes, *flagged])

    @abstractmethod
    def _models(self) -> tuple[ModelRecord, Discontinuation]: ...

    @abstractmethod
    def _shift_rows(self, level: float) -> list[ShiftRow]: ...

    @abstractmethod
    def _model_lines(self) -> list[list[str]]:
        """The last paragraphs of the summary."""

    @abstractmethod
    def _tipping(self) -> tuple[JointAnalysis | None, TippingModel]:
        """The first is what R needs for its own tipping point."""

    @property
    def reference(self) -> str:
        """The arm that the others are compared with."""
        return self.arms[0]

    @property
    def log_likelihood(self) -> float:
        """Of the observed data: outcome, discontinuation and retrieval together."""
        return self._log_likelihood + retrieval_log_likelihood(self._counts())

    @property
    def retrieval(self) -> float:
        """The share of those who discontinued whose endpoint is known."""
        return retrieval(all_arms(self._counts()))

    @property
    def seed(self) -> int | None:
        """The seed of the bootstrap, if this result came from one."""
        return self._resampling.seed.value if self._resampling else None

    def counts(self) -> pd.DataFrame:
        """Subjects by arm and by what became of them, at the final visit.

        Returns
        -------
        pandas.DataFrame
            A row for each arm, with its retrieval probability.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> list(fit.counts())
        ['arm', 'completer', 'retrieved', 'lost', 'missing_on_treatment', 'retrieval']
        """
        return pd.DataFrame([{**row, "retrieval": retrieval(row)} for row in self._counts()])

    def replicates(self, *, comparisons: Comparisons = None) -> pd.DataFrame:
        """Each effect in each resample of the bootstrap.

        Parameters
        ----------
        comparisons : "all" or list of (arm, reference), optional
            As in `effects`.

        Returns
        -------
        pandas.DataFrame
            A row for each estimand, comparison and resample.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.bootstrap(50, rng=1).replicates())
        100
        """
        if self._resampling is None:
            raise InputError("Only a bootstrap has replicates: use fit.bootstrap().replicates().")
        pairs, parts = TestOptions(comparisons=comparisons).pairs(self.arms), []
        for means, own in zip(self._analytic, self._resampling.replicates, strict=True):
            for a, b in pairs:
                labels = {**means.index, "arm": self.arms[a], "reference": self.arms[b]}
                effects = own[:, a] - own[:, b] if means.estimable_effects[a, b] else np.nan
                numbers = {"replicate": np.arange(1, len(own) + 1), "estimate": effects}
                parts.append(pd.DataFrame({"estimand": means.estimand, **labels, **numbers}))
        return pd.concat(parts, ignore_index=True)

    def shifts(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean shift after discontinuation in each arm, with analytic intervals.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        pandas.DataFrame
            `prior_share` is the prior's weight in the mean of the arm's dropouts.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> roles = dict(treatment="TRT", reference="Placebo", shift_prior=1)
        >>> fit = rd.fit("CHG ~ TRT * DISC", "DISC ~ TRT", rd.demo_trial(), **roles)
        >>> bool(fit.shifts().prior_share.between(0, 0.5).all())
        True
        """
        return pd.DataFrame(self._shift_rows(level))

    def diagnose(self) -> pd.DataFrame:
        """Checks of the model against the data. The flagged ones are also in `notes`.

        Returns
        -------
        pandas.DataFrame
            `effect_change` is the largest move of a treatment-policy effect under `try_instead`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.diagnose().check[0]
        'shift_by_arm'
        """
        columns = list(Finding("", "", "").record())
        return pd.DataFrame([finding.record() for finding in self._findings], columns=columns)

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = _title,
        variable: str | None = None,
        population: str | None = None,
        **options: Unpack[TestKeywords],
    ) -> None:
        super().report(path, title=title, variable=variable, population=population, **options)

    report.__doc__ = Estimated.report.__doc__

    def _resampled(self, resampling: Resampling) -> Self:
        result, fit = copy.copy(self), self._before_resampling or self
        result._resampling, result._before_resampling = resampling, fit
        result._notes = (*fit._notes, *resampling.notes)
        how = "subjects" if resampling.method == SUBJECT_BOOTSTRAP else None
        keywords = {"rng": resampling.seed, "resample": how}
        result._provenance = fit._provenance.then("bootstrap", resampling.n_resamples, **keywords)
        announce(resampling.notes, stacklevel=4)
        return result

    def _estimates(self) -> list[Estimates]:
        return self._resampling.applied_to(self._analytic) if self._resampling else self._analytic

    def _all_estimates(self) -> list[Estimates]:
        """The analytic ones, each followed by its bootstrap if there is one."""
        return self._resampling.beside(self._analytic) if self._resampling else self._analytic

    def _counts(self) -> list[Counts]:
        return self._trial.counts

    def _heading(self) -> list[list[str]]:
        return model_heading(self._trial, self._models()[1]) + self._options.heading()

    def _options_section(self) -> list[Section]:
        """For a page, where the paper's model was not fitted as it stands."""
        facts = Facts({label.rstrip(":"): text for label, text in self._heading()})
        return [Section("Method", [facts], "whole")] if self._options.changed() else []

    def _prior_sections(
        self, test: TestOptions, ordered: Callable[[Sequence[ShiftRow]], list[ShiftRow]]
    ) -> list[Section]:
        if not self._options.shift_prior:
            return []
        return [shifts_section(ordered(self._shift_rows(test.level)), test.level)]

    def _headline(self) -> str:
        return f"{self._model_name} for retrieved dropouts"

    def _subject_lines(self) -> list[str]:
        return ["Subjects", *count_cells(self._counts()).lines()]

    def _summary(self, test: TestOptions) -> Summary:
        tables = self._tables(test)
        opening = self._opening(self._headline(), tables)
        checks = diagnostics_lines(self._findings)
        means = ["Means", *estimate_cells(tables.means, test.level).lines()]
        details = (section.lines() for section in self._prior_sections(test, list))
        return join([opening], checks, self._subject_lines(), means, *details, *self._model_lines())

    def _likelihood_line(self) -> str:
        return f"Log-likelihood of all three parts: {fixed(self.log_likelihood, 3)}"

    def _inference(self, test: TestOptions) -> list[str]:
        return [test_text(test), *([bootstrap_text(self._resampling)] if self._resampling else [])]

    def _method_footnote(self) -> str:
        outcome, discontinuation = self._models()
        return (
            f"Joint model for retrieved dropouts. Outcome: {outcome['formula']}. "
            f"Discontinuation ({discontinuation['link']}): {discontinuation['formula']}."
        ) + "".join(f" {label} {text}." for label, text in self._options.heading())

    def _record(self, test: TestOptions) -> Record:
        outcome, discontinuation = self._models()
        return {
            **self._tables(test).record(),
            **({"bootstrap": self._resampling.record()} if self._resampling else {}),
            "diagnostics": [finding.record() for finding in self._findings],
            "analysis": self._name,
            **self._options.changed(),
            **({"shifts": self._shift_rows(test.level)} if self._options.shift_prior else {}),
            **self._trial.record(),
            "log_likelihood": self.log_likelihood,
            "outcome": outcome,
            "discontinuation": discontinuation,
        }

    def _shifted(self, estimand: str, missing_on_treatment: bool) -> Shifted:
        final = [means for means in self._analytic if means.estimand == estimand][-1]
        return shifted_joint(*self._tipping(), final, missing_on_treatment)

    def _tipping_fit(self) -> "JointResult":
        return self._before_resampling or self

    def _tipping_section(self, test: TestOptions) -> Section:
        """Of the treatment-policy effect, or of the hypothetical one if only that is estimable."""
        for estimand in (TREATMENT_POLICY, HYPOTHETICAL):
            if (shifted := self._shifted(estimand, False)).pairs(test):
                return TippingPoint(self, shifted, test)._section()
        none = "There is none, since no effect asked for is estimable."
        return Section("Tipping point", [Paragraph(none)])
