import io
import pickle
import sys
import zipfile
from datetime import datetime, time, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from loopfold import LoopfoldError, _limits
from tests.logs.reading import U, Y, assert_samples, inputs_of, read

T = np.arange(6) / 2
TABLE = [["t", "u", "y"], *zip(T, U, Y, strict=True)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def repacked(raw, member, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return file.getvalue()


def test_the_table_is_found_among_notes_and_titles(tmp_path):
    rows = [["Step test"], [], *([None, *row] for row in TABLE), [], [None, "Total", 1, 2]]
    log = read(tmp_path, workbook(Notes=[["Operator", "Kim"], ["Rig", 3]], Empty=[], Data=rows), time="t")
    assert_samples(log, 0.5)
    assert log.warnings[0].startswith("row 11 was left out")


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k: datetime(2024, 3, 14, 23, 59, 58) + timedelta(seconds=k),
        lambda k: time(9, 0, k),
        lambda k: timedelta(hours=30, seconds=k),
    ],
)
def test_cells_that_hold_times(tmp_path, stamp):
    rows = [TABLE[0], *([stamp(k), U[k], Y[k]] for k in range(6))]
    assert_samples(read(tmp_path, workbook(Data=rows), time="t"), 1)


def test_numbers_typed_as_text_mix_with_real_ones(tmp_path):
    rows = [["u", "y"], [1.234, 1e-20], ["2,5", 1.5e300], [-0.1, 3]]
    (experiment,) = read(tmp_path, workbook(Data=rows)).experiments
    assert np.hstack([experiment.u, experiment.y]).tolist() == [[1.234, 1e-20], [2.5, 1.5e300], [-0.1, 3]]


def test_sheets_with_the_same_columns_must_be_named(tmp_path):
    raw = workbook(Raw=[["u", "y"], [1, 2], [3, 4]], Clean=TABLE)
    assert_samples(read(tmp_path, raw, inputs="Clean!u"))
    with pytest.raises(LoopfoldError, match=r'the sheets "Raw", "Clean" all have these columns.*"Raw!u"'):
        read(tmp_path, raw)
    with pytest.raises(LoopfoldError, match='Did you mean "Clean"'):
        read(tmp_path, raw, inputs="Claen!u")


def test_one_far_cell_cannot_exhaust_memory(tmp_path):
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    raw = repacked(
        workbook(Data=TABLE), "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", far)
    )
    with pytest.raises(LoopfoldError, match="too large to unpack"):
        read(tmp_path, raw)


def test_an_archive_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(LoopfoldError, match="unpacks to 8 MB"):
        read(tmp_path, saved(np.savez_compressed, u=np.zeros(1_000_000)))


def test_matlab_vectors_matrices_structs_and_cells(tmp_path):
    signals = np.array([[(np.transpose([U]),), (np.transpose([Y]),)]], dtype=[("values", object)])
    runs = np.array([np.zeros(3), np.array(U)], dtype=object)
    content = {"gain": 2, "m": np.array([T, U, Y]), "out": {"time": T, "signals": signals}, "runs": runs}
    raw = saved(scipy.io.savemat, content, do_compression=True)
    assert_samples(read(tmp_path, raw, time=1, inputs="runs{2}", outputs="m(:,3)"), 0.5)
    columns = {"inputs": "out.signals(1).values", "outputs": "out.signals(2).values"}
    assert_samples(read(tmp_path, raw, time="time", **columns), 0.5)


def test_matlab_version_4(tmp_path):
    raw = saved(scipy.io.savemat, {"u": np.array(U), "y": np.array(Y)}, format="4")
    assert_samples(read(tmp_path, raw, name="log.mat"))


def test_a_matrix_gives_all_of_its_columns(tmp_path):
    log = read(tmp_path, saved(np.savez, u=np.transpose([U, Y]), y=np.int8([T]), t=np.arange(99)))
    assert log.input_names == ("u(1)", "u(2)")
    assert log.experiments[0].u.T.tolist() == [U, Y]


