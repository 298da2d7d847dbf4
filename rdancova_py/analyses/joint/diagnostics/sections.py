"""The diagnostics, printed and on a page."""

import math
from collections.abc import Sequence

from rdancova_py.analyses.joint.diagnostics.final_visit import FinalVisitResiduals
from rdancova_py.analyses.joint.diagnostics.findings import Finding
from rdancova_py.report.layout import p_text, paragraph
from rdancova_py.report.sections import Caption, Cells, Picture, Section
from rdancova_py.report.tables import words

_NAMES = {
    "offset": "Fixed slope (offset)",
    "few_retrieved": "Number retrieved",
    "variance_by_flag": "Variance by discontinuation",
}


def _cells(finding: Finding) -> list[str]:
    name, p_value = finding.check.partition(":")[0], finding.tested.p_value
    tested = "" if math.isnan(p_value) else p_text(p_value)
    shown = _NAMES.get(name, words(name).capitalize())
    return [shown, finding.observation, tested, "FLAGGED" * finding.flagged]


def diagnostics_lines(findings: Sequence[Finding]) -> list[str]:
    """The flagged checks are among the notes. The shift's weak test is always shown."""
    if not findings:
        return []
    flagged = sum(own.flagged for own in findings)
    made = sum(f.check == "few_retrieved" or not math.isnan(f.tested.p_value) for f in findings)
    lines = [f"Diagnostics: {flagged} of {made} checks flagged{', see the notes' * bool(flagged)}"]
    for own in findings:
        if own.check == "shift_by_arm" and not own.flagged:
            weak = f"The test of this has little power (p={p_text(own.tested.p_value)})."
            lines += paragraph(f"{own.observation} {weak}")
    return lines


def diagnostics_section(findings: Sequence[Finding], final: FinalVisitResiduals) -> Section:
    from rdancova_py.analyses.joint.diagnostics.plots import calibration_plot, residual_plot

    checks = [
        Cells(["Check", "What the data show", "p", "Flag"], list(map(_cells, findings)), 2),
        Caption(
            "The offset and the shift are flagged at p < 0.05, and the other tests at p < 0.01. "
            "The test of the shift has little power, so judge it by how far the effect moves. A "
            "blank p means that no test applies. No check changes the model."
        ),
    ]
    residuals = (
        "Residuals of the outcome model at the final visit. They should show no trend, and follow "
        "the line on the right."
    )
    calibration = (
        "Discontinuation by the final visit, in groups of predicted risk. The bars show the 95% "
        "range of chance, and should reach the diagonal."
    )
    plots = Picture(residual_plot(final), residuals), Picture(calibration_plot(final), calibration)
    return Section("Diagnostics", [*checks * bool(findings), *plots])
