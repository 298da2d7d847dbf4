"""`summary(lm)` and `summary(glm)`, with R's layout and its rounding."""

import math
from collections.abc import Sequence

import numpy as np

from rdancova_py.formula.deparse import number_text, numbers_text
from rdancova_py.messages import counted, printable
from rdancova_py.models.anova import AnovaRow
from rdancova_py.models.binomial import BinomialRecord
from rdancova_py.models.coefficients import Coefficient
from rdancova_py.models.linear import LinearRecord
from rdancova_py.regression.links import EPSILON
from rdancova_py.report.layout import df_text, fixed, p_text, table
from rdancova_py.report.sections import Cells

_DIGITS = 4
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))


def linear_lines(model: LinearRecord, more: str = "", weighted: bool = False) -> list[str]:
    """`more` has the further arguments of the call."""
    quartiles = np.array(model["residual_quartiles"])
    if largest := np.abs(quartiles).max():
        quartiles = np.round(quartiles, max(0, round(_DIGITS + 1 - math.log10(largest))))
    cells = numbers_text(quartiles.tolist(), _DIGITS)
    width = max(6, *map(len, cells))
    lines = [
        "Call:",
        printable(f"lm(formula = {model['formula']}{more})"),
        "",
        "Weighted Residuals:" if weighted else "Residuals:",
        " ".join(name.rjust(width) for name in ("Min", "1Q", "Median", "3Q", "Max")),
        " ".join(cell.rjust(width) for cell in cells),
        "",
        *coefficient_lines(model["coefficients"], "t"),
        "",
        f"Residual standard error: {_significant(math.sqrt(model['variance']), _DIGITS)} on "
        f"{model['df_residual']} degrees of freedom",
        *_dropped(model),
    ]
    if model["df_model"]:
        lines += [
            f"Multiple R-squared:  {model['r_squared']:.4g},\t"
            f"Adjusted R-squared:  {model['adj_r_squared']:.4g}",
            f"F-statistic: {model['f_statistic']:.4g} on {model['df_model']} and "
            f"{model['df_residual']} DF,  p-value: {_p_values([model['f_p_value']], _DIGITS)[0]}",
        ]
    return lines


def binomial_lines(model: BinomialRecord, more: str = "") -> list[str]:
    deviances = numbers_text([model["null_deviance"], model["deviance"]], _DIGITS + 1)
    dfs = model["df_null"], model["df_residual"]
    rows = zip(("    Null", "Residual"), deviances, dfs, strict=True)
    return [
        "Call:",
        printable(f'glm(formula = {model["formula"]}, family = binomial("{model["link"]}"){more})'),
        "",
        *coefficient_lines(model["coefficients"], "z"),
        "",
        "(Dispersion parameter for binomial family taken to be 1)",
        "",
        *table(
            (
                [f"{name} deviance:", deviance, " on", df, " degrees of freedom"]
                for name, deviance, df in rows
            ),
            gap=" ",
        ),
        *_dropped(model),
        f"AIC: {number_text(model['aic'], _DIGITS + 1)}",
        "",
        f"Number of Fisher Scoring iterations: {model['iterations']}",
    ]


def coefficient_lines(rows: Sequence[Coefficient], statistic: str) -> list[str]:
    if not rows:
        return ["No Coefficients"]
    count, p_values = len(rows), [row["p_value"] for row in rows]
    figures = [row["estimate"] for row in rows] + [row["std_error"] for row in rows]
    sizes = [abs(figure) for figure in figures if 0 < abs(figure) < math.inf]
    decimals = max(1, _DIGITS - 1 - math.floor(math.log10(min(sizes, default=1))))
    shown = numbers_text([round(figure, decimals) for figure in figures], _DIGITS)
    statistics = numbers_text([round(row["statistic"], _DIGITS - 1) for row in rows], _DIGITS)
    columns = [
        ["", *(row["term"] for row in rows)],
        ["Estimate", *_padded(shown)[:count]],
        ["Std. Error", *_padded(shown)[count:]],
        [f"{statistic} value", *statistics],
        [f"Pr(>|{statistic}|)", *_p_values(p_values, _DIGITS - 1)],
    ]
    lines = table(zip(*columns, strict=True), gap=" ")
    if any(p < 0.1 for p in p_values):
        stars = [next((mark for limit, mark in _STARS if p <= limit), "") for p in p_values]
        lines = [f"{line} {mark}".rstrip() for line, mark in zip(lines, ["", *stars], strict=True)]
        lines += ["---", "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"]
    aliased = sum(math.isnan(row["estimate"]) for row in rows)
    remark = f" ({aliased} not defined because of singularities)" if aliased else ""
    return [f"Coefficients:{remark}", *lines]


def coefficient_cells(rows: Sequence[Coefficient], statistic: str) -> Cells:
    """For a page, where R's layout is not needed."""

    def number(value: float) -> str:
        return "NA" if math.isnan(value) else f"{value:#.4g}".removesuffix(".")

    cells = []
    for row in rows:
        test = fixed(row["statistic"], 2), p_text(row["p_value"])
        cells.append([row["term"], number(row["estimate"]), number(row["std_error"]), *test])
    return Cells(["Term", "Estimate", "SE", statistic, "p"], cells, 1)


def anova_cells(rows: Sequence[AnovaRow]) -> Cells:
    is_f = any("den_df" in row for row in rows)
    cells = [
        [
            row["term"],
            str(row["df"]),
            *[df_text(row.get("den_df", 0))] * is_f,
            fixed(row["statistic"], 3),
            p_text(row["p_value"]),
        ]
        for row in rows
    ]
    return Cells(["Term", "df", *(["Den. df", "F"] if is_f else ["Chi-square"]), "p"], cells, 1)


def _padded(cells: list[str]) -> list[str]:
    return [cell.rjust(max(map(len, cells))) for cell in cells]


def _significant(value: float, digits: int) -> str:
    return number_text(float(f"{value:.{digits}g}"))


def _p_values(values: Sequence[float], digits: int) -> list[str]:
    """Large and small values each share a notation, and the smallest become '<2e-16'."""
    cells = ["NA"] * len(values)
    for low, high in ((1e-4, 2), (EPSILON, 1e-4)):
        own = [index for index, value in enumerate(values) if low <= value < high]
        for index, cell in zip(own, numbers_text([values[i] for i in own], digits), strict=True):
            cells[index] = cell
    roomy = digits > 3 or max(map(len, cells)) > 6
    floor = f"<{' ' * roomy}{number_text(EPSILON, digits - 2)}"
    return [floor if value < EPSILON else cell for value, cell in zip(values, cells, strict=True)]


def _dropped(model: LinearRecord | BinomialRecord) -> list[str]:
    observations = counted(model["n_dropped"], "observation").replace(",", "")
    return [f"  ({observations} deleted due to missingness)"] if model["n_dropped"] else []
