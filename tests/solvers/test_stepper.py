"""One sample for each call."""

import copy
import json
import pickle
import re
import runpy
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.blocks._block import TYPES
from tests.building import block, diagram, white
from tests.random_diagrams import random_blocks

BLOCKS = {
    "r": block("Input"),
    "y": block("Input", size=2),
    "spare": block("Input"),
    "e": block("Sum", ["r", "-y"]),
    "u": block("Filter", "e", tau="tau"),
    "late": block("Delay", "r", samples="lag"),
    "root": block("Function", {"r": "r", "x": "root"}, expr="sqrt(r + 10) - tanh(x)", every="rate"),
}
CONTROLLER = diagram(BLOCKS, parameters={"tau": 0.5, "lag": 6, "rate": 1}, outputs=["u", "late", "root"])
GOOD = {"r": 1.0, "y": [0.0, 2.0], "spare": 0}


def rows(stepper, count, **inputs):
    return [np.hstack(list(stepper.step(**inputs).values())).tolist() for _ in range(count)]


@pytest.fixture(params=["native", "python"])
def stepper(request):
    running = lf.Stepper(CONTROLLER, backend=request.param)
    rows(running, 4, **GOOD)
    return running


def test_steps_equal_a_simulation(stepper):
    inputs = {"r": white(50), "y": white(50, 2, seed=1), "spare": np.zeros(50)}
    stepper.reset()
    steps = [stepper.step(**{name: x[k] for name, x in inputs.items()}) for k in range(50)]
    for name, expected in lf.simulate(CONTROLLER, inputs=inputs).items():
        np.testing.assert_allclose([step[name] for step in steps], expected, rtol=0, atol=1e-12)
    assert (type(steps[0]["late"]), steps[0]["u"].shape, stepper.t, stepper.dt) == (float, (2,), 5.0, 0.1)


@pytest.mark.parametrize("r", [1, True, np.float32(1), np.int64(1), np.array(1.0), [1.0]])
@pytest.mark.parametrize("y", [(0, 2), np.array([0, 2]), np.array([0.0, 9, 2])[::2], range(0, 3, 2)])
def test_any_kind_of_number_is_taken(r, y):
    assert rows(lf.Stepper(CONTROLLER), 2, r=r, y=y, spare=0)[1][:2] == pytest.approx([0.2, -0.2])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"r": 1, "spare": 0}, '"y" is not fed'),
        ({"R": 1, "y": [0, 0], "spare": 0}, 'Did you mean "r"'),
        ({**GOOD, "extra": 1}, 'no Input "extra"'),
        ({**GOOD, "r": np.nan}, '"r" is not finite'),
        ({**GOOD, "r": None}, '"r" is not finite'),
        ({**GOOD, "spare": np.inf}, '"spare" is not finite'),
        ({**GOOD, "y": [0, -np.inf]}, '"y" is not finite'),
        ({**GOOD, "r": "high"}, "real numbers"),
        ({**GOOD, "r": 1j}, "real numbers"),
        ({**GOOD, "r": 10**400}, "real numbers"),
        ({**GOOD, "y": {0: 5, 1: 6}}, "real numbers"),
        ({**GOOD, "r": [1, 2]}, '"r" has 2 values'),
        ({**GOOD, "y": 1}, "Give 2 values"),
        ({**GOOD, "y": [1, 2, 3]}, "Give 2 values"),
        ({**GOOD, "r": -11}, "root"),
    ],
)
def test_a_step_that_raises_changes_nothing(inputs, message, stepper):
    twin = copy.copy(stepper)
    with pytest.raises(lf.LoopfoldError, match=message):
        stepper.step(**inputs)
    assert stepper.save_state() == twin.save_state()
    assert rows(stepper, 5, **GOOD) == rows(twin, 5, **GOOD)


