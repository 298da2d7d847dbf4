"""R's .rds and .rda files. They are parsed as data; R is not needed, and nothing in them runs."""

import numpy as np
import pandas as pd

from rdancova_py.trial.reading.decoding import Decoder, known_encoding
from rdancova_py.trial.reading.limits import require_shape
from rdancova_py.trial.reading.options import ReadOptions, choose_table
from rdancova_py.trial.reading.r_files.columns import Converter
from rdancova_py.trial.reading.r_files.objects import NULL, RObject, parse
from rdancova_py.trial.reading.r_files.streams import NA_INTEGER
from rdancova_py.trial.table import Table


def read_r_data(data: bytes, options: ReadOptions) -> Table:
    content, declared = parse(data, options.table)
    converter = Converter(Decoder(options.encoding or known_encoding(declared)))
    layout: dict[str, object] = {"workspace": data.startswith(b"RD")}
    if "data.frame" not in converter.classes(content):
        frames = _data_frames(content, converter)
        layout["member"] = name = choose_table(list(frames), options.table, "data frame")
        content = frames[name]
    rows = _row_count(content)
    require_shape(rows, len(content.values))
    given = converter.attribute(content, "names") or [None] * len(content.values)
    names = [f"V{at}" if name is None else name for at, name in enumerate(given, 1)]
    pairs = list(zip(names, content.values, strict=True))
    columns = [converter.column(vector, name, rows) for name, vector in pairs]
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(rows))
    # The package foreign keeps all the labels with the table, and haven each with its column.
    for key in ("var.labels", "variable.labels"):
        if labels := dict(zip(names, converter.attribute(content, key), strict=False)):
            break
    labels |= {n: own[0] for n, vector in pairs if (own := converter.attribute(vector, "label"))}
    coded = [name for name, vector in pairs if "labels" in vector.attributes]
    return Table(
        frame.set_axis(names, axis=1),
        notes=converter.decoder.notes(),
        column_notes=(*converter.notes, *converter.unit_notes()),
        labels={name: label for name, label in labels.items() if label},
        layout=layout,
        coded=tuple(coded),
    )


def _data_frames(content: RObject, converter: Converter) -> dict[str, RObject]:
    """Those of a workspace or of a named list, which may also hold functions and fitted models."""
    names, members = converter.attribute(content, "names"), content.values
    if content.kind == "pairlist":
        names = converter.decoded([tag for tag, _ in content.values], "")
        members = [own for _, own in content.values]
    elif content.kind != "list":
        return {}
    return {
        name: own
        for name, own in zip(names, members, strict=False)
        if own.kind == "list" and "data.frame" in converter.classes(own)
    }


def _row_count(frame: RObject) -> int:
    """R stores the row names 1 to n as NA and -n."""
    names = frame.attributes.get("row.names", NULL)
    if names.kind == "integer" and len(names.values) == 2:
        first, second = np.asarray(names.values).tolist()
        return abs(int(second)) if first == NA_INTEGER else 2
    return len(names.values) or (len(frame.values[0].values) if frame.values else 0)
