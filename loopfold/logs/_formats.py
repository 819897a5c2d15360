"""Telling a file's format from its content, since names such as .dat and .xls promise nothing."""

import importlib
import io
import os
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold._files import read_bytes
from loopfold.logs import _arrow, _hdf5
from loopfold.logs._delimited import cleaned, find_separator, transposed
from loopfold.logs._description import Description
from loopfold.logs._encoding import decode
from loopfold.logs._frame import Frame, data_frame, headed
from loopfold.logs._free_text import is_framed, is_labelled
from loopfold.logs._grid import Grid
from loopfold.logs._isolation import check_unpacked, damaged, isolated
from loopfold.logs._json import json_tables
from loopfold.logs._labelled import Labelled
from loopfold.logs._octave import is_octave, octave_arrays
from loopfold.logs._part import Part, Reading
from loopfold.logs._table import Table, quoted
from loopfold.logs._variables import Variables, matlab_arrays, numpy_arrays
from loopfold.logs._workbook import sheets

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_FOR_MATLAB = "In MATLAB, save the signals as plain vectors, not as a table, timeseries or iddata."
_CONVERTERS = {
    b"ULog\x01": "a PX4 ULog. Convert it with ulog2csv",
    b"WPILOG": "a WPILib data log. Export it as CSV",
}


def parts_of(source: Any, description: Description, number: int = 0) -> list[Part]:
    """What a path or a DataFrame holds. `number` tells it from others, if there are any."""
    if not isinstance(source, str | os.PathLike):
        name = f"DataFrame {number}" if number else ""
        return [Part(name, name, name, [partial(data_frame, source)])]
    raw, file, stem = read_bytes(source, _limits.LOG_BYTES), str(source), Path(source).stem
    with located(file):
        if raw.startswith((*_ZIP, _OLD_EXCEL)) and not (raw.startswith(_ZIP) and _holds_arrays(raw)):
            return _sheets(raw, file)
        if table := _binary(raw, Path(source)):
            return _parts({"": table}, file, stem)
        words = [
            word
            for columns in description.columns.values()
            for each in columns
            for word in str(each).split(",")
        ]
        text = cleaned(decode(raw, words))
        del raw
        if is_octave(text):
            return _parts({"": Variables(octave_arrays(text), 'Save them with "save -v7".')}, file, stem)
        if tables := json_tables(text):
            return _parts(tables, file, stem)
        grid, labelled = partial(_grid, text), partial(Labelled, text, description.decimal_mark)
        if not (is_framed(text) or is_labelled(text)):
            return [Part(file, file, stem, [grid, labelled], [grid])]
        # Numbers count cells, as they do in any other table, where the cells that they choose can be read.
        return [Part(file, file, stem, [labelled, grid], [grid, labelled])]


def _grid(text: str) -> Grid:
    separator = find_separator(text)
    if turned := transposed(text, separator):
        return Grid(turned, "\t", "sample")
    return Grid(text, separator)


def _parts(tables: Mapping[str, Table], file: str, stem: str) -> list[Part]:
    def part(key: str, table: Table) -> Part:
        where = f"{file}: {quoted(key)}" if key and len(tables) > 1 else file
        return Part(file, where, key if where != file else stem, [lambda: table])

    return [part(key, table) for key, table in tables.items()]


def _binary(raw: bytes, path: Path) -> Table | None:
    if raw.startswith((_NUMPY, *_ZIP)):
        return Variables(numpy_arrays(raw), "Save the signals as plain arrays of numbers.")
    if _hdf5.is_hdf5(raw):
        _require("h5py", "hdf5", 'an HDF5 file, as MATLAB\'s "-v7.3" writes')
        return Variables(isolated(_hdf5.hdf5_arrays, raw, "HDF5 file"), _FOR_MATLAB)
    if raw.startswith(_arrow.SIGNATURES) and b"\0" in raw[:1000]:
        _require("pyarrow", "parquet", "a Parquet or Feather file")
        return Frame(headed(*each) for each in isolated(_arrow.arrow_columns, raw, "Parquet file"))
    # Version 4 has no signature.
    if raw.startswith(b"MATLAB 5.0 MAT") or (path.suffix.lower() == ".mat" and b"\0" in raw[:128]):
        return Variables(isolated(matlab_arrays, raw, "MATLAB file"), _FOR_MATLAB)
    for signature, advice in _CONVERTERS.items():
        if raw.startswith(signature):
            raise LoopfoldError(f"this is {advice}, and give the files that hold your signals.")
    return None


def _require(module: str, extra: str, what: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise LoopfoldError(
            f'this is {what}, which needs {module}: pip install "loopfold[{extra}]"'
        ) from None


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


def _sheets(raw: bytes, file: str) -> list[Part]:
    parts, faults = [], []
    for name, text in isolated(sheets, raw, "workbook").items():
        # Lines from a serial monitor are often pasted into a sheet.
        readings: list[Reading] = [partial(Grid, text, "\t", "row"), partial(Labelled, text, None)]
        part = Part(file, file, name, readings[::-1] if is_labelled(text) else readings[:1], is_sheet=True)
        try:
            next(part.readings())
            parts.append(part)
        except LoopfoldError as error:
            faults.append(error)
    if not parts:
        raise (
            faults[0]
            if faults
            else LoopfoldError("the workbook has no visible sheet. Show the one with the log.")
        )
    for part in parts if parts[1:] else ():
        part.where = f"{file}: sheet {quoted(part.name)}"
    return parts
