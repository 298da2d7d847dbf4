"""A figure that needs no pyplot, and the ways to save one."""

import io
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from rdancova_py.files import PathLike, write_whole
from rdancova_py.messages import InputError, printable

_SERIES = (
    ("#000000", "o", "-"),
    ("#0072B2", "s", "--"),
    ("#D55E00", "^", ":"),
    ("#009E73", "D", "-."),
    ("#CC79A7", "v", (0, (5, 1))),
    ("#7F7F7F", "P", (0, (3, 1, 1, 1, 1, 1))),
    ("#E69F00", "X", (0, (1, 3))),
)
FORMATS = ("png", "svg", "pdf")


class Plot(Figure):
    def _repr_png_(self) -> bytes:
        return image(self, "png")


def canvas(
    width: float, height: float, columns: int = 1, rows: int = 1, **shared: Any
) -> tuple[Figure, Any]:
    figure = Plot(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for own in axes:
        own.spines[["top", "right"]].set_visible(False)
        own.tick_params(labelsize=9)
    return figure, axes


def series(number: int) -> dict[str, Any]:
    colour, marker, line = _SERIES[number % len(_SERIES)]
    return {"color": colour, "marker": marker, "linestyle": line, "markersize": 5}


def label(text: object, width: int = 45) -> str:
    """Dollar signs would start matplotlib's mathematics, and an underscore hides a legend entry."""
    wrapped = textwrap.fill(printable(text), width).replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def image(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def image_kind(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"The plot {str(path)!r} must end in .png, .svg or .pdf.")
    return kind


def save(figure: Figure, path: PathLike) -> None:
    write_whole(path, image(figure, image_kind(path)))
