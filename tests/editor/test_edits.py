import copy

import numpy as np
import pytest

import loopfold as lf
from loopfold.editor._clipboard import clipping
from tests.building import block
from tests.views.topologies import PI, STEP, TOPOLOGIES, gain, inside, lag


def run(opened):
    return lf.simulate(lf.Diagram.from_dict(opened.keys, folder=opened.path.parent), backend="python")


def clip(opened, *names):
    places = {name: (100 * i, 0) for i, name in enumerate(names)}
    return clipping([opened.keys], places, opened.session.folder, opened.session.path.parent)


@pytest.mark.parametrize("name", ["sensor", "nested", "coupled", "feedforward"])
def test_renaming_every_block_at_every_level_changes_no_result(desk, name):
    def rename(path):
        for each in opened.view(*path)["blocks"]:
            if each["inline"]:
                rename([*path, each["name"]])
            opened.edit("rename", each["name"], each["name"] + "_2", inside=path)

    blocks = {
        key: each | {"seed": 1} if each["type"] == "Noise" else each for key, each in TOPOLOGIES[name].items()
    }
    opened = desk(blocks, outputs=list(lf.Diagram(blocks, dt=1).outputs))
    before = run(opened)
    rename([])
    after = run(opened)
    assert list(after) == [".".join(f"{part}_2" for part in signal.split(".")) for signal in before]
    assert all(np.array_equal(old, new) for old, new in zip(before.values(), after.values(), strict=True))


def test_a_formula_keeps_its_variable_when_the_signal_is_renamed(desk):
    opened = desk(
        {"x": STEP, "x2": STEP, "f": block("Function", ["x", "x2"], expr="3*x + x2")}, layout={"x": [0, 0]}
    )
    opened.edit("rename", "x", "speed")
    assert opened.blocks["f"]["in"] == {"x": "speed", "x2": "x2"}
    assert (list(opened.blocks), opened.keys["layout"]) == (["speed", "x2", "f"], {"speed": [0, 0]})


@pytest.mark.parametrize(("name", "words"), [("y", "already"), ("t", "reserved"), ("2a", "no digit first")])
def test_a_name_that_cannot_be(cbc, name, words):
    with pytest.raises(lf.LoopfoldError, match=words):
        cbc.edit("rename", "u", name)
    assert not cbc.session.is_dirty


def test_a_block_goes_into_one_branch_of_a_wire_and_out_again(cbc):
    before = copy.deepcopy(cbc.keys)
    assert cbc.edit("add", "Saturation", after="yhat", reader=("e", 1)) == ["saturation"]
    assert (cbc.blocks["saturation"]["in"], cbc.blocks["e"]["in"]) == ("yhat", ["y", "-saturation"])
    cbc.edit("delete", ["saturation"], bridge=True)
    assert cbc.keys == before


def test_deleting_opens_the_inputs_that_it_fed_and_they_keep_their_signs(cbc):
    cbc.edit("delete", ["y", "yhat"])
    assert (cbc.blocks["e"]["in"], cbc.keys["outputs"]) == (["", "-"], ["r", "u"])
    cbc.edit("connect", "v", "e")
    cbc.edit("connect", "u", "e")
    cbc.edit("connect", "d", "e", marked=True)
    assert cbc.blocks["e"]["in"] == ["v", "-u", "-d"]
    cbc.edit("disconnect", "e", 0)
    cbc.edit("flip", "e", 0)
    assert cbc.blocks["e"]["in"] == ["u", "-d"]


def test_moving_the_head_of_a_wire(cbc):
    cbc.edit("reconnect", "d", ("v", 1), "e")
    assert (cbc.blocks["v"]["in"], cbc.blocks["e"]["in"]) == (["u", ""], ["y", "-yhat", "d"])


def test_an_optional_port_gives_the_plain_input_its_name(desk):
    opened = desk({"r": STEP, "i": block("Integrator", "r")})
    opened.edit("add_lead", "i", "reset")
    opened.edit("connect", "r", "i")
    assert (opened.blocks["i"]["in"], opened.problems()) == ({"u": "r", "reset": "r"}, {})


def test_the_ports_of_a_subsystem_follow_its_inputs(desk):
    opened = desk({"r": STEP, "c": inside({"r": "r", "y": "y"}, PI, ["u"]), "y": lag("c.u")})
    opened.edit("add", "Input", inside=["c"])
    assert opened.problems() == {"c": 'its input "input" is not wired.'}
    opened.edit("connect", "y", "c")
    opened.edit("delete", ["r"], inside=["c"])
    assert opened.blocks["c"]["in"] == {"y": "y", "input": "y"}
    opened.edit("delete", ["u"], inside=["c"])
    assert opened.blocks["y"]["in"] == ""


