"""`run_plan`: from an analysis plan to the study report."""

import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from rdancova_py.arrays import Record
from rdancova_py.files import PathLike
from rdancova_py.inference.options import TestOptions
from rdancova_py.messages import AnalysisWarning, Note, announce, require_switch
from rdancova_py.plan import cells, conclusion, wording
from rdancova_py.plan.checking import check_plan
from rdancova_py.plan.data import Tables
from rdancova_py.plan.families import adjusted_family
from rdancova_py.plan.folder import for_spreadsheets, require_room, write_run
from rdancova_py.plan.long_table import long_table
from rdancova_py.plan.mistakes import PlanError
from rdancova_py.plan.plan import Plan
from rdancova_py.plan.reading import read_plan
from rdancova_py.plan.running import Done, rehearse_entry, run_entry
from rdancova_py.plan.study import Study
from rdancova_py.plan.validating import validate_outcome
from rdancova_py.r.installation import find_r
from rdancova_py.report.layout import Summary, join, notes_section, paragraph
from rdancova_py.results.base import Result
from rdancova_py.results.reproducible import Reproducible
from rdancova_py.trial.writing.delimited import csv_text


class PlanResult(Result):
    """The analyses of a plan. Its notes have every failure and every warning.

    Attributes
    ----------
    analyses : dict
        The result of each analysis that ran, by its name.
    folder : pathlib.Path or None
        Where the files were written.

    Examples
    --------
    >>> import pathlib, tempfile, rdancova_py as rd
    >>> rd.write(rd.demo_trial(), (folder := pathlib.Path(tempfile.mkdtemp())) / "trial.csv")
    >>> _ = (folder / "plan.toml").write_text('''format = 1
    ... data = {file = "trial.csv", treatment = "TRT", reference = "Placebo"}
    ... analysis = [{name = "ANCOVA", kind = "ancova", outcome = "CHG ~ BASE + TRT"}]''')
    >>> list(rd.run_plan(folder / "plan.toml").analyses)
    ['ANCOVA']
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.analyses: dict[str, Reproducible] = {own.entry.name: own.result for own in study.done}
        self.folder: Path | None = None
        self._warnings = [
            f"{own.entry.name}: {text}" for own in study.done for text in wording.warnings_of(own)
        ]
        self._warnings += [*conclusion.family_warnings(study), *conclusion.subgroup_warnings(study)]
        self._note_failures()

    def _note_failures(self, *more: str) -> None:
        self._failures = [*conclusion.problems(self._study), *more]
        self._notes = tuple(map(Note, [*self._failures, *self._warnings]))

    @property
    def passed(self) -> bool:
        """Whether every analysis ran, each confirmatory effect has a test, and any R agreed."""
        return self._study.passed

    def effects(self) -> pd.DataFrame:
        """Each analysis's effects, for its estimand and at its visit.

        Returns
        -------
        pandas.DataFrame
            A row for each analysis and comparison. Those in a family of hypotheses have
            `p_adjusted`, from the first family that names them.

        Examples
        --------
        >>> import pathlib, tempfile, rdancova_py as rd
        >>> rd.write(rd.demo_trial(), (folder := pathlib.Path(tempfile.mkdtemp())) / "trial.csv")
        >>> _ = (folder / "plan.toml").write_text('''format = 1
        ... data = {file = "trial.csv", treatment = "TRT", reference = "Placebo"}
        ... analysis = [{name = "ANCOVA", kind = "ancova", outcome = "CHG ~ BASE + TRT"}]''')
        >>> rd.run_plan(folder / "plan.toml").effects().role.tolist()
        ['primary']
        """
        rows = []
        for own in self._study.done:
            for row in own.main.tables.effects:
                found = self._study.adjusted(own, row)
                more = {"p_adjusted": found[0][1]["p_adjusted"]} if found else {}
                rows.append({"analysis": own.entry.name, "role": own.entry.role, **row, **more})
        return pd.DataFrame(rows)

    def table(self) -> pd.DataFrame:
        """Every number, as in results.csv.

        Returns
        -------
        pandas.DataFrame
            A row for each statistic.

        Examples
        --------
        >>> import pathlib, tempfile, rdancova_py as rd
        >>> rd.write(rd.demo_trial(), (folder := pathlib.Path(tempfile.mkdtemp())) / "trial.csv")
        >>> _ = (folder / "plan.toml").write_text('''format = 1
        ... data = {file = "trial.csv", treatment = "TRT", reference = "Placebo"}
        ... analysis = [{name = "ANCOVA", kind = "ancova", outcome = "CHG ~ BASE + TRT"}]''')
        >>> list(rd.run_plan(folder / "plan.toml").table())[-2:]
        ['statistic', 'value']
        """
        return long_table(self._study.record())

    def _record(self, test: TestOptions) -> Record:
        return self._study.record()

    def _csv(self, test: TestOptions) -> tuple[pd.DataFrame, list[str]]:
        return self.table(), []

    def _summary(self, test: TestOptions) -> Summary:
        study = self._study
        found = [
            [*paragraph(opening), *(line for item in items for line in paragraph(item, first="- "))]
            for opening, items in conclusion.conclusions(study)
        ]
        return join(
            paragraph(study.plan.title),
            [line for text in conclusion.problems(study) for line in paragraph(text)],
            *found,
            cells.overview_cells(study).lines(),
            conclusion.validation_text(study),
            notes_section(self._warnings),
        )

    def _write(self, folder: Path) -> None:
        from rdancova_py.plan.page import study_page
        from rdancova_py.plan.study_tables import study_tables

        # In this order, the page and the JSON can say what could not be written before them.
        tables = study_tables(self._study)
        page, numbers = study_page(self._study), for_spreadsheets(csv_text(self.table()))
        contents = page, tables, numbers, self.to_json()
        self.folder, remarks = write_run(folder, contents, is_complete=self._study.is_complete)
        self._note_failures(*remarks)


def find_mistakes(plan: Plan, tables: Tables, *, every: bool) -> None:
    """Add those that show beside the data. For `every` one, each analysis runs to its first fit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # They are among each analysis's notes.
        sound = check_plan(plan, tables)
        for entry in sound if every else ():
            rehearse_entry(entry, plan, tables)


