"""A subsystem that runs only while it is enabled, against a Stepper that is called only then."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from tests.building import block, diagram, refusal, run, white
from tests.export.routes import check_c

LAG = block("TransferFunction", "v", num=[1], den=[1, 1], domain="s", delay=0.65)
INNER = {
    "u": block("Input"),
    "lag": block("Constant", value=0.83),
    "e": block("Sum", ["u", "-k"]),
    "k": block("Gain", "e", gain=3),
    "pid": block("PID", "e", kp=1, ki=2, initial=1),
    "long": block("Delay", "pid", samples=6, initial=3),
    "pipe": block("VariableDelay", {"u": "long", "delay": "lag"}, longest=2, initial=-1),
    "short": block("Delay", "pipe", samples=2, initial=5),
    "plant": block(
        "Subsystem", "short", continuous=True, diagram={"blocks": {"v": block("Input"), "y": LAG}}
    ),
    "y": block("Mux", ["k", "short", "plant.y"]),
}


def outer(**keys):
    inner = {"blocks": INNER, "outputs": ["y"]}
    subsystem = block("Subsystem", "u", diagram=inner, enable="on", **keys)
    return {"u": block("Input"), "on": block("Input"), "c": subsystem}


@pytest.mark.parametrize("disabled", ["hold", "reset"])
@pytest.mark.parametrize("every", [1, 2])
def test_it_runs_only_while_enabled(disabled, every, tmp_path):
    u, on = white(400), np.repeat(white(40, seed=1) + 0.7, 10)
    on[:3], on[101:103] = 0, -1
    stepper, y, expected = lf.Stepper(diagram(INNER, dt=0.1 * every), backend="python"), np.zeros(3), []
    for k in range(400):
        if k % every == 0 and on[k] > 0:
            y = stepper.step(u=u[k])["y"]
        elif k % every == 0 and disabled == "reset":
            stepper.reset()
            y = np.zeros(3)
        expected.append(y)
    blocks, inputs = outer(disabled=disabled, every=every), {"u": u, "on": on}
    assert_allclose(run(blocks, inputs=inputs)["c.y"], expected, atol=1e-12)
    assert lf.check(diagram(blocks)).loops == ("c.e → c.k → c.e, linear, solved exactly",)
    check_c(diagram(blocks), tmp_path, inputs)


def test_nested_conditions_must_all_hold():
    counter = {
        "blocks": {"one": block("Constant", value=10), "n": block("Integrator", "one")},
        "outputs": ["n"],
    }
    middle = {"blocks": {"b": block("Input"), "c": block("Subsystem", diagram=counter, enable="b")}}
    blocks = {
        "a": block("Input"),
        "b": block("Input"),
        "m": block("Subsystem", "b", diagram=middle, enable="a"),
    }
    result = run(blocks, inputs={"a": [1, 1, 0, 1, 1, 1], "b": [1, 1, 1, 0, 1, 1]})
    assert result["m.c.n"].tolist() == [0, 1, 1, 1, 2, 3]


def test_what_is_disabled_cannot_fail():
    inner = {"blocks": {"x": block("Input"), "y": block("Function", "x", expr="sqrt(x)")}}
    blocks = {"x": block("Input"), "c": block("Subsystem", "x", diagram=inner, enable="x")}
    assert run(blocks, inputs={"x": [4, -1, 9]})["c.y"].tolist() == [2, 2, 3]


def test_a_sweep_retunes_it():
    inner = {
        "blocks": {"one": block("Constant", value=1), "y": block("Integrator", "one", gain="k", initial="k")}
    }
    blocks = {
        "r": block("Pulse", period=2, width=1),
        "c": block("Subsystem", diagram=inner, enable="r", disabled="reset"),
    }
    built = diagram(blocks, duration=5, parameters={"k": 1})
    table = lf.sweep(built, {"k": [2, 3, 4]}, signal="c.y", reference="r", control="c.y", executor=1)
    assert_allclose(table["peak_input"], 1.9 * np.array([2, 3, 4]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"enable": "of"}, 'is enabled by "of", which does not exist. Did you mean "on"'),
        ({"enable": "on"}, '"enable" has width 2'),
        ({"disabled": "reset"}, 'needs a signal under "enable"'),
    ],
)
def test_refusals(keys, message):
    subsystem = block("Subsystem", diagram={"blocks": {"y": block("Step")}}, **keys)
    assert message in refusal({"on": block("Step", value=[1, 2]), "c": subsystem})
