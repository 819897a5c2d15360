"""Parquet and Feather files, through pyarrow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from loopfold.logs._frame import as_cells
from loopfold.logs._isolation import check_unpacked
from loopfold.logs._table import Cells

SIGNATURES = (b"PAR1", b"ARROW1")


def arrow_columns(raw: bytes) -> list[tuple[str, Cells]]:
    import pyarrow
    import pyarrow.parquet

    source = pyarrow.BufferReader(raw)
    if raw.startswith(b"PAR1"):
        table = pyarrow.parquet.ParquetFile(source, pre_buffer=False).read(use_threads=False)
    else:
        table = pyarrow.ipc.open_file(
            source, options=pyarrow.ipc.IpcReadOptions(use_threads=False)
        ).read_all()
    check_unpacked(table.nbytes)
    table = table.flatten()
    # pandas stores an index that has no name under this one.
    names = ["index" if name == "__index_level_0__" else name for name in table.column_names]
    return [each for name, column in zip(names, table.columns, strict=True) for each in _cells(name, column)]


def _cells(name: str, column: Any) -> Iterator[tuple[str, Cells]]:
    from pyarrow import types

    kind = column.type
    if (
        types.is_integer(kind)
        or types.is_floating(kind)
        or types.is_timestamp(kind)
        or types.is_duration(kind)
    ):
        yield name, np.asarray(column.to_numpy())
    elif not types.is_nested(kind):
        yield name, as_cells(column.to_pylist())
