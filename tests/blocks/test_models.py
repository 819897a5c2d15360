import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from loopfold.blocks import Input, Plant, StateSpace, TransferFunction
from tests.building import block, refusal, response, run, white

U = white(80)


def held(system, u, dt):
    return signal.dlsim(signal.cont2discrete(system, dt), u)[1].squeeze()


@pytest.mark.parametrize("kind", ["TransferFunction", "Plant"])
@pytest.mark.parametrize(("num", "den"), [([10, 10], [1, 6, 8]), ([0, 2, 1], [0, 1, 3]), ([1], [1, 0, 0])])
def test_continuous_transfer_function(kind, num, den):
    expected = held(signal.tf2ss(np.trim_zeros(num, "f"), np.trim_zeros(den, "f")), U, 0.1)
    assert_allclose(response(kind, U, num=num, den=den, domain="s"), expected, atol=1e-12)


def test_the_two_discrete_domains_pad_at_opposite_ends():
    keys = {"num": [1, 2], "den": [2, -1, 0.5]}
    assert_allclose(response("Plant", U, domain="z", **keys), signal.lfilter([0, 1, 2], keys["den"], U))
    assert_allclose(response("Plant", U, domain="z^-1", **keys), signal.lfilter([1, 2], keys["den"], U))
    assert_allclose(
        response("Plant", U, domain="z^-1", num=[1, 2, 3], den=[1]), np.convolve(U, [1, 2, 3])[:80]
    )
    assert_allclose(response("Plant", U, domain="s", num=[3], den=[2]), 1.5 * U)


def test_a_transfer_function_acts_on_each_element():
    u = white(50, 3)
    y = response("TransferFunction", u, num=[1], den=[1, -0.5], domain="z", delay=0.7)
    assert_allclose(y, signal.lfilter([0] * 8 + [1], [1, -0.5], u, axis=0))


@settings(max_examples=25)
@given(st.integers(0, 90), st.sampled_from([[1], [1, 0.5], [2, 1, 3]]))
def test_any_dead_time_is_exact(tenths, num):
    """On a grid ten times finer, the dead time is a whole number of samples."""
    fine = np.concatenate([np.zeros(tenths), np.repeat(U, 10)])
    expected = held(signal.tf2ss(num, [1, 3, 2]), fine, 0.01)[:800:10]
    y = response("Plant", U, num=num, den=[1, 3, 2], domain="s", delay=tenths / 100)
    assert_allclose(y, expected, atol=1e-11)


@pytest.mark.parametrize("rate", [1e-3, 1, 1e4])
def test_a_high_order_lag_is_accurate_at_any_time_scale(rate):
    from scipy.special import gammainc

    den = np.poly([-rate] * 10)
    y = response("Plant", np.ones(300), period=0.1 / rate, num=[den[-1]], den=den, domain="s")
    assert_allclose(y, gammainc(10, np.arange(300) / 10), atol=1e-11)


@pytest.mark.parametrize("order", [3, 300])
def test_state_space_with_several_inputs_and_outputs(order):
    A, B, C, D = white(order, order) / (2 * order**0.5), white(order, 2), white(3, order), white(3, 2)
    x0, u = white(order), white(20, 2)
    expected = signal.dlsim((A, B, C, D, 0.1), u, x0=x0)[1]
    assert_allclose(response("StateSpace", u, A=A, B=B, C=C, D=D, x0=x0, domain="z"), expected, atol=1e-10)


