"""CSV that a spreadsheet opens with text as text, and that `read` gives back unchanged.

Text is quoted and numbers are not. Text that a spreadsheet would run as a formula, or that would
read back as something else, gets a leading apostrophe, which `read` takes off again.
"""

import datetime
import math
import numbers

import numpy as np
import pandas as pd

from rdancova_py.trial.reading.cells import is_digits, needs_guard


def csv_text(frame: pd.DataFrame) -> str:
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    # Quotes mark a whole number as text only in a file that shows bare numbers from the start.
    quotes_tell = any(c.dtype.kind in "iuf" and c.head(20).notna().any() for c in columns)
    written = [_column(column, quotes_tell) for column in columns]
    lines = [",".join(_text(str(name), quotes_tell=False) for name in frame.columns)]
    # The reader skips an empty row, so a row with nothing but missing values spells one out.
    lines += [",".join(row if any(row) else ("NA", *row[1:])) for row in zip(*written, strict=True)]
    return "\n".join(lines) + "\n"


def _column(column: pd.Series, quotes_tell: bool) -> list[str]:
    try:
        codes, distinct = pd.factorize(column.astype(object).to_numpy())
    except TypeError:  # Its cells are lists.
        codes, distinct = pd.factorize(column.map(str, na_action="ignore").to_numpy(dtype=object))
    as_labels = isinstance(column.dtype, pd.CategoricalDtype)
    written = [_cell(str(item) if as_labels else item, quotes_tell) for item in distinct]
    return np.array([*written, ""], dtype=object)[codes].tolist()


def _cell(value: object, quotes_tell: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value)).replace("inf", "Inf") if not math.isnan(value) else ""
    if isinstance(value, pd.Timedelta):
        return repr(value / pd.Timedelta(days=1))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.tz_localize(None).to_datetime64().astype("M8[D]"))
    return str(value) if type(value) is datetime.date else _text(str(value), quotes_tell)


def _text(text: str, quotes_tell: bool) -> str:
    guard = needs_guard(text) and not (quotes_tell and is_digits(text))
    return '"' + "'" * guard + text.replace('"', '""') + '"'
