"""Results go to standard output, and notes to standard error."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import typer

from rdancova_py.cli.options import Format, Reporting, WithR
from rdancova_py.report.layout import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from rdancova_py.api.model import FittedModel
    from rdancova_py.api.reproducible import Reproducible
    from rdancova_py.api.result import Result
    from rdancova_py.api.sensitivity import TippingPoint


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def show_csv(frame: "pd.DataFrame") -> None:
    from rdancova_py.trial.writing import csv_text

    text = csv_text(frame)
    if sys.stdout.isatty():
        text = "".join(f"{printable(line)}\n" for line in text.split("\n")[:-1])
    sys.stdout.write(text)


def show(result: "Result", style: Format, rows: str, **asked: Any) -> None:
    """`rows` names the table of the result that CSV holds."""
    import pandas as pd

    from rdancova_py.report.sensitivity import tipping_cells
    from rdancova_py.report.storage import json_text
    from rdancova_py.report.tables import seed_text

    record = result._whole_record(asked)  # type: ignore[arg-type]
    # The text holds the notes too, and a terminal need not show them twice.
    if style != Format.text or not sys.stdout.isatty():
        tell(result.notes)
    if style == Format.text:
        print(result._text(record))
    elif style == Format.json:
        sys.stdout.write(json_text(record))
    else:
        parts = (record, *record.values(), *record.get("imputations", ()))
        seeded = [part for part in parts if isinstance(part, dict) and "rng" in part]
        tell(f"Drawn with {seed_text(part)}." for part in seeded[:1])
        # CSV holds one table, so these are told.
        if "sample_size" in record:
            from rdancova_py.report.simulation import size_lines

            print(*size_lines(record), sep="\n", file=sys.stderr)
        if "tipping_points" in record:
            print(*tipping_cells(record["tipping_points"]).lines(), sep="\n", file=sys.stderr)
        show_csv(pd.DataFrame(record[rows]).drop(columns="estimates", errors="ignore"))


def show_or_validate(
    result: "Reproducible | TippingPoint",
    with_r: WithR,
    style: Format,
    asked: Any,
    rows: str = "effects",
) -> None:
    if with_r.to_r:
        result.to_r(with_r.to_r, **asked)
        tell([f"Wrote {with_r.to_r}. Run it with Rscript."])
    if not with_r.validate:
        return show(result, style, rows, **asked)
    validation = result.validate(**asked)
    tell(result.notes)
    show(validation, style, "quantities")
    raise typer.Exit(0 if validation.passed else 1)


def save_plot(figure: "Figure", path: str) -> None:
    from rdancova_py.report.plots.canvas import save

    save(figure, path)
    tell([f"Wrote {path}."])


def write_reports(result: "FittedModel", reporting: Reporting, asked: Any) -> None:
    words = {key: text for key, text in vars(reporting).items() if key != "report" and text}
    for path in reporting.report or ():
        result.report(path, **words, **asked)
        tell([f"Wrote {path}."])