def checked_plan(path: PathLike, *, every: bool) -> tuple[Plan, Tables]:
    """Unless `every` mistake is to stop it, one that needs the data fails only its analysis."""
    plan = read_plan(path)
    in_form, tables = bool(plan.mistakes.found), Tables(plan)
    find_mistakes(plan, tables, every=every)
    found = plan.mistakes.found
    if found and (every or in_form or any(own.place.section != "analysis" for own in found)):
        raise PlanError(str(path), found)
    return plan, tables


def carry_out(
    path: PathLike, output: PathLike | None, validate: bool, progress: Callable[[str], object]
) -> PlanResult:
    require_switch("validate", validate)
    plan, tables = checked_plan(path, every=False)
    if validate:
        find_r()
    if output is not None:
        inputs = plan.path, *(plan.path.parent / name for name in tables.checksums)
        require_room(Path(output).expanduser(), inputs)
    outcomes, validations = {}, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        for entry in plan.entries:
            progress(entry.name)
            outcomes[entry.name] = own = run_entry(entry, plan, tables)
            validations += validate_outcome(own) if validate and isinstance(own, Done) else []
    families = [adjusted_family(own, outcomes) for own in plan.families]
    verdicts = validations if validate else None
    result = PlanResult(Study(plan, [*outcomes.values()], families, verdicts, tables.checksums))
    if output is not None:
        result._write(Path(output).expanduser())
    return result


def run_plan(
    plan: PathLike, output: PathLike | None = None, *, validate: bool = False
) -> PlanResult:
    """Run every analysis of a plan. One that fails is reported, and the others still run.

    Parameters
    ----------
    plan : str or path
        The TOML file. A mistake in its form or its data raises InputError before anything is
        fitted, with every mistake and its line.
    output : str or path, optional
        A folder for report.html, tables.rtf, results.csv and results.json. A run in which an
        analysis failed does not replace a complete one, and goes into its subfolder "incomplete".
    validate : bool
        Whether to repeat every analysis in R, and add the verdicts.

    Returns
    -------
    PlanResult
        Look at its `passed`.

    Examples
    --------
    >>> import pathlib, tempfile, rdancova_py as rd
    >>> rd.write(rd.demo_trial(), (folder := pathlib.Path(tempfile.mkdtemp())) / "trial.csv")
    >>> _ = (folder / "plan.toml").write_text('''format = 1
    ... data = {file = "trial.csv", treatment = "TRT", reference = "Placebo"}
    ... analysis = [{name = "ANCOVA", kind = "ancova", outcome = "CHG ~ BASE + TRT"}]''')
    >>> rd.run_plan(folder / "plan.toml", folder / "out").passed
    True
    """
    result = carry_out(plan, output, validate, lambda name: None)
    announce(result._notes)
    return result