def test_an_input_may_be_called_self():
    assert lf.Stepper(diagram({"self": block("Input")})).step(self=2) == {"self": 2}


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(0, 30))
def test_a_saved_state_continues_elsewhere(seed, before):
    built = diagram(random_blocks(seed, 12, algebraic=False))
    first, second = (lf.Stepper(built, backend="python") for _ in range(2))
    start = rows(first, before)
    second.restore_state(json.loads(json.dumps(first.save_state())))
    assert rows(second, 20) == rows(first, 20)
    first.reset()
    assert rows(first, before) == start


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: None, "not what save_state returns"),
        (lambda saved: {**saved, "k": -1}, '"k" is -1'),
        (lambda saved: {**saved, "states": {}}, 'block "late" needs 7 states'),
        (lambda saved: {**saved, "states": {**saved["states"], "z": [1]}}, 'block "z" needs 0 states'),
        (lambda saved: {**saved, "states": {**saved["states"], "u": [0, np.nan]}}, '"u" is not finite'),
    ],
)
def test_a_state_that_does_not_fit_is_refused(change, message, stepper):
    before = stepper.save_state()
    with pytest.raises(lf.LoopfoldError, match=message):
        stepper.restore_state(change(lf.Stepper(CONTROLLER).save_state()))
    assert stepper.save_state() == before


def test_tau_changes_without_a_jump(stepper):
    stepper.set_parameters(tau=2)
    u = [row[0] for row in rows(stepper, 5, **GOOD)]
    assert u == pytest.approx(1 - 0.8**4 * 0.95 ** np.arange(5))
    stepper.reset()
    assert stepper.parameters == {"tau": 2, "lag": 6, "rate": 1}


def test_the_output_of_a_transfer_function_does_not_jump():
    blocks = {"u": block("Input"), "y": block("Plant", "u", num=["a"], den=["a", 3, "1/a"], domain="s")}
    stepper = lf.Stepper(diagram(blocks, parameters={"a": 1}, outputs=["y"]))
    rows(stepper, 20, u=1)
    twin = copy.deepcopy(stepper)
    stepper.set_parameters(a=100)
    assert stepper.step(u=1) == twin.step(u=1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tua": 1}, 'Did you mean "tau"'),
        ({"tau": -1}, 'block "u"'),
        ({"tau": np.nan}, "tau"),
        ({"tau": 1, "lag": 9}, 'cannot change while running: block "late"'),
        ({"rate": 2}, "sample period"),
    ],
)
def test_a_refused_change_changes_nothing(parameters, message, stepper):
    twin = copy.copy(stepper)
    with pytest.raises(lf.LoopfoldError, match=message):
        stepper.set_parameters(**parameters)
    assert stepper.parameters == twin.parameters
    assert rows(stepper, 5, **GOOD) == rows(twin, 5, **GOOD)


def test_a_pickle_keeps_the_state_and_the_parameters(stepper):
    stepper.set_parameters(tau=3)
    assert rows(pickle.loads(pickle.dumps(stepper)), 9, **GOOD) == rows(stepper, 9, **GOOD)


def test_the_paced_example_holds_its_set_point(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    runpy.run_path(Path(__file__).parents[2] / "examples/paced_loop.py", run_name="__main__")
    out = capsys.readouterr().out
    speed, volts = map(float, re.findall(r"speed +(\S+) of 50 +(\S+) V", out)[-1])
    assert (speed, volts, now[0]) == pytest.approx((50, 7, 9.98), abs=0.5)
    assert re.search(r"0 of 301 samples were late.\n[1-9] readings were lost", out)


def test_a_block_that_cannot_be_traced_runs_with_a_warning(monkeypatch):
    monkeypatch.setitem(TYPES, "Rectifier", None)
    del TYPES["Rectifier"]

    class Rectifier(lf.blocks.Block):
        def step(self, state, u, clock):
            return (u if u > 0 else 0.0), None

    with pytest.warns(lf.LoopfoldWarning, match='block "y" cannot be traced'):
        stepper = lf.Stepper(diagram({"u": block("Input"), "y": Rectifier("u")}))
    assert [stepper.step(u=u)["y"] for u in (-1, 2)] == [0, 2]
