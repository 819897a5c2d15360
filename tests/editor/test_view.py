import random
import re
import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.blocks._registry import block_types
from tests.building import block
from tests.editor.conftest import Desk
from tests.views.topologies import PI, STEP, TOPOLOGIES, gain, inside, lag

SHIPPED = sorted((Path(__file__).parents[2] / "diagrams").glob("*.json"))


def marks(svg):
    """Each by its kind and its text, wherever it stands."""
    return Counter(re.findall(r'class="(?!paper)(\w+)"|>([^<]+)</text>', svg))


def drawn(view):
    return {part["block"] for part in view["scene"]["parts"] if part["main"]}


def assert_each_wire_is_its_lead(view):
    leads = {
        (each["name"], i): lead["signal"] for each in view["blocks"] for i, lead in enumerate(each["leads"])
    }
    wires = [wire for wire in view["scene"]["wires"] if wire["reader"]]
    assert sorted(wire["reader"] for wire in wires) == sorted(leads)
    assert all(wire["signal"].startswith(leads[wire["reader"]]) for wire in wires)


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.stem)
def test_the_canvas_is_what_draw_makes(file):
    view = Desk(file).view()
    pieces = "".join(each["svg"] for each in (*view["scene"]["parts"], *view["scene"]["wires"]))
    assert marks(pieces) == marks(lf.draw(lf.load(file), depth=0))
    assert view["problems"] == []
    assert_each_wire_is_its_lead(view)


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_each_wire_knows_the_input_that_it_feeds(desk, name):
    assert_each_wire_is_its_lead(desk(TOPOLOGIES[name]).view())


def test_every_mistake_is_on_its_own_block_and_all_are_drawn(desk):
    blocks = {
        "r": STEP,
        "a": block("Gain", "r", gain="2*"),
        "b": block("Gian", "a"),
        "e": block("Sum", ["b", "-nowhere"]),
        "s": block("Switch", {"above": "e"}),
        "f": block("DataForward", "s", data="log"),
        "c": inside({"u": "f"}, {"k": block("Gain", "u")}, ["k"]),
        "x": block("Subsystem", "c.k", file="absent.json"),
        "y": lag("x.out"),
    }
    opened = desk(blocks, parameters={"p": "q"}, data={"log": {"file": "absent.csv", "inputs": "u"}}, dt=-1)
    view, problems = opened.view(), opened.problems()
    expected = {
        "": '"dt" must be', "p": '"q"', "log": "no such file", "a": '"gain"', "b": 'Did you mean "Gain"',
        "e": 'it reads "nowhere"', "s": '"below" is not wired', "f": '"log"', "c.k": '"gain" is missing',
        "x": "absent.json: there is no such file",
    }  # fmt: skip
    assert problems.keys() == expected.keys()
    assert [path for path, words in expected.items() if words not in problems[path]] == []
    assert drawn(view) == set(blocks)
    open_pins = {part["block"]: [pin["lead"] for pin in part["open"]] for part in view["scene"]["parts"]}
    assert {name: leads for name, leads in open_pins.items() if leads} == {"e": [1], "s": [1, 2]}
    assert drawn(opened.view("c")) == {"u", "k"}


def test_a_mistake_that_only_the_widths_show(desk):
    opened = desk({"r": block("Constant", value=[1, 2, 3]), "k": gain("r[5]")})
    assert list(opened.problems()) == ["k"]
    assert drawn(opened.view()) == {"r", "k"}


@pytest.mark.parametrize(
    "keys",
    [
        {"format": 2}, {"dt": None}, {"dt": "k"}, {"colour": "red"}, {"outputs": ["r", "r"]},
        {"layout": {"r": "here"}}, {"parameters": {"a": "b", "b": "a"}}, {"parameters": {"a": None}},
        {"parameters": {"no name": 1}}, {"data": {"a.b": 5}}, {"data": {'q"': 5}}, {"name": 5},
        {"outputs": ["z"]},
    ],
    ids=str,
)  # fmt: skip
def test_a_mistake_in_the_diagram_s_own_keys(desk, keys):
    view = desk({"r": STEP}, **keys).view()
    assert len(view["problems"]) == 1
    assert drawn(view) == {"r"}


def test_a_subsystem_that_is_gone_gives_way_to_the_one_around_it(desk):
    opened = desk({"r": STEP, "c": inside({"r": "r", "y": "r"}, PI)})
    assert [opened.view(*path)["path"] for path in (["c"], ["c", "e"], ["x"])] == [("c",), ("c",), ()]


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_whatever_is_done_every_block_is_drawn_and_the_verdict_is_the_library_s(
    tmp_path_factory, cases, seed
):
    folder, chance = tmp_path_factory.mktemp("monkey"), random.Random(seed)
    for name in ("cbc.json", "offline_8.csv"):
        shutil.copy(cases / name, folder)
    opened, path = Desk(folder / "cbc.json"), ()
    kinds = [name for name, each in block_types().items() if each._is_built_in()] + 6 * ["Subsystem", "Sum"]
    for _ in range(14):
        view = opened.view(*path)
        assert drawn(view) == {each["name"] for each in view["blocks"]}, view["problems"]
        chosen = chance.choice(view["blocks"] or [{"name": "", "fields": [{"key": ""}], "optional": []}])
        name, signal = chosen["name"], chance.choice([*view["signals"], "nothing", "u[1]"])
        text = chance.choice(["", "-1", "[1 2]", "x", "a: 1"])
        edits = [
            ("add", chance.choice(kinds), None, chance.choice([signal, None])), ("add", chance.choice(kinds)),
            ("connect", signal, name), ("disconnect", name, 0), ("remove_lead", name, 0), ("delete", [name]),
            ("add_lead", name, chance.choice(chosen["optional"] or [""])), ("rename", name, f"{name}x"),
            ("set_key", name, chance.choice(chosen["fields"])["key"], text),
            ("record", signal, True), ("pin", {name: (chance.randrange(600), chance.randrange(200))}),
        ]  # fmt: skip
        with suppress(lf.LoopfoldError):
            opened.edit(*chance.choice(edits), inside=path)
        path = opened.view(*chance.choice([path, path, (), (*path, name)]))["path"]
        try:
            lf.Diagram.from_dict(opened.keys, folder=folder)
        except lf.LoopfoldError:
            assert opened.problems()
        else:
            assert not opened.problems()
