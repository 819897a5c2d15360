import copy
import json
import pickle
import shutil

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import loopfold as lf
from loopfold.behavior import Trajectory
from loopfold.blocks import DataForward, DataInverse, Filter, Gain, Input, Plant, Step, Subsystem, Sum
from tests.building import block, diagram, refusal, run

STEP = {"r": block("Step")}


@pytest.fixture
def cbc(cases, tmp_path):
    return shutil.copytree(cases, tmp_path / "cases") / "cbc.json"


def test_saving_loses_nothing(cbc):
    keys = {"$schema": "s.json", "name": "Régulateur", "description": 'a\n"b"', **json.loads(cbc.read_text())}
    keys["blocks"]["u"]["description"] = "τ"
    keys["data"]["inline"] = [{"u": [0.1 + 0.2, 1e-300] * 50, "y": [[1, 2]] * 100, "dt": "1/100"}]
    lf.Diagram.from_dict(keys, folder=cbc.parent).save(cbc)
    assert json.dumps(json.loads(cbc.read_bytes())) == json.dumps(keys)


def test_a_diagram_saved_elsewhere_finds_its_data(cbc, tmp_path):
    original = lf.load(cbc)
    original.save(tmp_path / "a/b/copy.json")
    assert "../../cases/offline_8.csv" in (tmp_path / "a/b/copy.json").read_text()
    assert lf.load(tmp_path / "a/b/copy.json") == original == lf.Diagram.from_dict(original.to_dict())
    with pytest.raises(lf.LoopfoldError, match="is an input"):
        original.save(cbc.parent / "offline_8.csv")


def test_graph(cbc):
    graph = lf.load(cbc).graph
    assert set(graph.predecessors("e")) == {"y", "yhat"}
    assert graph.nodes["u"]["type"] == "Filter"
    assert graph.nodes["u"]["block"].tau == 0.5
    assert len(list(nx.simple_cycles(graph))) == 2
    assert nx.is_frozen(graph)


def test_a_diagram_is_immutable_and_keeps_no_hold_on_its_arguments():
    keys = {"format": 1, "dt": 1, "parameters": {"k": 1}, "blocks": {"r": block("Step", value=["k", 2])}}
    before = copy.deepcopy(keys)
    built = lf.Diagram.from_dict(keys)
    assert keys == before
    keys["blocks"]["r"]["value"][1] = built.to_dict()["blocks"]["r"]["value"][1] = 9
    built.graph.nodes["r"]["block"].value[1] = 9
    with pytest.raises(AttributeError):
        built.dt = 2
    assert_array_equal(lf.simulate(built, 0)["r"], [[1, 2]])
    assert pickle.loads(pickle.dumps(built)).to_dict() == before


def test_python_objects_make_the_same_diagram(cbc):
    u, y = np.loadtxt(cbc.parent / "offline_8.csv", delimiter=",", skiprows=1).T
    blocks = {
        "r": Step(time=1),
        "d": Step(time=13, value=np.float64(0.2)),
        "s1": Sum(["r", "-e"]),
        "s2": DataInverse("s1", data="offline", past=np.int64(2)),
        "u": Filter("s2", tau="tau", advance=1),
        "v": Sum(("u", "d")),
        "y": Plant("v", num=np.array([10, 10]), den=[1, 6, 8], domain="s"),
        "yhat": DataForward("u", data="offline", past=2),
        "e": {"type": "Sum", "in": ["y", "-yhat"]},
    }
    data = {"offline": Trajectory(u, y)}
    built = lf.Diagram(
        blocks, dt=0.01, duration=25, parameters={"tau": 0.5}, data=data, outputs=["r", "u", "y"]
    )
    assert lf.simulate(built) == lf.simulate(lf.load(cbc))


def test_a_diagram_is_a_subsystem_of_another():
    double = lf.Diagram({"x": Input(), "y": Gain("x", gain=2)}, dt=1, outputs=["y"])
    assert lf.simulate(lf.Diagram({"r": Step(), "s": Subsystem("r", diagram=double)}, dt=1), 0)["s.y"] == [2]
    with pytest.raises(lf.LoopfoldError, match=r'Gain: "gian" .* Did you mean "gain"'):
        Gain("x", gian=2)


def test_any_number_may_be_an_expression():
    parameters = {"late": "3*h", "h": 0.1, "λ": "late/h"}
    blocks = {"é": block("Step", value=["λ", 1]), "y": block("Delay", "é[0]", samples="0.3/h", every="λ - 2")}
    result = lf.simulate(diagram(blocks, dt="h", duration="late", parameters=parameters))
    assert result["y"] == pytest.approx([0, 0, 0, 3])


