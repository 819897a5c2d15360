"""A column of cells as numbers, whichever decimal mark and digit grouping it uses."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import SWITCHES, Kind, kind, with_unit
from loopfold.logs._table import MOST_DAMAGE, TEXT, Cells, Extract, Origins, quoted

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}\s?(?:%|[^\d.,eEdD].*)?$")
_WRITTEN = {
    mark: re.compile(
        rf"(?P<sign>[-+−]?)(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{3}})+)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+−]?\d+))?\s?%?"
    )
    for mark, other in _OTHER.items()
}
_FIRST_CELLS = 5
# One odd cell sends only this many down the slow path.
_BATCH = 2048


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in only one way, as 1,234 cannot."""
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _EITHER_WAY.match(cell.strip()) and kind(cell) is Kind.NUMBER:
            return cell[last] if cell.count(cell[last]) == 1 else _OTHER[cell[last]]
    return None


def as_numbers(extract: Extract, place: int, name: str, notes: list[str]) -> Array:
    """The values of the column at `place`, which is called `name`, with NaN for each lost one."""
    cells = extract.columns[place]
    if cells.dtype.kind in "biuf":
        with np.errstate(all="ignore"):
            values = cells.astype(np.float64)
    elif cells.dtype == TEXT:
        filled = np.flatnonzero(cells != "")
        values = np.full(len(cells), np.nan)
        values[filled] = _from_text(cells[filled], name, extract, extract.origins[filled], notes)
    else:
        held = "complex numbers" if cells.dtype.kind == "c" else "dates"
        raise LoopfoldError(f"{name} holds {held}. Choose a column of real numbers.")
    values[~np.isfinite(values)] = np.nan
    return values


def is_void(cells: Cells, *, strictly: bool) -> NDArray[np.bool_]:
    """Where nothing was written, as against a word for a fault. Unless `strictly`, "NaN" is nothing too."""
    if cells.dtype != TEXT:
        return np.asarray(np.isnan(cells))
    if strictly:
        return np.asarray(cells == "")
    words = np.strings.lower(np.strings.strip(cells))
    return np.asarray(np.any([words == each for each in ("", "nan", "na", "null", "none", "-")], axis=0))


def _from_text(cells: Cells, name: str, extract: Extract, origins: Origins, notes: list[str]) -> Array:
    if extract.decimal_mark != "," and "_" not in "".join(cells.tolist()):
        with suppress(ValueError):
            return np.asarray(cells, dtype=np.float64)
    if unit := next(filter(None, (with_unit(cell.strip())[1] for cell in cells[:_FIRST_CELLS].tolist())), ""):
        suffix = re.compile(rf"(?<=[\d.])\s*{re.escape(unit)}\s*$")
        cells = np.array([suffix.sub("", cell) for cell in cells.tolist()], dtype=TEXT)
    marked = cells[(np.strings.find(cells, ".") >= 0) | (np.strings.find(cells, ",") >= 0)]
    mark = decimal_mark(marked) or _borrowed_mark(cells, name, extract, origins, notes)
    batches = [_batch(cells[start : start + _BATCH].tolist(), mark) for start in range(0, len(cells), _BATCH)]
    unread = np.array(
        [_BATCH * number + at for number, (_, bad) in enumerate(batches) for at in bad], dtype=np.intp
    )
    if len(unread):
        cell = str(cells[unread[0]])
        if not extract.garbled or len(unread) > MOST_DAMAGE * len(cells):
            raise LoopfoldError(f"{origins(unread[0])}: {quoted(cell)} in {name} {_fault(cell, mark, unit)}")
        notes.append(f"{name} is garbled at {origins.listing(unread)}, as in {quoted(cell)}.")
    return np.concatenate([values for values, _ in batches] or [np.empty(0)])


def _borrowed_mark(cells: Cells, name: str, extract: Extract, origins: Origins, notes: list[str]) -> str:
    """The mark for a column that does not show its own."""
    mark = extract.decimal_mark or "."
    others = np.strings.find(cells, _OTHER[mark]) >= 0
    if (
        extract.mark_is_stated
        or not others.any()
        or not _EITHER_WAY.fullmatch(cell := cells[others][0].strip())
    ):
        return mark
    where = f"{origins(others.argmax())}: {quoted(cell)} in {name}"
    thousands = cell.replace(_OTHER[mark], "")
    if extract.decimal_mark:
        notes.append(f"{where} was read as {thousands}, as the file's decimal mark is a {_MARK_NAMES[mark]}.")
    elif any(re.fullmatch(r"\s*-?[1-9]\d\d\s*", each) for each in cells[~others].tolist()):
        notes.append(f"{where} was read as {thousands}, as the column also has hundreds with no comma.")
    else:
        raise LoopfoldError(
            f"{where} may mean {cell.replace(',', '.')} or {thousands}, and nothing in the file tells "
            "which. Give --decimal comma for the first, or --decimal point for the second."
        )
    return mark


def _batch(cells: list[str], mark: str) -> tuple[Array, list[int]]:
    """The values, and where there are cells that cannot be read."""
    joined = "".join(cells)
    # Python would read 1_2 as twelve.
    if _OTHER[mark] not in joined and "_" not in joined:
        with suppress(ValueError):
            return np.array([float(cell.replace(",", ".")) for cell in cells]), []
    known = {cell: _value(cell.strip(), mark) for cell in set(cells)}
    values = [known[cell] for cell in cells]
    return np.array(values, dtype=np.float64), [at for at, each in enumerate(values) if each is None]


def _value(cell: str, mark: str) -> float | None:
    parts = _WRITTEN[mark].fullmatch(cell)
    if parts and (parts["whole"] or parts["fraction"]):
        whole = "".join(filter(str.isdecimal, parts["whole"]))
        plain = f"{parts['sign']}{whole}.{parts['fraction'] or ''}e{parts['exponent'] or 0}"
        return float(plain.replace("−", "-"))
    return SWITCHES.get(cell.casefold(), math.nan if kind(cell) is Kind.BLANK else None)


def _fault(cell: str, mark: str, unit: str) -> str:
    if (unit and cell[:1].isdigit() and kind(cell) is Kind.TEXT) or with_unit(cell.strip())[1]:
        return "is not in the unit of the rest. Export the values in one unit, or with none."
    if _value(cell.strip(), _OTHER[mark]) is not None:
        return f"does not use the decimal {_MARK_NAMES[mark]} of the rest. Use one decimal mark throughout."
    if kind(cell) is Kind.STAMP:
        return "is a date or a time, not a number. Choose another column, or correct the cell."
    return "is not a number. Correct it, or leave it empty if the value was lost."
