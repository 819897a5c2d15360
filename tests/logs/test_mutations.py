"""Whatever is done to a log, reading it ends in a result or a LoopfoldError."""

import json
import warnings
from contextlib import suppress

import numpy as np
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold import LoopfoldError, inspect
from tests.logs.reading import U, Y, read, timed, written
from tests.logs.test_binary import FRAME, OCTAVE, TABLE, T, matlab_7_3, repacked, saved, workbook
from tests.logs.test_labelled import BOOT
from tests.logs.test_labelled import FORMS as LABELLED
from tests.logs.test_long import JSON, LONG
from tests.logs.test_text import FORMS
from tests.logs.test_time import STAMPS

PIECES = [
    *(each.encode() for each in ',;\t |\n\r"#%-.:/e0 9é\0'),
    *(
        b"",
        b"\xff\xfe",
        b"\x80",
        b"nan",
        b"1e308",
        b"-1e308",
        b"1e-320",
        b"9" * 30,
        b"Total",
        b"t,u,y\n",
        b" PM",
        *(each.encode() for each in "={}[]@"),
        b" -> ",
    ),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 0, 1, 1, 3, 20, 500]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=5,
)
TEXTS = [*FORMS.values(), timed(STAMPS), timed((f"{each:%d/%m/%y,%H:%M:%S}" for each in STAMPS), "d,t,u,y")]
COLUMNS = st.sampled_from(
    [{"time": "t"}, {}, {"inputs": 2, "outputs": 3, "time": 1}, {"inputs": 1, "outputs": ()}]
)
ARRAYS = {"t": T, "u": U, "y": Y}


def mutated(raw, edits, *, keep_length=False):
    for place, removed, piece in edits:
        start = place % (len(raw) + 1)
        raw = raw[:start] + piece + raw[start + (len(piece) if keep_length else removed) :]
    return raw


def check(folders, raw, **columns):
    with warnings.catch_warnings(action="error"), suppress(LoopfoldError):
        log = read(folders.getbasetemp(), raw, **columns)
        assert log.experiments
        assert log.dt is None or 0 < log.dt < np.inf


@settings(max_examples=600)
@given(st.sampled_from(TEXTS), EDITS, COLUMNS)
def test_text(tmp_path_factory, text, edits, columns):
    check(tmp_path_factory, mutated(text.encode(), edits), **columns)


SERIES = [
    *(
        (BOOT + "".join(written(form, 40)), {"inputs": u, "outputs": y, **keys})
        for form, u, y, keys in LABELLED.values()
    ),
    *((text, {"inputs": u, "outputs": y, "time": time}) for text, u, y, time in LONG.values()),
    *((text, {"time": "t"}) for text in JSON.values()),
    (OCTAVE, {"inputs": "log.u", "outputs": "m(2)", "time": "t"}),
]


@settings(max_examples=200)
@given(
    st.integers(0, len(SERIES) - 1),
    EDITS,
    st.sampled_from([{}, {}, {"between": (3, 9)}, {"period": 1.7, "step": (0, 1)}]),
)
def test_labelled_lines_long_tables_and_json(tmp_path_factory, number, edits, more):
    text, columns = SERIES[number]
    check(tmp_path_factory, mutated(text.encode(), edits), **columns, **more)


@settings(max_examples=80)
@given(st.integers(0, len(TEXTS) + len(SERIES) - 1), EDITS)
def test_the_list_of_columns(tmp_path_factory, number, edits):
    path = tmp_path_factory.getbasetemp() / "listed"
    path.write_bytes(mutated([*TEXTS, *(text for text, _ in SERIES)][number].encode(), edits))
    with warnings.catch_warnings(action="error"), suppress(LoopfoldError):
        contents = inspect(path)
        columns = json.loads(json.dumps(contents.to_dict(), allow_nan=False))["columns"]
        assert all(each["min"] <= each["max"] for each in columns if each["samples"])
        assert contents.command in str(contents)


@settings(max_examples=100)
@given(
    st.recursive(
        st.none() | st.integers(0, 5) | st.floats() | st.sampled_from(["u", "y", "on", "10:00:00"]),
        lambda inner: (
            st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from([*"tuy0", "columns"]), inner)
        ),
    ),
    COLUMNS,
)
def test_any_json(tmp_path_factory, value, columns):
    check(tmp_path_factory, json.dumps(value), **columns)


@settings(max_examples=4)
@given(EDITS, st.booleans())
def test_hdf5_and_parquet(tmp_path_factory, edits, hdf5):
    raw, head = (matlab_7_3(), 520) if hdf5 else (FRAME.to_parquet(), 4)
    check(tmp_path_factory, raw[:head] + mutated(raw[head:], edits, keep_length=True), inputs=1, outputs=2)


@settings(max_examples=200)
@given(st.lists(st.floats() | st.integers(0, 12), min_size=1, max_size=30))
def test_any_times(tmp_path_factory, times):
    check(tmp_path_factory, timed(times), time=1)


@settings(max_examples=150)
@given(EDITS, st.booleans())
def test_numpy(tmp_path_factory, edits, inside):
    raw = saved(np.savez_compressed, **ARRAYS)
    damaged = repacked(raw, "u.npy", lambda each: mutated(each, edits)) if inside else mutated(raw, edits)
    check(tmp_path_factory, damaged, time="t")


@settings(max_examples=8)
@given(EDITS)
def test_matlab(tmp_path_factory, edits):
    raw = saved(scipy.io.savemat, {"log": ARRAYS})
    check(tmp_path_factory, raw[:128] + mutated(raw[128:], edits, keep_length=True))


@settings(max_examples=12)
@given(EDITS, st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
def test_workbook(tmp_path_factory, edits, member):
    check(tmp_path_factory, repacked(workbook(Data=TABLE), member, lambda xml: mutated(xml, edits)))
