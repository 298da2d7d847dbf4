"""Reading tables."""

from typing import Any, TypeAlias

import pandas as pd

from rdancova_py.files import PathLike
from rdancova_py.messages import InputError
from rdancova_py.trial.table import Table

Data: TypeAlias = pd.DataFrame | PathLike | Any


def read(path: PathLike) -> pd.DataFrame:
    """Read delimited text."""
    try:
        return pd.read_csv(
            path, sep=None, engine="python", keep_default_na=False, na_values=["", "NA", "."]
        )
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {error}.") from None


def as_table(data: Data) -> Table:
    if isinstance(data, Table):
        return data
    return Table(data if isinstance(data, pd.DataFrame) else read(data))