@pytest.mark.parametrize(
    "times",
    [
        np.datetime64("2024-03-14T10:00:00") + np.timedelta64(500, "ms") * np.arange(6),
        np.timedelta64(500, "ms") * np.arange(6),
        np.array([f"10:00:{each:04.1f}" for each in T]),
        np.array([f"10:00:{each:04.1f}" for each in T], dtype="S"),
    ],
)
def test_numpy_times(tmp_path, times):
    assert_samples(read(tmp_path, saved(np.savez_compressed, t=times, u=U, y=Y), time="t"), 0.5)


def test_numpy_records_and_single_arrays(tmp_path):
    assert_samples(read(tmp_path, saved(np.savez, log=np.rec.fromarrays([U, Y], names="u,y"))))
    assert_samples(read(tmp_path, saved(np.save, np.transpose([U, Y])), inputs=1, outputs=2))


def test_a_missing_value_is_placed_by_its_sample(tmp_path):
    log = read(tmp_path, saved(np.savez, u=U, y=[1, 2, np.inf, 4, 5, 6]))
    assert inputs_of(log) == [U[:2], U[3:]]
    assert "at sample 3" in log.warnings[0]


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    raw = saved(np.savez, u=np.array(U, dtype=object), y=Y)
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(LoopfoldError, match='"u" cannot be read'):
        read(tmp_path, raw)


def test_a_cell_that_shows_per_cent_is_read_as_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    sheet = book.create_sheet("Data")
    for row in [["u", "y"], [0.45, 0.1], [0.07, 0.2], [1, 0.3]]:
        sheet.append([None, *row])
    for row, shown in zip(range(2, 5), ("0%", "0.00%", "0.0\\ %"), strict=True):
        sheet.cell(row, 2).number_format, sheet.cell(row, 3).number_format = shown, '0.0"%"'
    log = read(tmp_path, saved(book.save))
    assert np.hstack([log.experiments[0].u, log.experiments[0].y]).T.tolist() == [
        [45, 7, 100],
        [0.1, 0.2, 0.3],
    ]
    assert log.warnings == ('column "u" is in per cent, so a cell that shows 45% was read as 45.',)


def test_per_cent_in_an_open_document(tmp_path):
    def row(*cells, repeated=1):
        return f'<table:table-row table:number-rows-repeated="{repeated}">{"".join(cells)}</table:table-row>'

    def cell(kind, value):
        key = "string-value" if kind == "string" else "value"
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}"></table:table-cell>'

    rows = row(cell("string", "y"), cell("string", "u")) + row(
        cell("float", 1), cell("percentage", 0.45), repeated=2
    )
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        table = (
            f'<table:table table:name="Data">{rows}{row(cell("float", 2), cell("float", 0.5))}</table:table>'
        )
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{table}</office:document-content>"
        )
    assert inputs_of(read(tmp_path, file.getvalue())) == [[45, 45, 0.5]]


def test_a_sheets_clock_is_carried_on_past_24_hours(tmp_path):
    book = openpyxl.Workbook()
    for row in [TABLE[0], *([(86398 + k) / 86400, U[k], Y[k]] for k in range(6))]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "hh:mm:ss"
    assert_samples(read(tmp_path, saved(book.save), time="t"), 1)


