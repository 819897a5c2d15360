"""A table whose columns are already arrays, and a pandas DataFrame as one."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.logs._cells import Kind, kind
from loopfold.logs._table import TEXT, Cells, Extract, Heading, Origins, Table, quoted

Column = tuple[Heading, Cells]

_CELLS_JUDGED = 50


class Frame(Table):
    def __init__(self, columns: Iterable[Column], noun: str = "row", numbers: Sequence[int] = ()) -> None:
        """`numbers` say where the rows are in the file, if they do not simply count from 1."""
        pairs = list(columns)
        self.headings = [heading for heading, _ in pairs]
        self._columns = [cells for _, cells in pairs]
        self._noun, self._numbers = noun, numbers

    def extract(self, places: Sequence[int], clock: int | None, notes: list[str]) -> Extract:
        first, count = places[0], len(self._columns[places[0]])
        for place in places:
            if len(self._columns[place]) != count:
                raise LoopfoldError(
                    f"{quoted(self.headings[first].name)} has {count:,} samples and "
                    f"{quoted(self.headings[place].name)} has {len(self._columns[place]):,}. "
                    "Choose variables of one recording."
                )
        numbers = np.array(self._numbers or range(1, count + 1), dtype=np.int64)
        return Extract({place: self._columns[place] for place in places}, Origins(self._noun, numbers))


def headed(name: str, cells: Cells, aliases: tuple[str, ...] = (), group: str = "") -> Column:
    """A column for a `Frame`. A name with dots in it also answers to its last part."""
    if cells.dtype == TEXT:
        filled = cells[cells != ""]
        kinds = set(map(kind, filled[:: len(filled) // _CELLS_JUDGED + 1].tolist()))
        numeric, stamped = Kind.NUMBER in kinds or kinds == {Kind.BLANK}, Kind.STAMP in kinds
    else:
        numeric, stamped = cells.dtype.kind not in "mM", cells.dtype.kind in "mM"
    leaf = name.rpartition(".")[2]
    return Heading(name, (leaf, *aliases), group=group, numeric=numeric, stamped=stamped), cells


def as_cells(values: Sequence[Any]) -> Cells:
    """Python's objects as a column. None is an empty cell."""
    if all(each is type(None) or issubclass(each, Real | np.bool_) for each in set(map(type, values))):
        with suppress(OverflowError):
            return np.array(values, dtype=np.float64)
    texts = (
        "" if each is None or (isinstance(each, float) and math.isnan(each)) else str(each) for each in values
    )
    return np.array([each.encode(errors="replace").decode() for each in texts], dtype=TEXT)


def data_frame(frame: Any) -> Frame:
    """An index that does more than count the rows is a further column, after the others."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.empty:
        raise LoopfoldError("the DataFrame is empty. Give one with rows and columns.")
    names = [
        " ".join(map(str, each)).strip() if isinstance(each, tuple) else str(each) for each in frame.columns
    ]
    columns = [headed(name, _series(frame.iloc[:, at])) for at, name in enumerate(names)]
    clock = None
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None or type(index).__name__ != "RangeIndex":
            cells = _series(index.to_series())
            timed = cells.dtype.kind in "mM"
            clock = len(columns) if timed else clock
            columns.append(
                headed("index" if name is None else str(name), cells, ("index", *["time"] * timed))
            )
    table = Frame(columns)
    table.clock = clock
    return table


def _series(series: Any) -> Cells:
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_convert(None)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufcmM":
        return np.asarray(series)
    return as_cells(series.astype(object).where(series.notna(), None).tolist())
