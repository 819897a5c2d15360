import difflib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopfold.editor._patch import patched

NAMES = st.sampled_from(["a", "b", "c", "é", 'q"}', "blocks", "1"])
LEAVES = st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([1.0, 1e-7, "", "{,", "\n"])
VALUES = st.recursive(
    LEAVES, lambda each: st.lists(each, max_size=3) | st.dictionaries(NAMES, each), max_leaves=8
)
OBJECTS = st.dictionaries(NAMES, VALUES)


def changed_lines(before, after):
    return [line for line in difflib.ndiff(before.splitlines(), after.splitlines()) if line[0] in "+-"]


@given(OBJECTS, OBJECTS, st.sampled_from([None, 0, 4, "\t"]), st.booleans())
def test_the_text_holds_the_new_keys_in_their_order(old, new, indent, is_ascii):
    text = json.dumps(old, indent=indent, ensure_ascii=is_ascii)
    assert patched(text, old) == text
    for keys in (new, old | new):
        assert json.dumps(json.loads(patched(text, keys))) == json.dumps(keys)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_one_change_is_one_line_and_keeps_the_alignment(cases, ending):
    text = (cases / "cbc.json").read_text().replace("\n", ending).replace('"time": 13', '"time": 1.3e1')
    keys = json.loads(text)
    keys["blocks"]["d"]["value"] = 0.3
    assert patched(text, keys) == text.replace('"value": 0.2', '"value": 0.3')


def test_a_new_block_is_a_line_and_a_deleted_one_leaves_no_trace(cases):
    text = (cases / "cbc.json").read_text()
    keys = json.loads(text)
    del keys["blocks"]["r"]
    keys["blocks"]["k"] = {"type": "Gain", "in": "e", "gain": 2}
    assert changed_lines(text, patched(text, keys)) == [
        '-     "r":    {"type": "Step", "time": 1},',
        '-     "e":    {"type": "Sum", "in": ["y", "-yhat"]}',
        '+     "e":    {"type": "Sum", "in": ["y", "-yhat"]},',
        '+     "k": {"type": "Gain", "in": "e", "gain": 2}',
    ]


def test_a_line_that_grows_too_long_is_broken():
    text = '{\n  "layout": {"a": [0, 0]}\n}'
    keys = {"layout": {f"block_{i}": [10 * i, 0] for i in range(12)}}
    assert max(map(len, patched(text, keys).splitlines())) < 40
