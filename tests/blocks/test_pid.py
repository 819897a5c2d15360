"""What the PID has beyond its transfer function: ports, weights, tracking and a start at rest."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from tests.building import block, diagram, refusal, response, run, white

GAINS = {"kp": 2, "ki": 0.9, "kd": 1.2, "tf": 0.1}


def driven(signals, **keys):
    """The output of a PID whose ports are fed `signals`."""
    blocks = {name: block("Input") for name in signals}
    blocks["u"] = block("PID", {name: name for name in signals}, **keys)
    return run(blocks, inputs={name: np.asarray(each, float) for name, each in signals.items()})["u"]


def test_the_set_point_weights_give_two_degrees_of_freedom():
    r, y, z = white(80), white(80, seed=1), control.tf([1, 0], [1], 0.1)

    def path(b, c, signal):
        return control.forced_response(
            2 * b + 0.09 / (z - 1) + 1.2 * c * (z - 1) / (0.2 * z - 0.1), U=signal
        )[1]

    assert_allclose(
        driven({"r": r, "y": y}, b=0.6, c=0.2, **GAINS), path(0.6, 0.2, r) - path(1, 1, y), atol=1e-11
    )


def test_one_block_is_the_industrial_pid_built_by_hand():
    around = {
        "r": block("Step", time=1),
        "auto": block("Step", time=10),
        "man": block("Constant", value=0.4),
        "y": block("Plant", "u", num=[1], den=[1, 3, 3, 1], domain="s"),
    }
    parts = {
        "e": block("Sum", ["r", "-y"]),
        "P": block("Function", {"r": "r", "y": "y"}, expr="2*(0.6*r - y)"),
        "D": block("PID", "y", kd=1.2, tf=0.1),
        "v": block("Sum", ["P", "I", "-D"]),
        "chosen": block("Switch", {"control": "auto", "above": "v", "below": "man"}, threshold=0.5),
        "u": block("Saturation", "chosen", lower=0, upper=1.2),
        "rate": block("Function", {"e": "e", "u": "u", "v": "v"}, expr="0.9*e + (u - v)/1.5"),
        "I": block("Integrator", "rate"),
    }
    ports = {"r": "r", "y": "y", "auto": "auto", "manual": "man"}
    one = block("PID", ports, b=0.6, c=0, lower=0, upper=1.2, anti_windup="back-calculation", tt=1.5, **GAINS)
    expected = run(around | parts, 40)["u"]
    assert expected.max() == 1.2
    assert_allclose(run(around | {"u": one}, 40)["u"], expected, atol=1e-12)


def test_at_rest_a_constant_gives_no_derivative_kick():
    assert_array_equal(response("PID", [350] * 4, kd=1, tf=0.1, at_rest=True), 0)
    assert response("PID", [350] * 4, period=0.01, kd=1, tf=0.1)[0] == pytest.approx(350 / 0.11)


def test_at_rest_it_acts_alike_at_every_level():
    r, y = (np.append(0, white(40, seed=seed)) for seed in (0, 1))
    keys = {"b": 0.3, "c": 0.5, "initial": 7, **GAINS}
    found = driven({"r": r + 350, "y": y + 350}, at_rest=True, **keys)
    assert found[0] == 7
    assert_allclose(found, driven({"r": r, "y": y}, **keys), atol=1e-10)


def test_the_return_from_manual_has_no_bump():
    auto, still = np.arange(40) >= 20, np.ones(40)
    u = driven(
        {"r": 5 * still, "y": 3 * still, "auto": auto, "manual": 0.4 * still}, at_rest=True, c=0, **GAINS
    )
    assert_allclose(u, 0.4 + 0.9 * 0.1 * 2 * np.maximum(np.arange(40) - 20, 0), atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "tt"), [({"tt": 0.5}, 0.5), ({}, 2 / 0.9), ({"kd": 1.2}, (1.2 / 0.9) ** 0.5)]
)
def test_back_calculation_holds_the_integral_near_the_limit(keys, tt):
    e = np.append(np.ones(900), 0.99)
    keys = {"kp": 2, "ki": 0.9, **keys}
    limited = response("PID", e, upper=1, anti_windup="back-calculation", **keys)
    tracking = driven({"e": e, "track": np.ones(901)}, **keys)
    assert limited[-2] == 1
    assert tracking[-2] == pytest.approx(1 + 0.9 * tt)
    assert response("PID", np.append(e[:-1], -0.5), upper=1, anti_windup="back-calculation", **keys)[-1] < 1


def test_a_controller_without_an_integral_stores_nothing_at_a_limit():
    u = response("PID", [9, 9, 9, 0.1], kp=2, upper=1, anti_windup="back-calculation", tt=0.2)
    assert u[-1] == 0.2


def test_gains_from_signals():
    e, gains = white(60), {name: np.full(60, GAINS[name]) for name in ("kp", "ki", "kd")}
    assert_allclose(driven({"e": e, **gains}), response("PID", e, kp=2, ki=0.9, kd=1.2), atol=1e-12)


def test_a_scheduled_gain_does_not_bump_a_settled_loop():
    level, gain = np.full(20, 80), np.linspace(1, 5, 20)
    u = driven({"r": level, "y": level, "kp": gain, "ki": gain}, b=0.5)
    assert_allclose(u, -40)


def test_feedforward_is_added_before_the_limits():
    u = driven({"e": [1, 1, 1], "feedforward": [0, 0.5, 5]}, kp=2, upper=3)
    assert_array_equal(u, [2, 2.5, 3])


@pytest.mark.parametrize(
    ("ports", "keys", "cause"),
    [
        ({"r": "x"}, {}, 'both "r" and "y"'),
        ({"e": "x", "y": "x"}, {}, 'both "r" and "y"'),
        ({"e": "x", "trak": "x"}, {}, 'Did you mean "track"'),
        ({"e": "x", "auto": "x"}, {}, "go together"),
        ({"e": "x", "kp": "x"}, {"kp": 1}, "both as a key and as a port"),
        ("x", {"b": 0.5}, "weigh the set point"),
        ("x", {"tt": 1, "upper": 1}, "no effect"),
    ],
)
def test_a_pid_that_is_wired_wrongly(ports, keys, cause):
    assert cause in refusal({"x": block("Step"), "u": block("PID", ports, **keys)})


def test_first_value_holds_the_first_sample():
    u = white(9, 2)
    assert_array_equal(response("FirstValue", u), np.tile(u[0], (9, 1)))


@pytest.mark.parametrize("keys", [{}, {"kd": 1}, {"kd": 1, "at_rest": True, "upper": 5}])
def test_without_an_integral_there_is_no_pole_at_one(keys):
    blocks = {"e": block("Input"), "u": block("PID", "e", kp=2, **keys)}
    system = lf.linearize(diagram(blocks), "e", "u").system
    assert np.abs(system.poles()).max(initial=0) < 0.5
    assert system.dc_gain().item() == pytest.approx(2)
