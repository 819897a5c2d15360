import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import loopfold as lf
from tests.building import block, diagram, refusal, response, run, white


def test_function_sees_ports_parameters_and_time():
    blocks = {
        "u": block("Input", size=2),
        "y": block("Function", {"x": "u", "z": "u[1]"}, expr=["k*tanh(x) + t", "x[0]*z"]),
        "clock": block("Function", expr="t"),
    }
    u = white(30, 2)
    result = run(blocks, inputs={"u": u}, parameters={"k": 3})
    assert_allclose(result["y"], np.column_stack([3 * np.tanh(u) + result.t[:, None], u.prod(axis=1)]))
    assert_allclose(result["clock"], result.t)


def test_ode_agrees_with_scipy():
    u = white(40)
    y = response(
        "ODE",
        u,
        source={"f": "u"},
        states={"angle": 1, "speed": 0},
        derivatives={"speed": "f*cos(t) - 4*sin(angle) - speed/2", "angle": "speed"},
        output=["angle", "speed + f"],
    )
    x = [np.array([1.0, 0.0])]
    for k, f in enumerate(u[:-1]):
        rates = lambda t, x, f=f: [x[1], f * np.cos(t) - 4 * np.sin(x[0]) - x[1] / 2]  # noqa: E731
        x.append(solve_ivp(rates, (k / 10, (k + 1) / 10), x[-1], rtol=1e-12, atol=1e-12).y[:, -1])
    assert_allclose(y, x + np.outer(u, [0, 1]), atol=1e-7)


def test_ode_with_a_vector_state_and_no_input():
    ode = block("ODE", states={"x": [1, 0]}, derivatives={"x": "[x[1], -x[0]]"}, output="x", every=2)
    result = run({"y": ode}, 3)
    assert_allclose(result["y"][::2, 0], np.cos(result.t[::2]), atol=1e-7)


TANK = {"states": {"h": 1}, "derivatives": {"h": "q - h"}, "output": "h"}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (block("Function", {"x": "u"}, expr="2*xx"), 'Did you mean "x"'),
        (block("Function", {"t": "u"}, expr="t"), "cannot be a variable"),
        (block("Function", "u[0]", expr="u"), "Name each input"),
        (block("Function", "u", expr="u[1]"), "no element 1"),
        (block("ODE", {"h": "u"}, **TANK), "both an input and a state"),
        (block("ODE", {"q": "u"}, **{**TANK, "derivatives": {"hh": "q"}}), 'Did you mean "h"'),
        (block("ODE", {"q": "u"}, **{**TANK, "derivatives": {}}), "no entry"),
        (block("ODE", {"q": ["u", "u"]}, **TANK), "has width 2"),
        (
            block("ODE", {"q": "u"}, **{**TANK, "derivatives": {"h": "h+" * 99 + "h"}}, substeps=10_000),
            "operations",
        ),
    ],
)
def test_refusals(entry, words):
    assert words in refusal({"u": block("Step"), "y": entry})


def lag(tau, **keys):
    ode = block(
        "ODE",
        {"u": "u"},
        states={"x": [0, 0]},
        derivatives={"x": f"(u - x)/[1, {tau}]"},
        output="x[1]",
        **keys,
    )
    return diagram({"u": block("Step"), "y": ode})


@pytest.mark.parametrize("tau", [0.0045, 0.001])
def test_substeps_that_are_too_long_are_warned_of_and_the_advice_works(tau):
    with pytest.warns(lf.LoopfoldWarning, match=f'"y": .* time constant of {tau} s') as caught:
        lf.simulate(lag(tau), 0.2)
    advised = int(re.search(r'"substeps" to (\d+)', str(caught[0].message))[1])
    with warnings.catch_warnings(action="error"):
        result = lf.simulate(lag(tau, substeps=advised), 0.2)
    np.testing.assert_allclose(result["y"], 1 - np.exp(-result.t / tau), atol=1e-6)


@pytest.mark.parametrize("rate", ["u - sqrt(h)", "u - sqrt(max(h, 0))", "(1 - h)/u", "100*(u - h)"])
def test_an_ode_that_is_followed_well_gives_no_warning(rate):
    ode = block("ODE", {"u": "u"}, states={"h": 0}, derivatives={"h": rate}, output="h")
    assert lf.check(diagram({"u": block("Step"), "y": ode})).warnings == ()


def test_a_list_in_one_expression_is_a_vector():
    assert run({"y": block("Constant", value="[1, 2]*3")}, 0)["y"].tolist() == [[3, 6]]
