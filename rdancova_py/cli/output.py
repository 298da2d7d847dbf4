"""Results go to standard output, and notes to standard error."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rdancova_py.cli.options import Format
from rdancova_py.report.layout import printable

if TYPE_CHECKING:
    import pandas as pd

    from rdancova_py.api.result import Result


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

    from rdancova_py.report.tables import seed_text

    record = result._whole_record(asked)  # type: ignore[arg-type]
    # The text holds the notes too, and a terminal need not show them twice.
    if style != Format.text or not sys.stdout.isatty():
        tell(result.notes)
    if style == Format.text:
        print(result._text(record))
    elif style == Format.json:
        sys.stdout.write(result.to_json(**asked))
    else:
        parts = (record, *record.values())
        seeded = [part for part in parts if isinstance(part, dict) and "rng" in part]
        tell(f"Drawn with {seed_text(part)}." for part in seeded[:1])
        show_csv(pd.DataFrame(record[rows]))
