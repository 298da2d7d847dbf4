"""The result of varying the prior on the shifts, from certainty to none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rdancova_py.analyses.joint.analysis import JointAnalysis, joined
from rdancova_py.analyses.joint.option_notes import UndefinedSandwich
from rdancova_py.analyses.joint.options import read_tau
from rdancova_py.analyses.joint.r_check import check_of, sensitivity_script
from rdancova_py.analyses.joint.sections import model_heading
from rdancova_py.analyses.joint.shifts import ABOUT_PRIOR
from rdancova_py.inference.estimates import Estimates
from rdancova_py.inference.options import TestOptions
from rdancova_py.inference.tables import tabulate
from rdancova_py.messages import InputError, Note
from rdancova_py.r.comparison import Check
from rdancova_py.r.quantities import EXACT, SEPARATED, flatten_tables, relative
from rdancova_py.r.script import value_text
from rdancova_py.report.sections import Block, Caption, Paragraph, Picture, Section
from rdancova_py.report.tables import estimate_cells, level_text
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.reproducible import Reproducible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_TAUS = (0.01, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, math.inf)
_ABOUT = (
    "With tau near 0 every dropout ends like the reference arm, and the intervals are narrow "
    "because they take that as certain. An infinite tau leaves the data alone."
)


class PriorSensitivity(Estimated):
    """The treatment-policy effects under each prior. Its tables have a `tau` column.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> roles = dict(treatment="TRT", reference="Placebo", shift_prior=1)
    >>> fit = rd.fit("CHG ~ TRT * DISC", "DISC ~ TRT", rd.demo_trial(), **roles)
    >>> fit.prior_sensitivity([0.5, 1, None]).effects().tau.tolist()
    [0.5, 1.0, inf]
    """

    _name, _title = "prior_sensitivity", "Sensitivity to the prior on the shifts"
    _hidden_columns = ("estimand",)

    def __init__(
        self, fit: Reproducible, analysis: JointAnalysis, taus: Sequence[float | None] | None = None
    ) -> None:
        self._analysis, self._own = analysis, analysis.model.options.shift_prior
        self._taus = _read_taus([*USUAL_TAUS, self._own or math.inf] if taus is None else taus)
        self._own_notes: list[Note] = []
        self._means = [replace(self._at(tau), index={"tau": tau}) for tau in self._taus]
        given = () if taus is None else ([own if own < math.inf else None for own in self._taus],)
        call = fit._provenance.then("prior_sensitivity", *given)
        super().__init__(fit._arms, fit._estimand, call, [*fit._notes, *self._own_notes])

    def _at(self, tau: float) -> Estimates:
        main, none = self._analysis, np.zeros(len(self._analysis.model.arms), dtype=bool)
        options = replace(main.model.options, shift_prior=tau if tau < math.inf else None)
        try:
            again = joined(main.trial, main.outcome, main.discontinuation, main.everyone, options)
        except UndefinedSandwich:
            if options.shift_prior:
                raise
            why = f"some subject has a leverage of 1, so its {options.vcov} errors are undefined"
            self._own_notes.append(Note(f"The row without a prior is empty: {why}.", warning=False))
            return main.estimates[1].only_for(none)
        if not options.shift_prior and not again.model.estimable_shifts().all():
            why = "the retrieved dropouts alone do not tell the shift of every arm"
            text = f"Without a prior some effects cannot be estimated, since {why}."
            self._own_notes.append(Note(text, warning=False))
        return again.estimates[1]

    def _estimates(self) -> list[Estimates]:
        return self._means

    def _heading(self) -> list[list[str]]:
        analysis = self._analysis
        errors = replace(analysis.model.options, shift_prior=None).heading()
        return model_heading(analysis.trial, analysis.discontinuation.record()) + errors

    def _headline(self) -> str:
        return "The treatment-policy effect under each prior on the shifts"

    def _inference(self, test: TestOptions) -> list[str]:
        return [*super()._inference(test), *Paragraph(f"{ABOUT_PRIOR} {_ABOUT}").lines()]

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.joint.sensitivity.prior_plot import prior_plot

        return prior_plot(self._shown_tables(test).effects, test, self._own)

    def _section(self, test: TestOptions) -> Section:
        """For the report of the fit."""
        effects = self._shown_tables(test).effects
        cells = estimate_cells(effects, test.level, digits=3, hide=self._hidden_columns)
        caption = (
            f"The treatment-policy effect with its {level_text(test.level)} interval, at each tau. "
            "The shaded one is the main analysis."
        )
        remarks: list[Block] = [Caption(note.text) for note in self._own_notes]
        picture = Picture(self._figure(test), caption)
        return Section(self._title, [Paragraph(_ABOUT), picture, cells, *remarks])

    def _checks(self, test: TestOptions) -> list[Check]:
        named = [replace(own, index={"tau": f"{own.index['tau']:g}"}) for own in self._means]
        precision = SEPARATED if self._analysis.discontinuation.separated.any() else EXACT
        quantities = list(flatten_tables(tabulate(named, self.arms, test), relative(precision)))
        return [check_of(self._analysis, "check_prior", test, {"taus": self._taus}, quantities)]

    def _script(self, test: TestOptions) -> str:
        call = f"results <- prior_results(fit, test, {value_text(self._taus)})"
        return sensitivity_script(self._title, self._analysis, test, call)


def _read_taus(taus: Sequence[float | None]) -> list[float]:
    given = list(np.ravel(np.array(taus, dtype=object)))
    if not 0 < len(given) <= 100:
        raise InputError("taus must be a list of 1 to 100 positive numbers.")
    return sorted({math.inf if tau in (None, math.inf) else read_tau(tau) for tau in given})