def test_widths_are_inferred_around_a_loop():
    blocks = {"a": block("Delay", "e"), "e": block("Sum", ["z", "a"]), "z": block("Step", value=[1, 2])}
    assert_array_equal(run(blocks, 0.2)["a"], [[0, 0], [1, 2], [2, 4]])
    assert "stacks a signal onto itself" in refusal({**STEP, "a": block("Delay", ["a", "a", "r"])})


@pytest.mark.parametrize(
    ("blocks", "keys", "words"),
    [
        (
            {"yhat": block("Step"), "e": block("Sum", ["-y_hat"])},
            {},
            'block "e" reads "y_hat", which does not exist. Did you mean "yhat"?',
        ),
        ({"r": block("Stpe")}, {}, 'Did you mean "Step"'),
        (
            {"r": block("Step", valeu=1)},
            {},
            'block "r": "valeu" is not one of its keys. Did you mean "value"?',
        ),
        ({"r": block("Step", value=True)}, {}, "must be a number"),
        ({"r": block("Step", value=float("nan"))}, {}, "finite"),
        ({"r": block("Step", value=10**400)}, {}, '"value"'),
        ({"r": block("Step", value="tua")}, {"parameters": {"tau": 1}}, 'Did you mean "tau"'),
        ({"r": block("Step", "r")}, {}, '"in" is not one of its keys'),
        ({"r": block("Step", every=0)}, {}, '"every" must be greater than or equal to 1'),
        ({"r": block("Gain", gain=1)}, {}, '"in" is missing'),
        ({"r": block("Sum", [])}, {}, "not empty"),
        ({"r": {}}, {}, '"type"'),
        ({"r": 3}, {}, "must be an object"),
        ({"t": block("Step")}, {}, "reserved"),
        ({"a b": block("Step")}, {}, "letters"),
        ({}, {}, "empty"),
        (STEP, {"output": ["r"]}, 'Did you mean "outputs"'),
        (STEP, {"outputs": ["rr"]}, 'Did you mean "r"'),
        (STEP, {"outputs": ["r", "r"]}, "twice"),
        (STEP, {"outputs": ["r[1]"]}, "width 1"),
        (STEP, {"format": 2, "news": 1}, "upgrade"),
        (STEP, {"dt": 0}, '"dt" must be greater than 0'),
        (STEP, {"dt": None}, '"dt" is missing'),
        (STEP, {"parameters": {"a": "b", "b": "a"}}, "circle"),
        (STEP, {"data": {"log": {"u": [1, 2], "y": [1]}}}, 'data "log": u has 2'),
        (STEP, {"data": {"log": {"u": [1, None], "y": [1, 2]}}}, 'data "log": u is not finite at sample 2'),
        (STEP, {"data": {"log": [{"u": [1], "dt": 1}, {"u": [1], "dt": 2}]}}, "both 1 s and 2 s"),
        (STEP, {"data": {"log": {"file": "nowhere.csv", "inputs": [1]}}}, "no such file"),
        (
            {**STEP, "y": block("DataForward", "r", data="lgo")},
            {"data": {"log": {"u": [1]}}},
            'Did you mean "log"',
        ),
        (
            {**STEP, "y": block("DataForward", "r", data="log")},
            {"data": {"log": {"u": [1]}}},
            "both inputs and outputs",
        ),
    ],
)
def test_mistakes(blocks, keys, words):
    assert words in refusal(blocks, **keys)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(tmp_path, encoding):
    text = json.dumps({"format": 1, "dt": 1, "blocks": {"θ": block("Step")}}, ensure_ascii=False, indent=1)
    (tmp_path / "d.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert lf.load(tmp_path / "d.json").outputs == ("θ",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{"format": 1,\n "dt": 1,\n  }', "line [23], column"),
        (b'{"blocks": {"r": {}, "r": {}}}', '"r" is a duplicate'),
        (b'{\n"name": "\xe9"}', "line 2: this is not UTF-8"),
        (b'{"dt": 1, "blocks": {}}', '"format" is missing'),
        (b"[" * 100_000, "nests"),
        (b"9" * 10_000, "digits"),
        (b"[]", "a diagram is an object"),
        (b"", "line 1, column 1"),
    ],
    ids=range(8),
)
def test_a_broken_file_is_named(tmp_path, content, words):
    (tmp_path / "d.json").write_bytes(content)
    with pytest.raises(lf.LoopfoldError, match=rf"d\.json: .*{words}"):
        lf.load(tmp_path / "d.json")
