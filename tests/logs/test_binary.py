import io
import pickle
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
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


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (saved(np.savez, u=U, y=Y[:4]), '"u" has 6 samples and "y" has 4'),
        (saved(np.savez, u=U, y=np.array(Y) * 1j), "complex numbers"),
        (saved(np.savez, gain=2), "no vector or matrix"),
        (saved(np.save, U).replace(b"(6,), }" + b" " * 12, b"(6000000000000,), }"), "damaged"),
        (saved(scipy.io.savemat, {"u": U})[:-9], "MATLAB file is damaged"),
        (b"MATLAB 7.3 MAT-file" + bytes(500), "HDF5 file is damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "protected by a password"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals(tmp_path, raw, message):
    with pytest.raises(LoopfoldError, match=message):
        read(tmp_path, raw)
