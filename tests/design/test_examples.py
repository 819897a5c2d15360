"""The shipped inverse-response plant, column and tanks."""

from pathlib import Path

import numpy as np
import pytest

import loopfold as lf

DIAGRAMS = Path(__file__).parents[2] / "diagrams"

pytestmark = pytest.mark.parametrize("name", ["inverse_response", "wood_berry", "quadruple_tank"])


def loop(name):
    return lf.load(DIAGRAMS / f"ibc_{name}.json").to_dict(folder=DIAGRAMS)


def assert_tracks_and_rejects(keys):
    run = lf.simulate(lf.Diagram.from_dict({**keys, "outputs": ["r", "d", "y"]}, folder=DIAGRAMS))
    disturbed = np.nonzero(run["d"])[0][0]
    errors = np.abs(run["r"] - run["y"])
    assert errors[disturbed].max() < 0.01
    assert errors[disturbed:].max() > 0.05
    assert errors[-1].max() < 0.01


def test_the_experiment_makes_the_log(name):
    run = lf.simulate(lf.load(DIAGRAMS / f"{name}_experiment.json"))
    log = np.loadtxt(DIAGRAMS / f"data/{name}_log.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.column_stack([run.t, run["u"], run["y"]]), log, atol=1e-9)


def test_the_hand_written_loop_tracks_and_rejects(name):
    assert_tracks_and_rejects(loop(name))


def test_the_hand_written_loop_is_unified(name):
    parts = lf.load(DIAGRAMS / f"ibc_{name}.json")
    whole = lf.collapse(parts).diagram
    assert [kind for _, kind in whole.graph.nodes(data="type") if "Data" in kind] == ["DataForward"]
    np.testing.assert_allclose(lf.simulate(whole)["y"], lf.simulate(parts)["y"], atol=1e-5)


def test_the_designed_controller_does_so_on_the_true_plant(name):
    keys = loop(name)
    entry = keys.pop("data")["log"]
    controller = lf.design(DIAGRAMS / entry.pop("file"), **entry).controller
    for block in ("target", "filtered", "move", "yhat", "u0"):
        keys["blocks"].pop(block, None)
    keys["blocks"]["c"] = {"type": "Subsystem", "in": {"r": "r", "y": "y"}, "diagram": controller.to_dict()}
    keys["blocks"]["u"] = {"type": "Gain", "in": "c.u", "gain": 1}
    assert_tracks_and_rejects(keys)
