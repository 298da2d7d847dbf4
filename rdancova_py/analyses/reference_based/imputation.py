"""The result of `impute_longitudinal`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack, cast

import pandas as pd

from rdancova_py.analyses.joint.responders.shares import Response
from rdancova_py.analyses.joint.sections import disposition_section
from rdancova_py.analyses.joint.sensitivity.tipping_points import Shifted
from rdancova_py.analyses.joint.sensitivity.tipping_result import (
    EstimandName,
    TippingPoint,
    WithTippingPoint,
)
from rdancova_py.analyses.longitudinal.sections import visit_count_cells
from rdancova_py.analyses.reference_based import sections
from rdancova_py.analyses.reference_based.analysis import ImputationAnalysis
from rdancova_py.analyses.reference_based.completed import completed_table
from rdancova_py.analyses.reference_based.convergence import convergence_rows
from rdancova_py.analyses.reference_based.notes import notes_on
from rdancova_py.analyses.reference_based.r_check import (
    reference_based_check,
    reference_based_script,
)
from rdancova_py.analyses.reference_based.responders.result import ImputedResponders
from rdancova_py.analyses.reference_based.tipping import shifted_visits
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.monte_carlo import monte_carlo_errors
from rdancova_py.inference.options import Better, TestKeywords, TestOptions
from rdancova_py.inference.uncertainty import RubinsRules
from rdancova_py.messages import InputError, Note, announce
from rdancova_py.r.comparison import Check
from rdancova_py.r.script import PRINT_TABLES
from rdancova_py.report.sections import Block, Facts, Paragraph, Section
from rdancova_py.results.provenance import Provenance
from rdancova_py.trial.counts import Counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LongitudinalImputation(WithTippingPoint):
    """The effects at each visit, after imputing the missed ones.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
    >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
    >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
    >>> rd.impute_longitudinal(*given, **roles).effects().visit.tolist()
    [1, 2, 3]
    """

    _name, _title = "longitudinal_imputation", "Treatment effects by imputation over visits"

    def __init__(
        self, analysis: ImputationAnalysis, provenance: Provenance, notes: Sequence[Note] = ()
    ) -> None:
        self._analysis, self._trial = analysis, analysis.request.trial
        if (weights := analysis.request.weights) != "counterfactual":
            self._about_means = self._means_footnote = (
                f"Means are least-squares means, with {weights} weights on the other factors."
            )
        notes = [*notes_on(analysis), *notes]
        super().__init__(self._trial.arms, sections.estimand_of(analysis), provenance, notes)

    @property
    def seed(self) -> int | None:
        """The seed of the draws. Conditional means with the jackknife need none."""
        return self._analysis.seed.value if self._analysis.seed else None

    def completed(self, n_imputations: int | None = None) -> pd.DataFrame:
        """The completed data sets, one below the other, with any delta added.

        Conditional means give one, which suits only an analysis that is linear in the outcome and
        has no valid standard error of its own. With "bootstrap_ml" each is of a bootstrap `sample`,
        in which `draw` tells apart the copies of a subject.

        Parameters
        ----------
        n_imputations : int, optional
            How many of the first to give. By default it is all.

        Returns
        -------
        pandas.DataFrame
            A row for each subject and visit, with the columns that the analysis used. `imputation`
            numbers the data sets from 1, and `imputed` marks the values that were filled in. A
            computed response, such as AVAL - BASE, is in `endpoint`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
        >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
        >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
        >>> bool(rd.impute_longitudinal(*given, **roles).completed().CHG.notna().all())
        True
        """
        return completed_table(self._analysis, n_imputations)

    def convergence(self) -> pd.DataFrame:
        """The diagnostics of the Gibbs sampler, for the method "bayes".

        Returns
        -------
        pandas.DataFrame
            Each parameter's posterior mean and SD, its split R-hat, and its effective sample size.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
        >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
        >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
        >>> result = rd.impute_longitudinal(*given, **roles, method="bayes", thinning=1, rng=1)
        >>> bool(result.convergence().r_hat.max() < 1.05)
        True
        """
        if self._analysis.imputed.chains is None:
            raise InputError("Only the method 'bayes' runs chains whose convergence can be judged.")
        return pd.DataFrame(convergence_rows(self._analysis))

    def monte_carlo_errors(self, **options: Unpack[TestKeywords]) -> pd.DataFrame:
        """How much each figure of `effects` would vary with the seed, under Rubin's rules.

        Parameters
        ----------
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        pandas.DataFrame
            The Monte Carlo standard error of each estimate, standard error, p-value and limit.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
        >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
        >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
        >>> result = rd.impute_longitudinal(*given, **roles, method="approximate_bayes", rng=1)
        >>> bool(result.monte_carlo_errors().estimate.max() < 0.1)
        True
        """
        test, rows, analysed = TestOptions(**options), [], self._analysis.imputed.analysed
        for at, own in enumerate(self._estimates()):
            rules = own.uncertainty
            if (
                not isinstance(rules, RubinsRules)
                or analysed.covariances is None
                or len(rules.estimates) < 3
            ):
                raise InputError(
                    "These errors need Rubin's rules and three imputations or more. Use the method "
                    "'approximate_bayes' or 'bayes'."
                )
            for arm, reference in test.pairs(self.arms):
                weights = own.weights(arm, reference)
                variances = analysed.covariances[:, at] @ weights @ weights
                errors = monte_carlo_errors(rules, rules.estimates @ weights, variances, test)
                rows.append(
                    {
                        **own.index,
                        "arm": self.arms[arm],
                        "reference": self.arms[reference],
                        **errors,
                    }
                )
        return pd.DataFrame(rows)

    def responders(self, threshold: float, *, better: Better) -> ImputedResponders:
        """The share of subjects whose outcome reaches a threshold, at each visit.

        Each completed data set is dichotomised after any delta, and analysed by a logistic
        regression on the analysis's terms. It needs random imputations.

        Parameters
        ----------
        threshold : float
            On the scale of the response. For a fall of at least 10 in CHG, it is -10.
        better : {"lower", "higher"}
            Whether a responder's outcome is at most the threshold, or at least.

        Returns
        -------
        ImputedResponders
            Its `means` are the shares, and its `effects` their difference, ratio and odds ratio,
            pooled by the imputation's own rules.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
        >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
        >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
        >>> result = rd.impute_longitudinal(*given, **roles, method="approximate_bayes", rng=1)
        >>> len(result.responders(-10, better="lower").means())
        6
        """
        result = ImputedResponders(self, self._analysis, Response(threshold, better))
        announce(result._analysis.notes)
        return result

    def tipping_point(
        self,
        shifts: Sequence[float] | None = None,
        *,
        reference_shifts: Sequence[float] | None = None,
        estimand: EstimandName | None = None,
        missing_on_treatment: bool = False,
        **options: Unpack[TestKeywords],
    ) -> TippingPoint:
        """The final effect, as shifts are added to the imputed values. Nothing is fitted again.

        Parameters
        ----------
        shifts : list of float, optional
            They are added to the values imputed for those who discontinued, on top of any delta. By
            default they reach at least two residual SDs.
        reference_shifts : list of float, optional
            Those of the reference arm, if they are others.
        estimand : {"treatment_policy", "hypothetical"}, optional
            It can only be that of the imputation.
        missing_on_treatment : bool
            Whether to shift also the subjects who stayed on treatment and have no endpoint.
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        TippingPoint
            It has the imputation's own kind of inference.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = "CHG ~ factor(VISIT) * (BASE + TRT) + us(VISIT | USUBJID)"
        >>> given = model, "CHG ~ BASE + TRT", rd.Scenario(visits=3).trial(rng=1)
        >>> roles = dict(treatment="TRT", reference="Placebo", flag="DISC", strategy="JR")
        >>> len(rd.impute_longitudinal(*given, **roles).tipping_point([-5, 0, 5]).table())
        9
        """
        return super().tipping_point(
            shifts,
            reference_shifts=reference_shifts,
            estimand=estimand or cast(EstimandName, self._analysis.request.estimand),
            missing_on_treatment=missing_on_treatment,
            **options,
        )

    def _shifted(self, estimand: str, missing_on_treatment: bool) -> Shifted:
        if estimand != (own := self._analysis.request.estimand):
            raise InputError(
                f"This imputation is for the estimand {own!r}. For {estimand!r}, give that to "
                "impute_longitudinal."
            )
        return shifted_visits(self._analysis, missing_on_treatment)

    def _tipping_source(self) -> tuple[list[list[str]], Record]:
        return [["Method:", self._headline()], *self._heading()], {"imputation": self._about()}

    def _estimates(self) -> list[Estimates]:
        return self._analysis.estimates()

    def _counts(self) -> list[Counts]:
        return self._trial.counts

    def _about(self) -> Record:
        own, request = self._analysis, self._analysis.request
        return {
            "formula": str(own.formula),
            "analysis": str(request.formulas.analysis),
            "estimand": request.estimand,
            **vars(request.options),
            "reml": request.reml,
            "weights": request.weights,
            "delta": request.delta and vars(request.delta),
            "strategies": sections.strategy_counts(own),
            "failed_models": [
                {"formula": str(formula), "reason": why} for formula, why in own.failures
            ],
            "n_replaced": len(own.imputed.failures),
            **(own.seed.record() if own.seed else {}),
        }

    def _record(self, test: TestOptions) -> Record:
        own = self._analysis
        chains = {"convergence": convergence_rows(own)} if own.imputed.chains else {}
        return {
            **super()._record(test),
            **self._trial.record(),
            "imputation": self._about(),
            **chains,
        }

    def _checks(self, test: TestOptions) -> list[Check]:
        return [reference_based_check(self._analysis, test)]

    def _script(self, test: TestOptions) -> str:
        steps = "results <- reference_based_results(fit, test)", PRINT_TABLES
        return reference_based_script(self._analysis, "Imputation over visits", test, *steps)

    def _headline(self) -> str:
        return sections.headline(self._analysis)

    def _heading(self) -> list[list[str]]:
        return sections.heading(self._analysis)

    def _details(self, test: TestOptions) -> list[Section]:
        by_visit = visit_count_cells(self._shown(self._trial.counts_by_visit))
        return [
            sections.strategy_section(self._shown(sections.strategy_counts(self._analysis))),
            disposition_section("Subjects at the final visit", self._shown(self._counts())),
            Section("Subjects at each visit", [by_visit]),
        ]

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.report.plots.over_time import over_time_plot

        return over_time_plot(self._shown_tables(test))

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        tables, fitted = self._shown_tables(test), {k.rstrip(":"): v for k, v in self._heading()}
        final, effects = self._visit_sections(tables)
        method = Section("Method", [Paragraph(f"{self._headline()}."), Facts(fitted)], "whole")
        return [
            estimands,
            method,
            *effects,
            self._means_section(tables, final),
            *self._details(test),
        ]
