"""Results go to standard output, and notes to standard error."""

import sys
from typing import TYPE_CHECKING, Unpack

from rdancova_py.cli.options import Format
from rdancova_py.messages import printable, tell

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from rdancova_py.inference.options import TestKeywords
    from rdancova_py.results.base import Result


def show_csv(frame: "pd.DataFrame") -> None:
    from rdancova_py.trial.writing.delimited import csv_text

    text = csv_text(frame)
    if sys.stdout.isatty():
        text = "".join(f"{printable(line)}\n" for line in text.split("\n")[:-1])
    sys.stdout.write(text)


def show(result: "Result", style: Format, **options: "Unpack[TestKeywords]") -> None:
    # The text holds the notes too, and a terminal need not show them twice.
    if style != Format.text or not sys.stdout.isatty():
        tell(result.notes)
    if style == Format.text:
        print(result.summary(**options))
    elif style == Format.json:
        sys.stdout.write(result.to_json(**options))
    else:
        frame, remarks = result._csv(result._test(options))
        sys.stderr.writelines(f"{line}\n" for line in remarks)
        show_csv(frame)


def save_plot(figure: "Figure", path: str) -> None:
    from rdancova_py.report.plots.canvas import save

    save(figure, path)
    tell([f"Wrote {path}."])
