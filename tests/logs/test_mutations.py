"""Whatever is done to a log, reading it ends in a result or a LoopfoldError."""

import warnings
from contextlib import suppress

import numpy as np
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold import LoopfoldError
from tests.logs.reading import U, Y, read, timed
from tests.logs.test_binary import TABLE, T, repacked, saved, workbook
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
