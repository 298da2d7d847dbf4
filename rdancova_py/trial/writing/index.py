"""What pandas keeps beside a table's columns, made into columns, since files have only those."""

import pandas as pd


def is_column(data: pd.DataFrame | pd.Series) -> bool:
    """A Series of named figures and texts, as from `glance`, is a row instead."""
    return isinstance(data, pd.Series) and not (
        data.dtype.kind == "O" and data.name is None and data.index.inferred_type == "string"
    )


def as_frame(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if is_column(data):
        return data.to_frame("value" if data.name is None else data.name)
    return data if isinstance(data, pd.DataFrame) else pd.DataFrame([data.to_dict()])


def numbers_rows(index: pd.Index) -> bool:
    """'row' is what the readers call the positions in a file."""
    return index.name in (None, "row") and (index.dtype.kind in "iu" or index.empty)


def without_index(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Residuals skip the rows that a model left out, so a Series keeps even its row numbers."""
    frame = as_frame(data)
    if numbers_rows(frame.index) and not is_column(data):
        return frame
    frame = frame.copy(deep=False)
    for at in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(at)
        usual = "row" if numbers_rows(level) else "name"
        name = usual if level.name is None else level.name
        if name in frame and frame[name].tolist() == level.tolist():
            continue
        while name in frame:
            name = f"{name}_"
        frame.insert(0, name, level)
    return frame
