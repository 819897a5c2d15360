from typing import Literal

import pytest

import loopfold as lf
from loopfold.blocks._registry import block_types
from loopfold.editor import _fields
from loopfold.editor._fields import as_text, as_value, form_of, forms
from loopfold.editor._palette import palette


@pytest.mark.parametrize(
    ("kind", "key", "text", "value"),
    [
        ("Gain", "gain", "2", 2),
        ("Gain", "gain", " -.5e1 ", -5.0),
        ("Gain", "gain", "2*k", "2*k"),
        ("Gain", "gain", "k - 1", "k - 1"),
        ("Gain", "gain", "max(k, 1)", "max(k, 1)"),
        ("Gain", "gain", "[1 2; 3 4]", [[1, 2], [3, 4]]),
        ("Gain", "gain", "[[1, k], [3, 4]]", [[1, "k"], [3, 4]]),
        ("Gain", "gain", "[1, 2] * [k, 1]", "[1, 2] * [k, 1]"),
        ("Gain", "gain", "1e999", "1e999"),
        ("TransferFunction", "den", "1 6 8", [1, 6, 8]),
        ("TransferFunction", "den", "tau, 1", ["tau", 1]),
        ("TransferFunction", "num", "3", [3]),
        ("TransferFunction", "zeros", "[]", []),
        ("Lookup", "z", "-1", [[-1]]),
        ("Function", "expr", "2", "2"),
        ("Function", "expr", "[u[0], min(u[1], 2)]", ["u[0]", "min(u[1], 2)"]),
        ("ODE", "states", "x: 0, v: [1, 2]", {"x": 0, "v": [1, 2]}),
        ("ODE", "derivatives", '{"x": "v", "v": "-x"}', {"x": "v", "v": "-x"}),
        ("Relay", "initially_on", "true", True),
        ("Step", "description", "1, 2: [3]", "1, 2: [3]"),
    ],
)
def test_what_is_typed(kind, key, text, value):
    assert repr(as_value(text, forms(kind)[0]["properties"][key])) == repr(value)


def test_every_value_of_every_block_reads_back_from_its_text(cases, diagrams):
    for file in [cases / "every_block.json", *diagrams.glob("*.json")]:
        for entry in lf.load(file).to_dict()["blocks"].values():
            rules = form_of(entry["type"], entry)["properties"]
            for key in entry.keys() - {"in", "diagram"}:
                assert as_value(as_text(entry[key]), rules[key]) == entry[key]


@pytest.mark.parametrize("kind", sorted(name for name, each in block_types().items() if each._is_built_in()))
def test_every_type_runs_as_it_is_added_once_it_is_wired(cbc, kind):
    (name,) = cbc.edit("add", kind)
    for position, _ in enumerate(cbc.view()["blocks"][-1]["leads"]):
        cbc.edit("connect", "r", name, position)
    assert cbc.problems() == {}
    built = lf.Diagram.from_dict(cbc.keys, folder=cbc.path.parent)
    lf.simulate(built, 0.02, inputs=dict.fromkeys(built.inputs, 0), backend="python")


def test_a_plugin_gets_a_form_and_a_place_in_the_palette(desk):
    class Backlash(lf.blocks.Block):
        """Play in a gear."""

        width: float
        side: Literal["left", "right"] = "left"

        def step(self, state, u, clock):
            return u * self.width, None

    _fields.definitions.cache_clear()
    try:
        opened = desk({"r": {"type": "Step"}})
        opened.edit("add", "Backlash", after="r")
        listed = next(each for each in palette() if each["type"] == "Backlash")
        form = opened.view()["blocks"][1]["fields"]
    finally:
        _fields.definitions.cache_clear()
    assert (listed["type"], listed["group"], listed["description"]) == (
        "Backlash",
        "Plugins",
        "Play in a gear.",
    )
    assert [(each["key"], each["text"], each["default"], each["choices"]) for each in form[:2]] == [
        ("width", "1", "", []),
        ("side", "", "left", ["left", "right"]),
    ]
    assert opened.problems() == {}
