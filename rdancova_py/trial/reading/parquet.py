"""Parquet files."""

import base64
import io

from rdancova_py.messages import MissingDependency
from rdancova_py.trial.in_memory import from_arrow
from rdancova_py.trial.reading.limits import require_bytes, require_shape
from rdancova_py.trial.reading.progress import show_progress
from rdancova_py.trial.table import Table


def read_parquet(data: bytes) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise MissingDependency("Parquet files need pyarrow: run `pip install pyarrow`.") from None
    file = pyarrow.parquet.ParquetFile(io.BytesIO(data.rstrip(b"\0")))
    about = file.metadata
    require_shape(about.num_rows, about.num_columns)
    require_bytes(sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)))
    # Repeated text is stored once, so its size shows only as it is read.
    batches, total = [], 0
    for batch in file.iter_batches(batch_size=4096):
        require_bytes(total := total + batch.nbytes)
        batches.append(batch)
        show_progress(4096 * len(batches) / about.num_rows)
    # A dictionary of numbers comes back as plain numbers. Only the writer's schema tells.
    written = file.schema_arrow
    if stored := (about.metadata or {}).get(b"ARROW:schema"):
        written = pyarrow.ipc.read_schema(pyarrow.py_buffer(base64.b64decode(stored)))
    dictionaries = {own.name: own.type for own in written if pyarrow.types.is_dictionary(own.type)}
    return from_arrow(pyarrow.Table.from_batches(batches, file.schema_arrow), dictionaries)
