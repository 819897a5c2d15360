"""HDF5 files, which MATLAB's -v7.3 are, through h5py."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loopfold import _limits
from loopfold.logs._isolation import check_unpacked
from loopfold.logs._variables import MOST_SIGNALS_IN_A_STRUCT, Arrays, flattened

_NUMERIC = {"", "double", "single", "logical"} | {
    f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)
}
_DEEPEST = 16

Leaves = Iterator[tuple[str, NDArray[Any] | None]]


def is_hdf5(raw: bytes) -> bool:
    """MATLAB puts 512 bytes of its own first."""
    return raw.startswith((b"\x89HDF", b"MATLAB 7.3 MAT")) or raw.startswith(b"\x89HDF\r\n", 512)


def hdf5_arrays(raw: bytes) -> Arrays:
    """The arrays, under the names that a version 7 file would give them."""
    import h5py

    arrays, size = {}, 0
    with h5py.File(io.BytesIO(raw), "r") as file:
        for name, array in _leaves("", file, _DEEPEST):
            arrays[name] = array
            size += 0 if array is None else array.nbytes
            check_unpacked(size)
    return arrays


def _leaves(name: str, node: Any, depth: int) -> Leaves:
    import h5py

    if not depth or _class_of(node) not in _NUMERIC | {"struct", "cell"}:
        if _class_of(node) != "char":
            yield name, None
    elif isinstance(node, h5py.Group):
        # A link to another file is not followed.
        for key in (key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)):
            if not key.startswith("#"):
                yield from _member(name, key, node[key], depth - 1)
    elif (
        isinstance(node, h5py.Dataset)
        and node.size
        and not (node.attrs.get("MATLAB_empty") or node.external or node.is_virtual)
    ):
        check_unpacked(node.size * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype):
            yield from _referred(node, name, "{%d}", "", depth)
        elif h5py.check_string_dtype(node.dtype):
            yield name, np.array(node.asstr(errors="replace")[()], dtype=str)
        else:
            # MATLAB stores its arrays by columns.
            yield from flattened(name, np.asarray(node[()]).T if _class_of(node) else np.asarray(node[()]))


def _member(owner: str, key: str, node: Any, depth: int) -> Leaves:
    import h5py

    # In a struct array, each field is a list of references that has no class.
    if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) and not _class_of(node):
        return _referred(node, owner, "(%d)", f".{key}", depth)
    return _leaves(f"{owner}.{key}".lstrip("."), node, depth)


def _referred(node: Any, before: str, index: str, after: str, depth: int) -> Leaves:
    """The elements of a cell or struct array, or one column if each of many is a number."""
    targets = [node.file[each] for each in np.ravel(node[()]) if each]
    if len(targets) > MOST_SIGNALS_IN_A_STRUCT and all(
        getattr(each, "size", 0) == 1 and each.dtype.kind in "biuf" for each in targets
    ):
        yield before + after, np.array([each[()].item() for each in targets]).reshape(node.shape).T
        return
    for number, target in enumerate(targets[: _limits.LOG_COLUMNS], 1):
        yield from _leaves(before + (index % number if targets[1:] else "") + after, target, depth - 1)


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