def matlab_7_3():
    """Laid out as MATLAB does it: arrays transposed, and cells and struct arrays as references."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:

        def put(group, name, value, kind="double"):
            node = group.create_group(name) if value is None else group.create_dataset(name, data=value)
            if kind:
                node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        refs = root.create_group("#refs#")
        both = np.array([[put(refs, "a", [U]).ref], [put(refs, "b", [Y]).ref]], dtype=h5py.ref_dtype)
        put(root, "m", np.array([T, U, Y]))
        put(root, "runs", both, "cell")
        put(root, "title", np.uint16([[82], [105], [103]]), "char")
        put(root, "logsout", np.uint32([[3707764736, 2, 1, 1, 1, 1]]), "timeseries")
        out = put(root, "out", None, "struct")
        put(out, "time", [T])
        put(put(out, "signals", None, "struct"), "values", both, "")
        root["elsewhere"] = h5py.ExternalLink("other.h5", "/u")
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def test_matlab_version_7_3_has_the_names_of_version_7(tmp_path):
    raw = matlab_7_3()
    assert_samples(read(tmp_path, raw, time="m(1)", inputs="runs{1}", outputs="m(:,3)"), 0.5)
    columns = {"inputs": "out.signals(1).values", "outputs": "out.signals(2).values"}
    assert_samples(read(tmp_path, raw, time="time", **columns), 0.5)
    with pytest.raises(LoopfoldError, match=r'no column "title".* "logsout" cannot be read'):
        read(tmp_path, raw, inputs="title")


def test_plain_hdf5(tmp_path):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root["rig/log"] = np.rec.fromarrays([U, Y], names="u,y")
        root["rig/t"] = [f"10:00:{each:04.1f}" for each in T]
        root["rig/loop"] = root["rig"]
    assert_samples(
        read(tmp_path, file.getvalue(), inputs="rig.log.u", outputs="rig.log.y", time="rig.t"), 0.5
    )


FRAME = pd.DataFrame({"u": U, "y": Y}, pd.Timestamp("2024-03-14", tz="UTC") + pd.to_timedelta(T, "s"))


@pytest.mark.parametrize(
    ("raw", "time"),
    [
        (FRAME.to_parquet(), "index"),
        (FRAME.reset_index(names="t").melt("t").astype({"variable": "category"}).to_parquet(), None),
        (saved(FRAME.reset_index(names="t").assign(lists=[[1]] * 6).to_feather), "t"),
    ],
    ids=["parquet", "long", "feather"],
)
def test_arrow(tmp_path, raw, time):
    assert_samples(read(tmp_path, raw, time=time), 0.5)


@pytest.mark.parametrize(
    ("module", "extra", "make"), [("h5py", "hdf5", matlab_7_3), ("pyarrow", "parquet", FRAME.to_parquet)]
)
def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, module, extra, make):
    raw = make()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LoopfoldError, match=rf'needs {module}: pip install "loopfold\[{extra}\]"'):
        read(tmp_path, raw)


OCTAVE = (
    "# Created by Octave 8.4.0, Thu Mar 14 09:30:00 2024 CET\n"
    "# name: t\n# type: double_range\n# base, limit, increment\n0 2.5 0.5\n\n\n"
    "# name: gain\n# type: scalar\n2\n\n\n"
    "# name: log\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
    "# name: title\n# type: sq_string\n# elements: 1\n# length: 3\nrig\n\n\n"
    f"# name: u\n# type: matrix\n# rows: 1\n# columns: 6\n {' '.join(map(str, U))}\n\n\n"
    "# name: m\n# type: matrix\n# rows: 6\n# columns: 2\n" + "".join(f" NA {y}\n" for y in Y)
)


def test_octaves_text(tmp_path):
    assert_samples(read(tmp_path, OCTAVE, name="log.mat", inputs="log.u", outputs="m(2)", time="t"), 0.5)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (saved(np.savez, u=U, y=Y[:4]), '"u" has 6 samples and "y" has 4'),
        (saved(np.savez, u=U, y=np.array(Y) * 1j), "complex numbers"),
        (saved(np.savez, gain=2), "no vector or matrix"),
        (saved(np.save, U).replace(b"(6,), }" + b" " * 12, b"(6000000000000,), }"), "damaged"),
        (saved(scipy.io.savemat, {"u": U})[:-9], "MATLAB file is damaged"),
        (b"MATLAB 7.3 MAT-file" + bytes(500), "HDF5 file is damaged"),
        (FRAME.to_parquet()[:-20], "Parquet file is damaged"),
        (OCTAVE[:-9].encode(), "save -v7"),
        (b"ULog\x01\x12\x35" + bytes(50), "ulog2csv"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "protected by a password"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(tmp_path, raw, message):
    with pytest.raises(LoopfoldError, match=message):
        read(tmp_path, raw)
