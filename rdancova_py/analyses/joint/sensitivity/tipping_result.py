"""The result of a tipping-point analysis."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Unpack, get_args

import pandas as pd

from rdancova_py.analyses.joint.sensitivity import tipping_points, tipping_text
from rdancova_py.analyses.joint.sensitivity.tipping_check import tipping_check, tipping_script
from rdancova_py.analyses.joint.sensitivity.tipping_points import Shifted, TippingRow
from rdancova_py.arrays import Record
from rdancova_py.inference.estimates import HYPOTHETICAL, TREATMENT_POLICY
from rdancova_py.inference.options import TestKeywords, TestOptions
from rdancova_py.messages import InputError, announce, chosen_from, require_switch
from rdancova_py.r.comparison import Check
from rdancova_py.report import layout
from rdancova_py.report.sections import Block, Caption, Cells, Facts, Paragraph, Picture, Section
from rdancova_py.results.estimated import Estimated
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.trial.counts import missing_on_treatment_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EstimandName = Literal["treatment_policy", "hypothetical"]


class TippingPoint(Reproducible):
    """An effect if the endpoints that were not seen differ from what its analysis expects.

    It holds for the test that it was made with.

    Examples
    --------
    >>> import rdancova_py as rd
    >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
    >>> fit.tipping_point().summary().splitlines()[0]
    'Tipping point'
    """

    _title = "Tipping point"

    def __init__(
        self,
        fit: "WithTippingPoint",
        shifted: Shifted,
        test: TestOptions,
        shifts: Sequence[float] | None = None,
        reference_shifts: Sequence[float] | None = None,
    ) -> None:
        self._shifted, self._options = shifted, test
        read, usual = tipping_points.read_shifts, tipping_points.usual_shifts
        own = usual(self._rows, shifted.sigma) if shifts is None else read("shifts", shifts)
        other = own if reference_shifts is None else read("reference_shifts", reference_shifts)
        self._shifts = own, other
        self._heading, self._source = fit._tipping_source()
        self._own_notes = tipping_text.unshifted_notes(shifted, test)
        estimand, also = shifted.means.estimand, "missing_on_treatment" in shifted.groups
        keywords: Record = {"reference_shifts": other.tolist(), **vars(test)}
        keywords |= {"estimand": estimand} if estimand != TREATMENT_POLICY else {}
        keywords |= {"missing_on_treatment": True} if also else {}
        call = fit._provenance.then("tipping_point", own.tolist(), **keywords)
        # Once they are shifted, those subjects are no longer taken as missing at random.
        untrue = missing_on_treatment_notes(list(shifted.counts)) * also
        notes = [*(note for note in fit._notes if note not in untrue), *self._own_notes]
        attributes = tipping_text.estimand_of_shifted(fit._estimand, estimand)
        super().__init__(fit._arms, attributes, call, notes)

    def table(self) -> pd.DataFrame:
        """The effect and its test at every pair of shifts.

        Returns
        -------
        pandas.DataFrame
            A row for each comparison and pair.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.tipping_point([-5, 0, 5]).table())
        9
        """
        shifted, test, columns = self._shifted, self._options, tipping_points.grid_columns
        parts = (columns(shifted, pair, *self._shifts, test) for pair in shifted.pairs(test))
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def tipping_points(self) -> pd.DataFrame:
        """The exact shifts, in one arm at a time, at which the test changes.

        Returns
        -------
        pandas.DataFrame
            The shift is NaN where the test never changes.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> sorted(set(fit.tipping_point().tipping_points().shifted))
        ['Drug', 'Placebo']
        """
        return pd.DataFrame(self._rows)

    @cached_property
    def _rows(self) -> list[TippingRow]:
        return tipping_points.tipping_rows(self._shifted, self._options)

    def _test(self, options: TestKeywords) -> TestOptions:
        if TestOptions(**options) != self._options:
            super()._test(options)
        return self._options

    def _record(self, test: TestOptions) -> Record:
        means = self._shifted.means
        return {
            "analysis": "tipping_point",
            "estimand": means.estimand,
            "method": means.method,
            "shifted_groups": list(self._shifted.groups),
            "question": test.record(),
            "tipping_points": self._rows,
            "grid": self.table().to_dict("records"),
            **self._source,
        }

    def _cells(self, rows: Sequence[TippingRow]) -> Cells:
        return tipping_text.point_cells(rows, tipping_text.who_text(self._shifted))

    def _about(self) -> str:
        return tipping_text.about_text(self._shifted, self._options)

    def _opening(self) -> list[str]:
        return [*layout.table(self._heading, left=2), *layout.paragraph(self._about())]

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        return self.table(), [*self._opening(), *self._cells(self._rows).lines()]

    def _summary(self, test: TestOptions) -> layout.Summary:
        opening, points = [self._title, *self._opening()], self._cells(self._rows).lines()
        pairs = self.table().groupby(["arm", "reference"], sort=False)
        grids = (tipping_text.grid_lines(own, test) for _, own in pairs)
        return layout.join(opening, points, *grids, layout.notes_section(self.notes))

    def _figure(self, test: TestOptions) -> "Figure":
        from rdancova_py.analyses.joint.sensitivity.plots import tipping_plot

        grid, shifted = pd.DataFrame(self._shown(self.table().to_dict("records"))), self._shifted
        effect, who = tipping_text.effect_text(shifted), tipping_text.who_text(shifted)
        return tipping_plot(grid, test, effect, who)

    def _section(self) -> Section:
        units = "Shifts are in the endpoint's units, and in residual SDs."
        remarks = Caption(" ".join([units, *(note.text for note in self._own_notes)]))
        caption = (
            f"The {tipping_text.effect_text(self._shifted)} (dotted lines) with shifts in both "
            "arms. It is significant in the shaded area."
        )
        blocks = [Paragraph(self._about()), self._cells(self._shown(self._rows)), remarks]
        if min(map(len, self._shifts)) > 1:
            blocks.append(Picture(self._figure(self._options), caption))
        return Section(self._title, blocks, "whole")

    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]:
        facts = Facts({label.removesuffix(":"): text for label, text in self._heading})
        return [estimands, Section("Analysis", [facts]), self._section(), *self._notes_box()]

    def _submission_table(self, test: TestOptions) -> tuple[Cells, list[str]]:
        analysis = " ".join(f"{label} {text}." for label, text in self._heading)
        return self._cells(self._shown(self._rows)), [self._about(), analysis]

    def _checks(self, test: TestOptions) -> list[Check]:
        return [tipping_check(self._shifted, self._shifts, test)]

    def _script(self, test: TestOptions) -> str:
        return tipping_script(self._shifted, self._shifts, test)


class WithTippingPoint(Estimated):
    @abstractmethod
    def _shifted(self, estimand: str, missing_on_treatment: bool) -> Shifted: ...

    def _tipping_fit(self) -> "WithTippingPoint":
        """The result whose call and notes a tipping point takes over."""
        return self

    def _tipping_source(self) -> tuple[list[list[str]], Record]:
        """What a tipping point says about its analysis, in print and in JSON."""
        return self._heading(), {}

    def tipping_point(
        self,
        shifts: Sequence[float] | None = None,
        *,
        reference_shifts: Sequence[float] | None = None,
        estimand: EstimandName = "treatment_policy",
        missing_on_treatment: bool = False,
        **options: Unpack[TestKeywords],
    ) -> TippingPoint:
        """The final effect, if the endpoints that were not seen differ from what is expected.

        Parameters
        ----------
        shifts : list of float, optional
            They are added to the endpoints of the lost, or to the values imputed for those who
            discontinued. By default they reach at least two residual SDs.
        reference_shifts : list of float, optional
            Those of the reference arm, if they are others.
        estimand : {"treatment_policy", "hypothetical"}
            The hypothetical effect shifts all who discontinued, since none was seen on treatment.
            Only the joint models have it.
        missing_on_treatment : bool
            Whether to shift also the subjects who stayed on treatment and have no endpoint.
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        TippingPoint
            Its inference is analytic, or by Rubin's rules on the same imputations.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> len(fit.tipping_point([0, 5, 10], reference_shifts=[0]).table())
        3
        >>> fit.tipping_point(estimand="hypothetical").to_dict()["shifted_groups"]
        ['retrieved', 'lost']
        """
        require_switch("missing_on_treatment", missing_on_treatment)
        chosen = chosen_from("estimand", estimand, get_args(EstimandName))
        shifted, test = self._shifted(chosen, bool(missing_on_treatment)), TestOptions(**options)
        if not shifted.pairs(test):
            raise InputError(self._no_tipping_point(chosen, test))
        result = TippingPoint(self._tipping_fit(), shifted, test, shifts, reference_shifts)
        announce(result._own_notes)
        return result

    def _no_tipping_point(self, estimand: str, test: TestOptions) -> str:
        final = [means for means in self._estimates() if means.estimand == estimand][-1]
        if any(final.estimable_effects[pair] for pair in test.pairs(self._arms.names)):
            return (
                "There is no tipping point, since each arm's chance of discontinuing is not "
                "estimable: in that model the arm is confounded with other terms. Pool levels, or "
                "drop the interaction."
            )
        others = (
            " These may have one: estimand='hypothetical' (--estimand), a fit with shift_prior "
            "(--shift-prior), and an imputation method (rd.impute, or --method)."
        )
        return (
            f"There is no tipping point, since the {tipping_text.effect_name(estimand)} is not "
            f"estimable. The notes of the fit say why.{others * (estimand != HYPOTHETICAL)}"
        )
