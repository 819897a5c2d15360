import json

import numpy as np
import pytest

import loopfold as lf
from tests.building import block
from tests.passes.folding import driven, folded, lag, names, recorded_lag, types

LIMIT = {"lower": -0.8, "upper": 0.8}


def subsystem(source, blocks, outputs, **keys):
    inner = {"blocks": blocks, **({"outputs": outputs} if outputs else {}), **keys.pop("keys", {})}
    return block("Subsystem", source, diagram=inner, **keys)


def test_a_controller_is_unified_inside_its_subsystem(cases):
    keys = lf.load(cases / "cbc.json").to_dict()
    inner = {name: keys["blocks"].pop(name) for name in ("s1", "s2", "u", "yhat", "e")}
    ports = {"r": block("Input"), "y": block("Input")}
    keys["blocks"] |= {
        "c": subsystem({"r": "r", "y": "y"}, ports | inner, ["u"]),
        "v": block("Sum", ["c", "d"]),
    }
    outcome = folded(lf.Diagram.from_dict(keys | {"outputs": ["c.u", "y"]}), samples=2000)
    assert [(step.name, step.block) for step in outcome.steps] == [("unify", "c.u")]
    assert set(outcome.diagram.to_dict()["blocks"]["c"]["diagram"]["blocks"]) == {"r", "y", "u_in", "u"}
    assert outcome.diagram.parameters == {}


@pytest.mark.parametrize("outputs", [["out"], None])
def test_a_chain_is_merged_across_walls(outputs):
    stage = {"x": block("Input"), "out": lag("x", 0.5)}
    blocks = {
        "a": subsystem("r", stage, outputs),
        "b": subsystem("a.out", stage, outputs),
        "y": lag("b.out", 0.9),
    }
    assert types(folded(driven(blocks)).diagram) == ["DataForward", "Input"]


def test_signals_are_brought_in_and_out_through_new_ports():
    first = {"x": block("Input"), "held": block("Saturation", "x", **LIMIT), "out": lag("held", 0.5)}
    second = {"x": block("Input"), "smooth": lag("x", 0.7), "out": block("Saturation", "smooth", **LIMIT)}
    nested = {"x": block("Input"), "deep": subsystem("x", second, ["out"])}
    blocks = {
        "a": subsystem("r", first, ["out"]),
        "b": subsystem("a", nested, ["deep.out"]),
        "y": block("Saturation", "b", **LIMIT),
    }
    outcome = folded(driven(blocks))
    assert [step.blocks for step in outcome.steps] == [("a.out", "b.deep.smooth")]


def test_a_subsystem_file_is_left_as_it_is(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    log = recorded_lag(2, 0.1)
    np.savetxt(tmp_path / "parts" / "log.txt", np.column_stack([log["u"], log["y"]]))
    inner = {
        "format": 1,
        "parameters": {"k": 1},
        "data": {"log": {"file": "log.txt", "inputs": [1], "outputs": [2]}},
        "blocks": {
            "x": block("Input"),
            "a": block("Gain", "x", gain="k"),
            "b": lag("a", 0.5),
            "noise": block("Noise"),
            "c": block("Product", ["b", "noise"]),
            "out": block("DataForward", "c", data="log"),
        },
        "outputs": ["out"],
    }
    (tmp_path / "parts" / "stage.json").write_text(text := json.dumps(inner))
    monkeypatch.chdir(tmp_path)
    blocks = {
        name: block("Subsystem", "r", file="parts/stage.json", parameters={"k": f"{n}*gain"})
        for n, name in ((2, "p"), (3, "q"))
    }
    outcome = folded(driven(blocks, ["p.out", "q"], parameters={"gain": 1}), blocks=["p"])
    assert outcome.frozen == {"gain": 1, "p.k": 2}
    outcome.diagram.save("elsewhere/out.json")
    saved = lf.load("elsewhere/out.json")
    assert saved.to_dict()["blocks"]["q"]["file"] == "parts/stage.json"
    assert "parameters" not in saved.to_dict()["blocks"]["p"]
    assert (tmp_path / "parts" / "stage.json").read_text() == text


def test_a_slow_subsystem_is_merged_at_its_own_rate():
    inner = {"x": block("Input"), "a": block("Filter", "x", tau=1), "out": block("Integrator", "a")}
    blocks = {
        "fast": lag("r", 0.5),
        "c": subsystem("fast", inner, ["out"], keys={"dt": 0.4}),
        "y": lag("c.out", 0.7),
    }
    outcome = folded(driven(blocks))
    assert [step.blocks for step in outcome.steps] == [("c.a", "c.out")]


def test_a_subsystem_that_is_read_whole_keeps_its_outputs():
    inner = {"x": block("Input"), "a": lag("x", 0.2), "b": lag("a", 0.5), "c": lag("b", 0.7)}
    blocks = {"s": subsystem("r", inner, ["b", "c"]), "y": block("Saturation", "s", **LIMIT)}
    assert names(folded(driven(blocks))) == ["series"]
