"""Write a base-R script that holds its own data. A user's text is only ever a quoted string."""

import math
from collections.abc import Iterable, Mapping, Sequence

from rdancova_py.arrays import Record
from rdancova_py.formula.columns import Columns
from rdancova_py.formula.deparse import number_text, string_text
from rdancova_py.formula.values import Labels, Vector, strings
from rdancova_py.inference.options import TestOptions
from rdancova_py.r.sources import definitions_for
from rdancova_py.r.text import parsable, r_levels
from rdancova_py.random.draws import Seed, on_r_stream
from rdancova_py.trial.arms import Arms
from rdancova_py.versions import VERSION

PRINT_TABLES = 'print(results[c("effects", "means", "counts")], digits = 10, row.names = FALSE)'

# R reads a script step by step, so the locale must be set before it meets any of the user's text.
_SETTINGS = "invisible(use_standard_settings())\noptions(width = 200)\nlibrary(splines)"
_WIDTH = 100


def value_text(value: object) -> str:
    if isinstance(value, str):
        return parsable(string_text(value))
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(value_text, value))})"
    if value is None or isinstance(value, bool):
        return "NA" if value is None else str(value).upper()
    assert isinstance(value, int | float)
    return repr(value).removesuffix(".0") if math.isfinite(value) else number_text(value)


def call_text(
    start: str, formulas: Mapping[str, str], arguments: Mapping[str, object], *variables: str
) -> str:
    """`formulas` must come from the formula layer, which has checked and rewritten them."""
    parts = [f"{name} = {parsable(text)}" for name, text in formulas.items()]
    parts += ["data = trial"] * bool(formulas)
    parts += [f"{name} = {value_text(value)}" for name, value in arguments.items()]
    parts += [f"{name} = {name}" for name in variables]
    short = f"{start}({', '.join(parts)})"
    return short if len(short) <= _WIDTH else f"{start}(\n  " + ",\n  ".join(parts) + "\n)"


def test_in_r(test: TestOptions, arms: Sequence[str]) -> Record:
    if test.comparisons is None:
        return test.record()
    own, references = zip(*((arms[a], arms[b]) for a, b in test.pairs(arms)), strict=True)
    return {**test.record(), "arm": list(own), "reference": list(references)}


def test_step(test: TestOptions, arms: Sequence[str]) -> str:
    return call_text("test <- list", {}, test_in_r(test, arms))


def arm_arguments(arms: Arms) -> Record:
    return {"treatment": arms.column, **({"reference": arms.names[0]} if arms.named else {})}


def seed_lines(seed: Seed) -> list[str]:
    lines = []
    if seed.stream != "r":
        seed = on_r_stream(seed).seed
        lines.append("# Python drew from NumPy's stream, so R's draws differ by Monte Carlo error.")
    lines.append(f"set.seed({seed.value})")
    return lines + [f"invisible(runif({seed.skipped}))"] * bool(seed.skipped)


def redrawn_remark(what: str, seed: Seed) -> str:
    return (
        f"R cannot make NumPy's draws, so for this comparison {what} again on R's stream, with "
        f"seed {seed.value}."
    )


def _wrapped(items: Iterable[str]) -> str:
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > _WIDTH - 4:
            lines.append("")
        lines[-1] += f" {item},"
    return "c(\n " + "\n ".join(lines).removesuffix(",") + "\n)"


def _vector_text(vector: Vector) -> str:
    if not isinstance(vector, Labels):
        numbers = _wrapped(map(value_text, vector.values.tolist()))
        return f"{'.Date' if vector.kind == 'date' else f'as.{vector.kind}'}({numbers})"
    levels = value_text(vector.levels)
    codes = _wrapped(str(code + 1 or "NA") for code in vector.codes.tolist())
    if vector.kind != "text" and None in r_levels(vector):
        classes = value_text(["ordered", "factor"] if vector.kind == "ordered" else "factor")
        levels = f"as.character({value_text(r_levels(vector))})"
        return f"structure(as.integer({codes}), levels = {levels}, class = {classes})"
    many = len(vector.levels) > 20
    text = _wrapped(map(value_text, strings(vector))) if many else f"{levels}[{codes}]"
    if vector.kind == "text":
        return text
    return f"{'ordered' if vector.kind == 'ordered' else 'factor'}({text}, levels = {levels})"


def script(title: str, data: Columns, steps: Sequence[str]) -> str:
    vectors = data.vectors.items()
    columns = [f"trial[[{value_text(name)}]] <- {_vector_text(own)}" for name, own in vectors]
    body = "\n".join(f"  {line}" for step in steps for line in step.split("\n"))
    parts = [
        f"# {title} in base R, written by rdancova_py {VERSION}.\n"
        "# Run it with Rscript. The analysis comes first, then its functions, then the data.",
        *definitions_for(_SETTINGS),
        _SETTINGS,
        "# Analysis ----",
        f"analyse <- function(trial) {{\n{body}\n  invisible(results)\n}}",
        "# Functions ----",
        *definitions_for(body),
        "# Data ----",
        "\n".join([f"trial <- data.frame(row.names = 1:{len(data)})", *columns]),
        "results <- analyse(trial)\n",
    ]
    return "\n\n".join(parts)