def test_a_copy_is_wired_like_the_original_and_reads_the_same_sources(cbc):
    assert cbc.edit("paste", clip(cbc, "s1", "s2", "u"), (500, 300)) == ["s3", "s4", "u2"]
    assert [cbc.blocks[name]["in"] for name in ("s3", "s4", "u2")] == [["r", "-e"], "s3", "s4"]
    assert cbc.keys["layout"] == {"s3": [500, 300], "s4": [600, 300], "u2": [700, 300]}
    cbc.edit("record", "u2", True)
    result = run(cbc)
    assert np.array_equal(result["u2"], result["u"])


def test_blocks_take_their_parameters_and_data_to_another_folder(cbc):
    (cbc.path.parent / "deeper").mkdir()
    other = type(cbc)(cbc.path.parent / "deeper/new.json")
    other.session.folder = cbc.session.folder
    other.edit("paste", clip(cbc, *cbc.blocks))
    assert other.keys["data"]["offline"]["file"] == "../offline_8.csv"
    assert np.array_equal(run(other)["y"], run(cbc)["y"][:1001])


def test_a_pasted_block_keeps_its_own_record(cbc):
    text = clip(cbc, "yhat")
    cbc.edit("set_data_key", "offline", "outputs", "u")
    cbc.edit("paste", text)
    assert [cbc.keys["data"][cbc.blocks[name]["data"]]["outputs"] for name in ("yhat", "yhat2")] == [
        "u",
        ["y"],
    ]


@pytest.mark.parametrize("text", ["", "hello", "[1]", '{"blocks": {"a": 1}}'])
def test_pasting_what_is_no_block(cbc, text):
    with pytest.raises(lf.LoopfoldError, match="clipboard"):
        cbc.edit("paste", text)


def test_a_number_becomes_a_parameter_and_changes_no_result(cbc):
    before = run(cbc)
    cbc.edit("tune", "d", "value")
    cbc.edit("tune", "r", "initial")
    assert cbc.keys["parameters"] == {"tau": 0.5, "d_value": 0.2, "initial": 0}
    assert run(cbc) == before


def test_a_slider_moves_the_value_that_counts(desk):
    inner = inside({"u": "r"}, {"y": gain("u", "k*m")}, ["y"], parameters={"k": 3})
    inner["diagram"]["parameters"] = {"k": 1, "m": 1}
    opened = desk({"r": STEP, "c": inner}, parameters={"v": [1, 2], "w": "2*v[0]"})
    opened.edit("set_parameter", "k", "5", inside=["c"])
    opened.edit("set_parameter", "m", "2", inside=["c"])
    opened.edit("set_parameter", "v", "4", [0])
    assert run(opened)["c.y"][-1] == 10
    sliders = [(each["name"], each["value"], each["free"]) for each in opened.view("c")["sliders"]]
    assert sliders == [("v", 4, True), ("v", 2, True), ("w", 8, False), ("k", 5, True), ("m", 2, True)]


def test_each_element_of_a_small_matrix_has_a_slider(desk):
    opened = desk({"r": STEP}, parameters={"K": [[1, 2], [3, 4]], "large": list(range(17))})
    opened.edit("set_parameter", "K", "9", (1, 0))
    assert [each["value"] for each in opened.view()["sliders"]] == [1, 2, 9, 4, None]


def test_a_plant_can_become_its_recording(cbc):
    before = run(cbc)["y"]
    assert cbc.view()["blocks"][6]["forms"] == ["num, den", "A, B, C", "data"]
    cbc.edit("set_form", "y", 2)
    assert cbc.blocks["y"] == {"type": "Plant", "in": "v", "data": "offline"}
    assert run(cbc)["y"] == pytest.approx(before, abs=1e-6)


def test_no_edit_changes_the_keys_that_undo_holds(cbc):
    before, held = copy.deepcopy(cbc.keys), cbc.keys
    for action, *arguments in [
        ("set_parameter", "tau", "1"), ("set_data_key", "offline", "offset", "none"), ("flip", "e", 0),
        ("pin", {"u": (0, 90)}), ("rename", "y", "z"), ("add", "Subsystem"), ("delete", ["r"]),
    ]:  # fmt: skip
        cbc.edit(action, *arguments)
    assert held == before
    while cbc.session.history["undo"]:
        cbc.session.undo()
    assert (cbc.keys, cbc.session.is_dirty) == (before, False)
