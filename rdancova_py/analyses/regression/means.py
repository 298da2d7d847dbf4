"""The result of `emmeans`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np
import pandas as pd

from rdancova_py.analyses.regression.r_check import means_check, means_script
from rdancova_py.analyses.regression.source import MeansSource
from rdancova_py.arrays import Floats, Record
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.values import Numbers
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.intervals import Inference
from rdancova_py.inference.multiplicity import Stepwise, adjust_family
from rdancova_py.inference.options import Alternative, TestOptions, find_label
from rdancova_py.inference.tables import EstimateRow
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.messages import InputError, Note, chosen_from, listed, quoted, require_number
from rdancova_py.models.marginal import Averaging, marginal_means
from rdancova_py.models.prediction import relearning_notes
from rdancova_py.models.reference_grid import labels_of_values
from rdancova_py.r.comparison import Check
from rdancova_py.report.layout import Summary, join
from rdancova_py.report.regression import anova_cells
from rdancova_py.report.sections import Paragraph, Section
from rdancova_py.report.tables import estimate_cells
from rdancova_py.results.estimated import Estimated
from rdancova_py.trial.arms import Arms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AVERAGED = {
    "equal": "with equal weight on the levels of other factors, and covariates at their means",
    "proportional": "with other factors weighted by their frequency, and covariates at their means",
    "counterfactual": "averaged over the subjects, each with their own covariates",
}


class MarginalMeans(Estimated):
    """Least-squares means and their differences, with the model's type III tests.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> model = rd.lm("CHG ~ BASE + TRT * SEX", rd.demo_trial())
    >>> model.emmeans("TRT").means().arm.tolist()
    ['Drug', 'Placebo']
    """

    _hidden_columns = ("estimand",)

    def __init__(self, source: MeansSource, averaging: Averaging, reference: object) -> None:
        self._source, self._averaging = source, averaging
        self._name, self._title = source.name, source.title
        self._about_means = self._means_footnote = (
            f"Means are the model's predictions, {_AVERAGED[averaging.weights]}."
        )
        self._levels, self._groups, found = marginal_means(
            source.predictor, source.population, averaging
        )
        labels = combination_labels(self._levels)
        first = 0 if reference is None else find_label(reference, labels, "reference")
        order = np.array([first, *(at for at in range(len(labels)) if at != first)])
        self._means = [
            replace(own.take(order), index=self._index(at)) for at, own in enumerate(found)
        ]
        names, subjects = tuple(labels[at] for at in order), source.population.subjects
        codes = pd.Index(names).get_indexer(combination_labels(subjects, averaging.specs))
        arms = Arms(" ".join(averaging.specs), names, codes, reference is not None)
        call = source.provenance.then("emmeans", list(averaging.specs), **self._keywords(reference))
        notes = [*self._estimability_notes(names), *relearning_notes(source.predictor.design)]
        super().__init__(arms, source.estimand, call, [*source.notes, *notes])

    def contrasts(
        self,
        contrasts: Mapping[str, Mapping[object, float] | Sequence[float]],
        *,
        level: float = 0.95,
        null: float = 0.0,
        alternative: Alternative = "two-sided",
        adjust: Stepwise | None = None,
    ) -> pd.DataFrame:
        """Any weighted sums of the means, within each level of `by`.

        Parameters
        ----------
        contrasts : dict
            For each name, the weights by label. A list has them in the order of the levels.
        level : float
            The confidence level.
        null : float
            The value under the null hypothesis.
        alternative : {"two-sided", "less", "greater"}
            A one-sided test has a one-sided interval.
        adjust : {"bonferroni", "holm", "hochberg", "fixed_sequence"}, optional
            Adjust for multiplicity. The contrasts within each level of `by` are a family.

        Returns
        -------
        pandas.DataFrame
            A row for each contrast. `adjust` adds the columns that it adds to `effects`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> model = rd.lm("CHG ~ BASE + TRT * SEX", rd.demo_trial())
        >>> means = model.emmeans(["TRT", "SEX"])
        >>> weights = {"Drug F": 1, "Placebo F": -1, "Drug M": -1, "Placebo M": 1}
        >>> means.contrasts({"interaction": weights}).contrast.tolist()
        ['interaction']
        """
        test, parts = TestOptions(level=level, null=null, alternative=alternative), []
        method = None if adjust is None else chosen_from("adjust", adjust, get_args(Stepwise))
        if not isinstance(contrasts, Mapping) or not contrasts:
            raise InputError(
                'Name each contrast, as in {"pooled": {"Low": 0.5, "High": 0.5, "Placebo": -1}}.'
            )
        for means in self._means:
            rows: list[Any] = []
            for name, given in contrasts.items():
                weights, found = self._weights(name, given), Inference()
                if self._is_estimable(means, weights):
                    found = means.uncertainty.infer(float(weights @ means.values), weights, test)
                rows.append({**means.index, "contrast": name, **found._asdict()})
            adjusted = adjust_family(rows, method, test)._asdict() if method else {}
            parts.append(pd.DataFrame(rows).assign(**adjusted))
        return pd.concat(parts, ignore_index=True)

    def _weights(self, name: str, given: Mapping[object, float] | Sequence[float]) -> Floats:
        levels = combination_labels(self._levels)
        if not isinstance(given, Mapping):
            if np.shape(given) != (len(levels),) or list(self.arms) != levels:
                raise InputError(
                    f"Give the contrast {name!r} by label, as in "
                    f"{{{levels[0]!r}: 1, {levels[1]!r}: -1}}. A list needs a weight for each of "
                    f"{quoted(levels)}, with the reference first."
                )
            given = dict(zip(levels, given, strict=True))
        weights = np.zeros(len(levels))
        for label, weight in given.items():
            require_number(f"A weight of {name!r}", weight)
            weights[find_label(label, self.arms, "level", "levels")] += weight
        if not weights.any():
            raise InputError(f"The weights of the contrast {name!r} are all 0. Give it some.")
        return weights

    def _is_estimable(self, means: Estimates, weights: Floats) -> bool:
        if self._averaging.link:
            return bool(means.estimable[weights != 0].all())
        rows = cast(DeltaMethod, means.uncertainty).gradients
        return bool(
            self._source.predictor.aliasing.estimable(
                weights @ rows, beside=abs(weights) @ abs(rows)
            )
        )

    def _index(self, group: int) -> dict[str, object]:
        """Numbers stay numbers. A column may not take the name of one of the table's own."""
        index: dict[str, object] = {}
        for name, own in self._groups.take(np.array([group])).vectors.items():
            value: object = labels_of_values(own)[0]
            if isinstance(own, Numbers) and own.kind in ("integer", "double"):
                value = int(number) if (number := float(own.values[0])) % 1 == 0 else number
            taken = name in {*EstimateRow.__annotations__, "contrast"} - {"visit"}
            index["visit" if name == self._source.visit else f"by_{name}" if taken else name] = (
                value
            )
        return index

    def _keywords(self, reference: object) -> Record:
        own, vcov = self._averaging, self._source.vcov
        keywords: Record = {
            "by": list(own.by),
            "at": own.at,
            "weights": own.weights,
            "reference": reference,
        }
        keywords |= {"vcov": vcov != "model" and vcov, "covariate_variance": own.covariate_variance}
        keywords["regrid"] = own.link and "response"
        return {key: value for key, value in keywords.items() if value or key == "reference"}

    def _estimability_notes(self, names: Sequence[str]) -> list[Note]:
        lacking = [
            listed([repr(name), *(f"{key} {value}" for key, value in means.index.items())]).replace(
                ", ", " at ", 1
            )
            for means in self._means
            for name, estimable in zip(names, means.estimable, strict=True)
            if not estimable
        ]
        text = (
            f"These means cannot be estimated: {'; '.join(lacking[:10])}. They average over a "
            "combination of levels that no fitted row has, as when one factor is nested in "
            "another. Pool levels, drop an interaction, or use proportional weights."
        )
        return [Note(text)] * bool(lacking)

    def _estimates(self) -> list[Estimates]:
        return self._means

    def _heading(self) -> list[list[str]]:
        own = self._averaging
        means = (
            f"{own.weights} weights" + ", with the covariates' variance" * own.covariate_variance
        )
        means += "".join(f"; {name} at {listed(values)}" for name, values in own.at.items())
        if self._source.link:
            means += "; probabilities" if own.link else f"; on the {self._source.link.name} scale"
        return [*self._source.heading, ["Means:", means], *super()._heading()]

    def _details(self, test: TestOptions) -> list[Section]:
        anova = self._source.anova
        tests = Paragraph(anova) if isinstance(anova, str) else anova_cells(anova)
        return [Section("Type III tests", [tests], "whole"), *self._source.sections]

    def _summary(self, test: TestOptions) -> Summary:
        tables = self._tables(test)
        means = estimate_cells(tables.means, test.level, hide=self._hidden_columns)
        rest = [Section("Least-squares means", [means]), *self._details(test)]
        return join([self._opening(self._title, tables)], *(section.lines() for section in rest))

    def _record(self, test: TestOptions) -> Record:
        own, anova = self._averaging, self._source.anova
        about: Record = {"specs": own.specs, "by": own.by, "weights": own.weights}
        about |= {"at": {name: list(map(str, at)) for name, at in own.at.items()}}
        about |= {
            "covariate_variance": own.covariate_variance,
            "regrid": "response" if own.link else "none",
        }
        return {
            **super()._record(test),
            "treatment": self._arms.column,
            "reference": self.arms[0],
            "emmeans": about,
            "anova": [] if isinstance(anova, str) else anova,
            **self._source.record,
        }

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.report.plots.over_time import over_time_plot

        if list(self._means[0].index) == ["visit"]:
            return over_time_plot(self._shown_tables(test))
        return super()._figure(test)

    def _checks(self, test: TestOptions) -> list[Check]:
        return [
            means_check(self._source, self._averaging, self._groups, self._means, self.arms, test)
        ]

    def _script(self, test: TestOptions) -> str:
        return means_script(self._source, self._averaging, self.arms, test)


def combination_labels(columns: Columns, names: Sequence[str] = ()) -> list[str]:
    """Of each row's combination, joined by spaces as in emmeans."""
    parts = (labels_of_values(columns[name]) for name in names or columns.vectors)
    return list(map(" ".join, zip(*parts, strict=True)))