def test_state_space_decays_from_x0_during_its_dead_time():
    y = response("Plant", np.ones(20), A=-1, B=1, C=1, x0=2, delay=0.55, domain="s")
    t = np.arange(20) / 10
    assert_allclose(y, 2 * np.exp(-t) + np.maximum(0, 1 - np.exp(0.55 - t)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"num": [1, 0, 0], "den": [1, 1], "domain": "s"}, "improper"),
        ({"num": [1], "den": [0, 1], "domain": "z^-1"}, "improper"),
        ({"num": [1], "den": [0], "domain": "z"}, "zero"),
        ({"num": [1], "den": [1, 1]}, '"domain" is missing'),
        ({"num": [1], "den": [1, 1], "domain": "z", "delay": 0.25}, "whole"),
        ({"num": [1], "den": [1, 1], "domain": "z", "dt": 0.2}, "made for a period of 0.2"),
        ({"num": [1], "den": [1, -1e5], "domain": "s"}, "overflows"),
        ({"num": [1], "den": [1, 1], "domain": "s", "x0": 1}, '"x0" is not one of its keys'),
        ({"A": [[1, 2]], "B": 1, "C": 1, "domain": "z"}, '"A" is 1×2'),
        ({"A": np.eye(2), "B": [1, 2, 3], "C": [1, 0], "domain": "z"}, "make it 2×1"),
        ({"A": np.eye(2), "B": np.eye(2), "C": [1, 0], "domain": "z"}, "2 inputs"),
        ({"A": np.eye(2), "B": np.eye(2), "C": np.eye(2), "D": 1, "domain": "z"}, '"D"'),
        ({"A": 1, "B": 1, "C": 1, "x0": [1, 2], "domain": "z"}, '"x0" has 2'),
        ({"domain": "z"}, "a Plant needs"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal({"u": block("Step"), "y": block("Plant", "u", **keys)})


def test_a_recorded_plant_is_the_plant_that_was_recorded():
    y = signal.lfilter([0, 0, 1, 0.5], [1, -1.2, 0.4], U)
    blocks = {
        "u": block("Input"),
        "y": block("Plant", "u", data="log"),
        "back": block("DataInverse", "y", data="log"),
    }
    u = white(40, seed=3)
    result = run(blocks, inputs={"u": u}, data={"log": {"u": U + 5, "y": y - 3}})
    assert_allclose(result["y"], signal.lfilter([0, 0, 1, 0.5], [1, -1.2, 0.4], u), atol=1e-9)
    assert_allclose(result["back"][2:], u[:-2], atol=1e-9)


LAG = control.tf([2, 1], [1, 3, 2])


@pytest.mark.parametrize("kind", [Plant, TransferFunction, StateSpace])
@pytest.mark.parametrize(
    "system",
    [
        LAG,
        control.ss(LAG),
        control.c2d(LAG, 0.1),
        signal.lti([2, 1], [1, 3, 2]),
        signal.lti([2, 1], [1, 3, 2]).to_zpk(),
        signal.lti([2, 1], [1, 3, 2]).to_ss().to_discrete(0.1),
    ],
    ids=lambda system: type(system).__name__,
)
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_systems_of_other_libraries_come_and_go(kind, system):
    built = lf.Diagram({"u": Input(), "y": kind.from_system("u", system)}, dt=0.1, outputs=["y"])
    expected = control.forced_response(control.c2d(LAG, 0.1), U=U).outputs
    assert_allclose(lf.simulate(built, inputs={"u": U})["y"], expected, atol=1e-12)
    linear = lf.linearize(built)
    assert_allclose(control.forced_response(linear.to_control(), U=U).outputs, expected, atol=1e-12)
    assert_allclose(signal.dlsim(linear.to_scipy(), U)[1][:, 0], expected, atol=1e-12)


def test_a_transfer_matrix_converts():
    matrix = control.tf([[[1], [2]], [[0], [1, 1]]], [[[1, 1], [1, 2]], [[1], [1, 4]]])
    built = lf.Diagram({"u": Input(size=2), "y": Plant.from_system("u", matrix)}, dt=0.1, outputs=["y"])
    assert_allclose(lf.linearize(built).system.dc_gain(), [[1, 1], [0, 0.25]], atol=1e-12)
    with pytest.raises(lf.LoopfoldError, match="one input and one output"):
        TransferFunction.from_system("u", control.ss(-np.eye(2), np.eye(2), np.eye(2), 0))
    with pytest.raises(lf.LoopfoldError, match="not a linear system"):
        Plant.from_system("u", ([1], [1, 1]))
    with pytest.raises(lf.LoopfoldError, match="not a linear system"):
        Plant.from_system("u", control.frd([1, 2], [1, 2]))
