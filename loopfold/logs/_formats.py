"""Telling a file's format from its content, since names such as .dat and .xls promise nothing."""

import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

from loopfold._errors import LoopfoldError
from loopfold.logs._delimited import cleaned, find_separator
from loopfold.logs._encoding import decode
from loopfold.logs._grid import Grid
from loopfold.logs._isolation import check_unpacked, damaged, isolated
from loopfold.logs._table import Table
from loopfold.logs._variables import Variables, matlab_arrays, numpy_arrays
from loopfold.logs._workbook import sheets

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_HDF5 = (b"MATLAB 7.3 MAT", b"\x89HDF")


def tables(raw: bytes, path: Path, expected: Iterable[str]) -> dict[str, Table]:
    """The tables in a file, by sheet name. Any file but a workbook has one, with an empty name."""
    if raw.startswith(_NUMPY) or (raw.startswith(_ZIP) and _holds_arrays(raw)):
        return {"": Variables(numpy_arrays(raw), "Save the signals as plain arrays of numbers.")}
    if raw.startswith((*_ZIP, _OLD_EXCEL)):
        return _sheets(raw)
    if raw.startswith(_HDF5):
        raise LoopfoldError(
            'this is an HDF5 file, as MATLAB\'s "-v7.3" writes. Save it with "-v7", or as CSV.'
        )
    # Version 4 has no signature.
    if raw.startswith(b"MATLAB 5.0 MAT") or (path.suffix.lower() == ".mat" and b"\0" in raw[:128]):
        advice = "In MATLAB, save the signals as plain vectors, not as a table, timeseries or iddata."
        return {"": Variables(isolated(matlab_arrays, raw, "MATLAB file"), advice)}
    text = cleaned(decode(raw, expected))
    return {"": Grid(text, find_separator(text))}


def _holds_arrays(raw: bytes) -> bool:
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OverflowError):
        raise damaged("file") from None
    check_unpacked(sum(member.file_size for member in members))
    names = [member.filename for member in members]
    arrays = any(name.endswith(".npy") for name in names)
    if not arrays and not any(name.startswith("xl") or name == "content.xml" for name in names):
        raise LoopfoldError(
            "this archive is neither a workbook nor an .npz file. Unpack it, and give the log."
        )
    return arrays


def _sheets(raw: bytes) -> dict[str, Table]:
    found: dict[str, Table] = {}
    faults = []
    for name, text in isolated(sheets, raw, "workbook").items():
        try:
            found[name] = Grid(text, "\t", "row")
        except LoopfoldError as error:
            faults.append(error)
    if not found:
        raise (
            faults[0]
            if faults
            else LoopfoldError("the workbook has no visible sheet. Show the one with the log.")
        )
    return found
