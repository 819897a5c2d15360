"""The arrays of a .mat, .npz or .npy file as one table."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopfold import _limits
from loopfold._errors import LoopfoldError, listing
from loopfold.logs._frame import Column, Frame, headed
from loopfold.logs._isolation import check_unpacked, damaged
from loopfold.logs._table import TEXT, Cells

Arrays = Mapping[str, NDArray[Any] | None]
"""Arrays by name, with None for an object that cannot be read."""

# A longer struct array has one element for each sample, and a shorter one has one for each signal.
MOST_SIGNALS_IN_A_STRUCT = 32


class Variables(Frame):
    """A vector is one column. A matrix `m` gives `m(1)`, `m(2)`, …, with samples along its longer side."""

    def __init__(self, arrays: Arrays, advice: str) -> None:
        unread = [name for name, array in arrays.items() if array is None or array.squeeze().ndim > 2]
        readable = {name: array for name, array in arrays.items() if array is not None and name not in unread}
        columns = (
            each
            for name, array in readable.items()
            if array.size > 1
            for each in _columns(name, array.squeeze())
        )
        super().__init__(columns, "sample")
        self.remark = f"{listing(unread)} cannot be read. {advice}" if unread else ""
        if not self.headings:
            raise LoopfoldError(f"the file holds no vector or matrix of numbers. {self.remark or advice}")


def _columns(name: str, array: NDArray[Any]) -> Iterator[Column]:
    if array.ndim == 1:
        yield headed(name, _as_cells(array))
        return
    for number, column in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
        yield headed(f"{name}({number})", _as_cells(column), (f"{name}(:,{number})",), name)


def numpy_arrays(raw: bytes) -> Arrays:
    """The content of an .npz or .npy file. Nothing is unpickled."""
    try:
        if not raw.startswith(b"PK"):
            return dict(flattened("array", _numpy_array(raw)))
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): _numpy_array(archive.read(name)) for name in members}
        return {path: leaf for name, array in arrays.items() for path, leaf in flattened(name, array)}
    # Zip files, their compressors and NumPy's header parser each have their own ways to fail.
    except Exception:
        raise damaged("NumPy file") from None


def matlab_arrays(raw: bytes) -> Arrays:
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(raw))  # type: ignore[arg-type, unused-ignore]
    arrays, size = {}, 0
    for name, value in variables.items():
        for path, array in () if name.startswith("__") else flattened(name, value):
            arrays[path] = array
            size += 0 if array is None else array.nbytes
            check_unpacked(size)
    return arrays


def _numpy_array(raw: bytes) -> NDArray[Any] | None:
    if b"'|O'" in raw[:4096].partition(b"\n")[0]:
        return None
    with warnings.catch_warnings(action="ignore"):
        array: NDArray[Any] = np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    return array if array.dtype.itemsize else None


def flattened(name: str, value: object) -> Iterator[tuple[str, NDArray[Any] | None]]:
    """The plain arrays inside structs, cells and records, under the names that MATLAB gives them."""
    if not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        yield name, None
    elif value.dtype.hasobject and value.size > 1 and (column := _gathered(value)) is not None:
        yield name, column
    elif value.dtype.names and (
        value.size == 1 or not value.dtype.hasobject or value.size > MOST_SIGNALS_IN_A_STRUCT
    ):
        for field in value.dtype.names:
            yield from flattened(f"{name}.{field}", value[field])
    elif value.dtype.names:
        for index in range(value.size):
            yield from flattened(f"{name}({index + 1})", value.ravel(order="F")[index : index + 1])
    elif value.dtype.hasobject:
        for number, part in enumerate(value.ravel(order="F")[: _limits.LOG_COLUMNS], 1):
            yield from flattened(name if value.size == 1 else f"{name}{{{number}}}", part)
    else:
        yield name, np.asarray(value) if value.dtype.kind in "biufcmMSU" else None


def _gathered(cells: NDArray[Any]) -> NDArray[Any] | None:
    """A cell array with one number or one string in each cell, as a plain array."""
    parts = cells.ravel()
    if not all(
        isinstance(part, np.ndarray) and part.size == 1 and part.dtype.kind in "biufU" for part in parts
    ):
        return None
    return np.array([part.item() for part in parts]).reshape(cells.shape)


def _as_cells(column: Cells) -> Cells:
    if column.dtype.kind == "S":
        return np.array([cell.decode("latin-1") for cell in column.tolist()], dtype=TEXT)
    if column.dtype.kind == "U":
        points = column.astype(column.dtype.newbyteorder("<")).tobytes().decode("utf-32-le", "replace")
        size = column.dtype.itemsize // 4
        return np.array(
            [points[at : at + size].rstrip("\0") for at in range(0, len(points), size)], dtype=TEXT
        )
    return column
