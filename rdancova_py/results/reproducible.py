"""The result of analysing a trial. It can be plotted, reported, and repeated in R."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, Unpack

from rdancova_py.files import PathLike, write_whole
from rdancova_py.inference.options import TestKeywords, TestOptions
from rdancova_py.messages import InputError, Note, listed
from rdancova_py.r.comparison import DRAWN_FIGURES, Check
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.order import in_arm_order
from rdancova_py.report.pages import report_kind
from rdancova_py.report.rtf import rtf_table
from rdancova_py.report.sections import Block, Bullets, Cells, Section
from rdancova_py.results.base import Result
from rdancova_py.results.provenance import Provenance
from rdancova_py.results.validation import Validation
from rdancova_py.trial.arms import Arms, in_twin_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Row = TypeVar("_Row", bound=Mapping[str, object])
_NO_TWIN = "This analysis has no counterpart in R, so it can be neither validated nor exported."


class Reproducible(Result):
    """`_arms` has a code for each subject."""

    _title: str

    def __init__(
        self, arms: Arms, estimand: Estimand, provenance: Provenance, notes: Sequence[Note] = ()
    ) -> None:
        self._arms, self._estimand, self._provenance = arms, estimand, provenance
        self._notes = tuple(dict.fromkeys([*provenance.table.notes_on(provenance.columns), *notes]))

    @abstractmethod
    def _figure(self, test: TestOptions) -> "Figure": ...

    @abstractmethod
    def _page(self, test: TestOptions, estimands: Section) -> Sequence[Block]: ...

    @abstractmethod
    def _submission_table(self, test: TestOptions) -> tuple[Cells, list[str]]:
        """The table of the RTF report, and its footnotes."""

    def _checks(self, test: TestOptions) -> list[Check]:
        raise InputError(_NO_TWIN)

    def _script(self, test: TestOptions) -> str:
        raise InputError(_NO_TWIN)

    def _shown(self, rows: Sequence[_Row]) -> list[_Row]:
        """For a report or a plot, with the arms in the order of their numeric twin."""
        order = in_twin_order(self._provenance.table.frame, self._arms.column, self._arms.names)
        return list(rows) if order == self._arms.names else in_arm_order(rows, order)

    def _notes_in_report(self) -> list[str]:
        return [text for text in self.notes if text not in self._provenance.derivation]

    def _notes_box(self) -> list[Section]:
        notes = self._notes_in_report()
        return [Section("Notes on this analysis", [Bullets(notes)], "attention whole")] * bool(
            notes
        )

    def plot(self, **options: Unpack[TestKeywords]) -> "Figure":
        """The main plot: a forest plot, or the effects over the visits or the assumptions.

        Parameters
        ----------
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.plot().axes[0].get_xlabel()
        'Difference in means, with 95% interval'
        """
        return self._figure(self._test(options))

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        variable: str | None = None,
        population: str | None = None,
        **options: Unpack[TestKeywords],
    ) -> None:
        """Write a self-contained page, or the table for a study report.

        Parameters
        ----------
        path : str or path
            It ends in .html for the page, or in .rtf for the table.
        title : str
            The heading.
        variable, population : str, optional
            These attributes of the estimand, in your words.
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        None

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> import tempfile
        >>> fit.report(f"{tempfile.mkdtemp()}/report.html", title="Study 7")
        """
        kind, test, provenance = report_kind(path), self._test(options), self._provenance
        what = self._estimand.variable(variable, provenance.labels)
        who = self._estimand.population(population, len(self._arms.codes))
        title = self._title if title is None else title
        if kind == "rtf":
            cells, footnotes = self._submission_table(test)
            steps, facts = " ".join(provenance.derivation), provenance.facts()
            footnotes += [*self._notes_in_report(), *[f"Derivation: {steps}"] * bool(steps)]
            source = f"Source: {facts['Input']}, SHA-256 {facts['SHA-256']}. {facts['Versions']}."
            return write_whole(path, rtf_table(cells, (title, what, who), footnotes, source))
        from rdancova_py.report.html import html_report

        reference, *others = self._arms.names
        others = [row["arm"] for row in self._shown([{"arm": arm} for arm in others])]
        treatments = f"{listed(others)}; the reference is {reference} ({self._arms.column})."
        page = self._page(test, self._estimand.section(treatments, who, what))
        end = provenance.sections(title=title, variable=variable, population=population, **options)
        write_whole(path, html_report(title, [*page, *end]))

    def validate(self, **options: Unpack[TestKeywords]) -> Validation:
        """Run the same analysis in your R, and compare every number.

        Where the data came from a file, R reads it too, and the columns used are compared cell by
        cell.

        Parameters
        ----------
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        Validation
            It is true when everything agrees.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> fit.validate().passed
        True
        """
        checks, seed = self._checks(self._test(options)), self._provenance.seed
        if seed and seed.stream != "r":  # R cannot make NumPy's draws, so both draw anew.
            checks = [
                replace(check, not_compared=check.not_compared or DRAWN_FIGURES) for check in checks
            ]
        return Validation(checks, self._provenance.table)

    def to_r(self, path: PathLike | None = None, **options: Unpack[TestKeywords]) -> str:
        """An R script, with its data, that repeats the analysis under Rscript.

        Parameters
        ----------
        path : str or path, optional
            A file to write it to.
        **options
            The `level`, `null`, `alternative` and `comparisons` of `effects`.

        Returns
        -------
        str
            The script.

        Examples
        --------
        >>> import rdancova_py as rd
        >>> fit = rd.fit("CHG ~ TRT + DISC", "DISC ~ TRT", rd.demo_trial(), treatment="TRT")
        >>> "fit <- fit_joint(" in fit.to_r()
        True
        """
        text = self._script(self._test(options))
        if path is not None:
            write_whole(path, text)
        return text
