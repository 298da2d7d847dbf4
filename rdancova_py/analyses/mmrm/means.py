"""An MMRM's least-squares means, which differ from a regression's in how R repeats them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from rdancova_py.analyses.mmrm.model import Model
from rdancova_py.analyses.mmrm.r_check import (
    comparable,
    engine_for,
    has_type_three,
    installed,
    not_compared,
    remarks,
    script_of,
    type_three_quantities,
)
from rdancova_py.analyses.regression.means import MarginalMeans
from rdancova_py.analyses.regression.r_check import means_arguments
from rdancova_py.analyses.regression.source import MeansSource
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import Tables, tabulate
from rdancova_py.inference.uncertainty import DeltaMethod
from rdancova_py.models.marginal import Averaging
from rdancova_py.models.reference_grid import labels_of_values
from rdancova_py.r.comparison import Check, Quantity
from rdancova_py.r.script import call_text, test_in_r, test_step


class VisitMeans(MarginalMeans):
    """Least-squares means of an MMRM and their differences, with its type III tests.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> data = rd.Scenario(visits=3).trial(rng=1)
    >>> model = rd.mmrm("CHG ~ BASE + TRT * factor(VISIT) + us(VISIT | USUBJID)", data)
    >>> model.emmeans("TRT", by="VISIT").effects().visit.tolist()
    [1, 2, 3]
    """

    def __init__(
        self, model: Model, source: MeansSource, averaging: Averaging, reference: object
    ) -> None:
        self._model = model
        super().__init__(source, averaging, reference)

    def _labelled_tables(self, test: TestOptions, *, adjusted: bool) -> Tables:
        labels = {name: labels_of_values(own) for name, own in self._groups.vectors.items()}
        means = []
        for at, own in enumerate(self._means):
            delta = cast(DeltaMethod, own.uncertainty)
            delta = delta if adjusted else replace(delta, vcov=self._model.fit.vcov)
            index = {f"by {name}": texts[at] for name, texts in labels.items()}
            means.append(replace(own, index=index, uncertainty=delta))
        return tabulate(means, self.arms, test)

    def _check(self, test: TestOptions, packages: Mapping[str, str]) -> Check:
        model, twin, anova = self._model, self._source.twin, self._source.anova
        engine, quantities = engine_for(model, packages), list[Quantity]()
        own, plain = (self._labelled_tables(test, adjusted=flag) for flag in (True, False))
        for name, *tables in (
            ("effects", own.effects, plain.effects),
            ("means", own.means, plain.means),
        ):
            rows = [
                {**row, "unadjusted_se": other["std_error"]}
                for row, other in zip(*tables, strict=True)
            ]
            quantities += comparable(name, rows, model, engine)
        options = {
            **means_arguments(self._source, self._averaging, self.arms),
            "test": test_in_r(test, self.arms),
        }
        if has_type_three(model, packages) and not isinstance(anova, str):
            quantities += type_three_quantities(anova)
            options["type_three"] = True
        arguments = {**twin.arguments, "engine": engine, "means": options}
        return Check(
            "check_mmrm",
            twin.data,
            twin.formulas,
            arguments,
            quantities,
            remarks(model, packages),
            not_compared=not_compared(model, packages),
        )

    def _checks(self, test: TestOptions) -> list[Check]:
        return [self._check(test, installed())]

    def _script(self, test: TestOptions) -> str:
        options = means_arguments(self._source, self._averaging, self.arms)
        options["type_three"] = has_type_three(self._model, ("mmrm", "car"))
        step = call_text("results <- mmrm_means", {}, options, "fit", "test")
        return script_of(self._source.twin, [test_step(test, self.arms), step])
