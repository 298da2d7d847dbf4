"""What a model tells its marginal means about itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rdancova_py.arrays import Record
from rdancova_py.formula.columns import Columns
from rdancova_py.inference.sandwich import Vcov
from rdancova_py.messages import InputError, Note
from rdancova_py.models.anova import AnovaRow
from rdancova_py.models.marginal import Population
from rdancova_py.models.predictor import LinearPredictor
from rdancova_py.r.quantities import Tolerance
from rdancova_py.regression.links import Link
from rdancova_py.report.estimands import Estimand
from rdancova_py.report.sections import Section
from rdancova_py.results.provenance import Provenance


@dataclass(frozen=True)
class Twin:
    """The function of the R reference that fits the model, and what to call it with."""

    function: str
    data: Columns
    formulas: Mapping[str, str]
    arguments: Record
    tolerance: Tolerance


@dataclass(frozen=True)
class MeansSource:
    """All that the means need to know of the model.

    Attributes
    ----------
    name, title
        The analysis's name in JSON, and in a heading.
    type_three
        What gives its type III tests. They can cost as much as the fit, so they wait until needed.
    heading, sections, record
        What was fitted, and the model's part of the summary and of the JSON.
    visit
        The column whose levels are called `visit` in the tables.
    """

    name: str
    title: str
    predictor: LinearPredictor
    population: Population
    type_three: Callable[[], list[AnovaRow]]
    estimand: Estimand
    provenance: Provenance
    notes: Sequence[Note]
    heading: list[list[str]]
    sections: list[Section]
    record: Record
    twin: Twin
    vcov: Vcov = "model"
    link: Link | None = None
    visit: str | None = None

    @cached_property
    def anova(self) -> list[AnovaRow] | str:
        """The type III tests, or why there are none."""
        try:
            return self.type_three()
        except InputError as refusal:
            return str(refusal)
