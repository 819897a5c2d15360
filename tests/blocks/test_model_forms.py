"""Roots, transfer matrices, Tustin's method, and systems from other libraries."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from loopfold.blocks import Gain, Input, Plant, StateSpace, Step, Sum, TransferFunction
from tests.building import block, refusal, response, white

U = white(60)
SEEDS = st.integers(0, 10**6)


def alone(model, dt=0.1, size=1):
    return lf.Diagram({"u": Input(size=size), "y": model}, dt=dt, outputs=["y"])


@pytest.mark.parametrize("domain", ["s", "z", "z^-1"])
@pytest.mark.parametrize(
    ("zeros", "poles"),
    [
        ([], [-0.5]),
        ([0, 0.3], [0, -0.5, [-0.2, 0.6], [-0.2, -0.6]]),
        ([[0.1, 0.7], [0.1, -0.7]], [-0.5, -0.5]),
        ([[0.1, 0.7], [0.1, -0.7], 1], [0.1, [-3e-1, 1e-7], [-3e-1, -1e-7]]),
        ([], []),
    ],
)
def test_roots_mean_what_their_polynomials_do(zeros, poles, domain):
    num, den = (np.atleast_1d(np.poly([complex(*np.ravel(r)) for r in roots])) for roots in (zeros, poles))
    expected = response("Plant", U, num=3 * num, den=den, domain=domain, delay=0.2)
    assert_allclose(
        response("Plant", U, zeros=zeros, poles=poles, gain=3, domain=domain, delay=0.2), expected, atol=1e-12
    )


def test_roots_may_be_complex_numbers_upper_halves_or_expressions(tmp_path):
    expected = response("Plant", U, num=[1], den=[1, 2, 5], domain="s")
    for poles in (np.roots([1, 2, 5]), [-1 + 2j], [["-a", "2*a"]]):
        model = TransferFunction("u", poles=poles, domain="s")
        lf.Diagram({"u": Input(), "y": model}, dt=0.1, parameters={"a": 1}).save(tmp_path / "d.json")
        assert "num" not in (tmp_path / "d.json").read_text(encoding="utf-8")
        assert_allclose(lf.simulate(lf.load(tmp_path / "d.json"), inputs={"u": U})["y"], expected, atol=1e-12)


def test_a_finely_sampled_state_space_keeps_its_gain_as_a_transfer_function():
    system = control.c2d(control.ss(control.zpk([], -np.arange(1, 7), 720)), 0.001)
    model = TransferFunction.from_system("r", system)
    run = lf.simulate(lf.Diagram({"r": Step(), "y": model}, dt=0.001), 20)
    assert_allclose(run["y"], (1 - np.exp(-run.t)) ** 6, atol=1e-9)
    assert len(model.den) == 7


def test_a_system_with_no_time_base_needs_a_domain_unless_it_is_static():
    unspecified = control.tf([1], [1, -0.5], None)
    for system in unspecified, control.ss(unspecified):
        with pytest.raises(lf.LoopfoldError, match="continuous or discrete"):
            Plant.from_system("u", system)
        y = lf.simulate(alone(Plant.from_system("u", system, domain="z")), inputs={"u": U})["y"]
        assert_allclose(y, signal.lfilter([0, 1], [1, -0.5], U))
    assert_allclose(lf.simulate(alone(Plant.from_system("u", control.tf(2, 1))), inputs={"u": U})["y"], 2 * U)


@pytest.mark.parametrize("kind", [Plant, TransferFunction, StateSpace])
def test_an_unstable_pole_that_two_outputs_share_can_be_stabilised(kind):
    plant = kind.from_system("u", control.tf([[[1]], [[1, 0]]], [[[1, 0, -4]], [[1, 0, -4]]]))
    built = lf.Diagram(
        {"r": Step(), "k": Gain("y", gain=[[20, 6]]), "u": Sum(["r", "-k"]), "y": plant}, dt=0.01
    )
    assert (lf.check(built).states, lf.analyze(built).stable) == (2, True)
    assert_allclose(lf.simulate(built, 30)["y"][-1], [0.0625, 0], atol=1e-12)


@settings(max_examples=40)
@given(
    SEEDS, st.integers(1, 3), st.integers(2, 3), st.integers(1, 5), st.sampled_from([0.5, 3]), st.booleans()
)
def test_a_transfer_matrix_has_its_mcmillan_degree(seed, outputs, inputs, order, decades, repeated):
    """Each pole has a residue of rank one, or a chain of two. Some are unstable, and some integrate."""
    rng = np.random.default_rng(seed)
    poles = (
        np.logspace(0, decades, order)
        * rng.choice([-1, -1, 1], order)
        * np.r_[rng.integers(2), [1] * (order - 1)]
    )
    A = np.diag(poles)
    if repeated and order > 1:
        A[1, 1], A[0, 1] = A[0, 0], 1
    elif order > 2:
        A[1:3, 1:3] = A[1, 1] * np.array([[1, 2], [-2, 1]])
    B, C = rng.normal(size=(order, inputs)) * np.logspace(0, 3, inputs), rng.normal(size=(outputs, order))
    D = np.zeros((outputs, inputs))
    columns = [signal.ss2tf(A, B, C, D, j) for j in range(inputs)]
    num = [[columns[j][0][i] for j in range(inputs)] for i in range(outputs)]
    dt = 0.1 / 10**decades
    built = alone(Plant("u", num=num, den=columns[0][1], domain="s"), dt, inputs)
    u = white(20, inputs)
    expected = signal.dlsim(signal.cont2discrete((A, B, C, D), dt), u)[1]
    assert lf.check(built).states == order
    assert_allclose(
        lf.simulate(built, inputs={"u": u}, backend="python")["y"],
        expected.squeeze(),
        atol=1e-7 * abs(expected).max(),
    )


NUM = [[[2], [1, 3], [0]], [[1, 0], [-1], [1, 1, 2]]]
DEN = [[[1, 1], [1, 2], [1]], [[1, 3, 2], [1, 0], [1, 1, 4]]]


@settings(max_examples=15)
@given(SEEDS, st.booleans(), st.sampled_from([1, 10]))
def test_each_path_may_have_its_own_dead_time(seed, at_the_ends, grain):
    rng, u = np.random.default_rng(seed), white(30, 3)
    tenths = (
        rng.integers(0, 40, (2, 1)) + rng.integers(0, 40, 3) if at_the_ends else rng.integers(0, 70, (2, 3))
    )
    tenths = tenths // grain * grain
    expected = np.zeros((30, 2))
    for (i, j), wait in np.ndenumerate(tenths):
        if any(NUM[i][j]):
            fine = np.append(np.zeros(wait), np.repeat(u[:, j], 10))
            held = signal.cont2discrete(signal.tf2ss(NUM[i][j], DEN[i][j]), 0.01)
            expected[:, i] += signal.dlsim(held, fine)[1][:300:10, 0]
    assert_allclose(
        response("Plant", u, num=NUM, den=DEN, delay=tenths / 100, domain="s"), expected, atol=1e-10
    )


@pytest.mark.parametrize("shape", [(1, 2), (2, 1)])
def test_dead_times_do_not_copy_a_shared_unstable_pole(shape):
    plant = Plant(
        "u",
        num=np.reshape([1, 2], (*shape, 1)),
        den=[1, -1],
        delay=np.reshape([0.13, 0.5], shape),
        domain="s",
    )
    assert (abs(lf.linearize(alone(plant, size=shape[1])).system.poles()) > 1).sum() == 1


@pytest.mark.parametrize("prewarp", [None, 1.5])
@pytest.mark.parametrize("kind", [TransferFunction, StateSpace])
def test_tustin_is_that_of_python_control(kind, prewarp):
    system = control.tf([2, 1, 30], [1, 3, 20, 0])
    sampled = control.c2d(system, 0.1, "tustin", prewarp_frequency=prewarp and 2 * np.pi * prewarp)
    model = kind.from_system("u", system, sampling="tustin", prewarp=prewarp, delay=0.2)
    y = lf.simulate(alone(model), inputs={"u": U})["y"]
    assert_allclose(y[2:], control.forced_response(sampled, U=U).outputs[:-2], atol=1e-11)


def test_a_prewarped_notch_keeps_its_depth(cases):
    notch = lf.load(cases / "linear" / "notch.json").to_dict()["blocks"]["u"]
    keys = {key: notch[key] for key in ("num", "den", "domain")}
    depths = [
        abs(
            lf.linearize(alone(TransferFunction("u", **keys, **more), 0.001))
            .system.frequency_response(0.3)
            .item()
        )
        for more in ({}, {"sampling": "tustin", "prewarp": 300 / (2 * np.pi)})
    ]
    assert depths == [pytest.approx(0.161, abs=1e-3), pytest.approx(12 / 420)]


LAG = {"num": [1], "den": [1, 1], "domain": "s"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({**LAG, "gain": 2}, "Remove one set"),
        ({"num": [1], "domain": "s"}, '"den" is missing'),
        ({"zeros": [1], "domain": "s"}, "improper"),
        ({"poles": [[-1, 2], [-1, -3]], "domain": "s"}, "without its conjugate"),
        ({"poles": [[-1, 2, 3]], "domain": "s"}, '"poles"[0]'),
        ({**LAG, "prewarp": 1}, '"sampling": "tustin"'),
        ({**LAG, "sampling": "tustin", "prewarp": 5}, "Nyquist frequency, 5 Hz"),
        ({**LAG, "sampling": "tustin", "delay": 0.25}, "whole"),
        ({**LAG, "sampling": "tustin", "den": [1, -20]}, "to infinity"),
        ({**LAG, "sampling": "tustin", "domain": "z"}, "not sampled"),
        ({**LAG, "num": [[[1], [1]], [[1]]]}, "do not make a matrix"),
        ({**LAG, "den": [[[1, 1]]]}, "do not make a matrix"),
        ({**LAG, "num": [[[1], [1, 0, 0]]]}, "from input 1 to output 0: the transfer function is improper"),
        ({**LAG, "num": [[[1], [1]]], "delay": [[1], [2]]}, "1 row of 2"),
        ({**LAG, "num": [[[1], [1]]]}, "it has 2 inputs"),
        ({"A": -1, "B": 1, "C": 1, "x0": 1, "delay": [[1]], "domain": "s"}, "from rest"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal({"u": block("Step"), "y": block("Plant", "u", **keys)})
