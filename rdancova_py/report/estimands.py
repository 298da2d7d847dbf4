"""The estimands of a result, by the attributes of ICH E9(R1)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rdancova_py.messages import counted
from rdancova_py.report.sections import Caption, Facts, Section


@dataclass(frozen=True)
class Estimand:
    """What the analysis knows. `strategies` has the intercurrent event, and how it is handled."""

    response: str
    when: str = "at the final visit"
    n_excluded: int = 0
    strategies: Mapping[str, str] = field(default_factory=dict)
    population_remark: str = ""
    everyone: str = "All subjects in the data"
    summary: str = "The difference between arms in the mean of the variable."

    def variable(self, words: str | None, labels: Mapping[str, str]) -> str:
        """`words` are the user's."""
        if words:
            return f"{words} ({self.response})"
        label = labels.get(self.response)
        name = f"{label} ({self.response})" if label else self.response
        return f"{name}, {self.when}" if self.when else name

    def population(self, words: str | None, size: int) -> str:
        text = f"{words or self.everyone}: {counted(size, 'subject')}"
        if self.n_excluded:
            text += f", after leaving out {self.n_excluded:,} with a missing covariate, arm or flag"
        return text

    def section(self, treatments: str, population: str, variable: str) -> Section:
        facts = {
            "Treatments": treatments,
            "Population": f"{population}{self.population_remark}.",
            "Variable": f"{variable}.",
            **self.strategies,
            "Population-level summary": self.summary,
        }
        return Section("Estimands", [Caption("By the attributes of ICH E9(R1)."), Facts(facts)])
