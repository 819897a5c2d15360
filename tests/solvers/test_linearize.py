import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.graph._diagram import flatten
from loopfold.solvers._block_model import block_model
from loopfold.solvers._linearize import differentiate
from tests.building import block, diagram, response, white
from tests.random_diagrams import random_blocks

Z = np.exp(1j * np.linspace(0.01, 3, 7))


def test_a_loop_closed_and_cut():
    plant = control.tf([1, 0.2], [1, -0.5], 0.1) * control.tf([1], [1] + [0] * 7, 0.1)
    blocks = {
        "r": block("Step"),
        "e": block("Sum", ["r", "-y"]),
        "u": block("Gain", "e", gain=0.3),
        "y": block("Plant", "u", num=[1, 0.2], den=[1, -0.5], domain="z", delay=0.7),
    }
    closed = lf.linearize(diagram(blocks), "r", "y")
    assert_allclose(closed.to_control()(Z), control.feedback(0.3 * plant)(Z))
    assert closed.states == ("y",) * 8
    assert_allclose(
        differentiate(flatten(diagram(blocks)), ["u"], ["u"], cut=True).to_control()(Z), -0.3 * plant(Z)
    )


def test_a_nonlinear_plant_is_linearised_where_the_run_has_brought_it():
    tank = block("ODE", "q", states={"h": 1}, derivatives={"h": "q - sqrt(h)"}, output="h")
    built = diagram({"q": block("Constant", value=2), "y": tank})
    expected = control.c2d(control.tf([1], [1, 0.25]), 0.1)  # the slope of the root at the final level, 4
    assert_allclose(lf.linearize(built, "q", "y", time=200).to_control()(Z), expected(Z), rtol=1e-8)


def test_a_nonlinear_algebraic_loop_has_its_implicit_slope():
    blocks = {
        "r": block("Constant", value=10),
        "e": block("Sum", ["r", "-y"]),
        "y": block("Function", "e", expr="e**3"),
    }
    assert_allclose(lf.linearize(diagram(blocks), "r", "e").system.D, [[1 / 13]])
    assert_allclose(differentiate(flatten(diagram(blocks)), ["e"], ["e"], cut=True).system.D, [[-12]])


def test_several_rates_are_lifted_to_the_period_in_which_they_repeat():
    blocks = {
        "r": block("Input"),
        "e": block("Sum", ["r", "-y"]),
        "u": block("PID", "e", kp=1, ki=1, every=3),
        "y": block("Filter", "u", tau=0.5, every=2),
    }
    linear, r = lf.linearize(diagram(blocks), "r", "y"), white(20)
    assert linear.dt == pytest.approx(0.6)
    y = lf.simulate(diagram(blocks), inputs={"r": np.repeat(r, 6)})["y"]
    assert_allclose(control.forced_response(linear.to_control(), U=r).outputs, y[::6], atol=1e-12)


def test_an_infinite_slope_is_refused():
    built = diagram({"q": block("Constant", value=0), "y": block("Function", "q", expr="sqrt(q)")})
    with pytest.raises(lf.LoopfoldError, match="no finite slope"):
        lf.linearize(built, "q", "y")


@pytest.mark.parametrize(
    ("kind", "keys", "linear"),
    [
        ("PID", {"kp": 1, "ki": 2, "kd": 3}, True),
        ("Delay", {"samples": 12}, True),
        ("Function", {"expr": "u/4 - 2*u"}, True),
        ("PID", {"kp": 1, "upper": 1}, False),
        ("Function", {"expr": "u + 1"}, False),
        ("Function", {"expr": "u + t"}, False),
        ("Quantizer", {"interval": 1}, False),
    ],
)
def test_linearity_is_derived_from_the_equations(kind, keys, linear):
    model = block_model(flatten(diagram({"u": block("Input"), "y": block(kind, "u", **keys)})), "y")
    assert (model is not None) == linear
    if linear:
        u = white(30)
        assert_allclose(model.system.response(u)[:, 0], response(kind, u, **keys), atol=1e-11)


@pytest.mark.parametrize(
    ("kind", "keys", "den"),
    [
        (
            "StateSpace",
            {"A": [[0.5, 0], [1, 0]], "B": [[1], [0]], "C": [[0, 1]], "domain": "z"},
            [1, -0.5, 0],
        ),
        ("TransferFunction", {"num": [1], "den": [1, 0, 0], "domain": "z"}, [1, 0, 0]),
        ("Delay", {"samples": 1}, [1, 0]),
        ("Delay", {"samples": 40}, [1] + [0] * 40),
    ],
)
@pytest.mark.parametrize("signal", ["e", "u", "y"])
def test_a_single_loop_has_one_gain_wherever_it_is_cut(kind, keys, den, signal):
    blocks = {
        "r": block("Step"),
        "e": block("Sum", ["r", "-y"]),
        "u": block("Gain", "e", gain=0.3),
        "y": block(kind, "u", **keys),
    }
    opened = differentiate(flatten(diagram(blocks)), [signal], [signal], cut=True)
    assert_allclose(opened.to_control()(Z), -0.3 / np.polyval(den, Z))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_closing_any_cut_gives_the_diagram_back(seed):
    """What is added to a signal comes back as 1/(1 − L) of it, where L is the gain with the signal cut."""
    blocks = random_blocks(seed, 6, algebraic=False)
    flat = flatten(diagram({name: keys | {"every": 1} for name, keys in blocks.items()}))
    for name in flat.blocks:
        opened, closed = (
            differentiate(flat, [name], [name], cut=cut).system.frequency_response(np.angle(Z))
            for cut in (True, False)
        )
        assert_allclose((1 - opened) * closed, 1, atol=1e-8)
