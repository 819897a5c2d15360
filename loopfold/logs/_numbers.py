"""A column of cells as numbers, whichever decimal mark and digit grouping it uses."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import Kind, kind
from loopfold.logs._table import TEXT, Cells, Origins, quoted

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}\s?%?")
_WRITTEN = {
    mark: re.compile(
        rf"(?P<sign>[-+−]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{3}})+)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+−]?\d+))?\s?%?"
    )
    for mark, other in _OTHER.items()
}
_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# One odd cell sends only this many down the slow path.
_BATCH = 2048


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in only one way, as 1,234 cannot."""
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _EITHER_WAY.fullmatch(cell.strip()) and kind(cell) is Kind.NUMBER:
            return cell[last] if cell.count(cell[last]) == 1 else _OTHER[cell[last]]
    return None


def as_numbers(cells: Cells, name: str, origins: Origins, usual_mark: str | None, notes: list[str]) -> Array:
    """The values of the column `name`, with NaN for each lost one. `usual_mark` is that of its file."""
    if cells.dtype.kind in "biuf":
        with np.errstate(all="ignore"):
            values = cells.astype(np.float64)
    elif cells.dtype == TEXT:
        mark = decimal_mark(cells) or _borrowed_mark(cells, name, origins, usual_mark, notes)
        batches = range(0, len(cells), _BATCH)
        values = np.concatenate([_batch(cells, start, mark, name, origins) for start in batches])
    else:
        held = "complex numbers" if cells.dtype.kind == "c" else "dates"
        raise LoopfoldError(f"{name} holds {held}. Choose a column of real numbers.")
    values[~np.isfinite(values)] = np.nan
    return values


def _borrowed_mark(cells: Cells, name: str, origins: Origins, usual: str | None, notes: list[str]) -> str:
    """The mark for a column that does not show its own."""
    mark = usual or "."
    grouped = np.flatnonzero(np.strings.find(cells, _OTHER[mark]) >= 0)
    if len(grouped) and _EITHER_WAY.fullmatch(cell := cells[grouped[0]].strip()):
        where = f"{origins(grouped[0])}: {quoted(cell)} in {name}"
        thousands = cell.replace(_OTHER[mark], "")
        if usual is None:
            raise LoopfoldError(
                f"{where} may mean {cell.replace(',', '.')} or {thousands}, and nothing in the file tells "
                "which. Save it with decimal points and no thousands separators."
            )
        notes.append(f"{where} was read as {thousands}, as the file's decimal mark is a {_MARK_NAMES[mark]}.")
    return mark


def _batch(column: Cells, start: int, mark: str, name: str, origins: Origins) -> Array:
    cells: list[str] = column[start : start + _BATCH].tolist()
    joined = "".join(cells)
    # Python would read 1_2 as twelve.
    if _OTHER[mark] not in joined and "_" not in joined:
        with suppress(ValueError):
            return np.array([float(cell.replace(",", ".")) for cell in cells])
    values = [_value(cell.strip(), mark) for cell in cells]
    if None in values:
        bad = values.index(None)
        raise LoopfoldError(
            f"{origins(start + bad)}: {quoted(cells[bad])} in {name} {_fault(cells[bad], mark)}"
        )
    return np.array(values)


def _value(cell: str, mark: str) -> float | None:
    parts = _WRITTEN[mark].fullmatch(cell)
    if parts and (parts["whole"] or parts["fraction"]):
        whole = "".join(filter(str.isdecimal, parts["whole"]))
        plain = f"{parts['sign']}{whole}.{parts['fraction'] or ''}e{parts['exponent'] or 0}"
        return float(plain.replace("−", "-"))
    return math.nan if kind(cell) is Kind.BLANK else _SWITCHES.get(cell.casefold())


def _fault(cell: str, mark: str) -> str:
    if _value(cell.strip(), _OTHER[mark]) is not None:
        return f"does not use the decimal {_MARK_NAMES[mark]} of the rest. Use one decimal mark throughout."
    if kind(cell) is Kind.STAMP:
        return "is a date or a time, not a number. Choose another column, or correct the cell."
    return "is not a number. Correct it, or leave it empty if the value was lost."
