import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from tests.building import block, refusal, response, run, white

U = white(120)


@pytest.mark.parametrize("samples", [0, 1, 2, 4, 5, 37, 119, 100_000])
def test_delay(samples):
    u = white(120, 2)
    expected = np.vstack([np.tile([7, 8], (min(samples, 120), 1)), u])[:120]
    assert_array_equal(response("Delay", u, samples=samples, initial=[7, 8]), expected)


@pytest.mark.parametrize("samples", [1, 3, 9])
def test_a_slow_delay_counts_its_own_samples(samples):
    expected = np.repeat(np.concatenate([np.zeros(samples), U[::3]]), 3)[:120]
    assert_array_equal(response("Delay", U, samples=samples, every=3), expected)


def test_integrator():
    expected = 2 + np.outer(np.cumsum([0, *U[:-1]]), [0.3, -0.1])
    assert_allclose(response("Integrator", U, gain=[3, -1], initial=2), expected)


@pytest.mark.parametrize(("order", "advance"), [(0, 0), (1, 0), (1, 1), (3, 1), (3, 3)])
def test_filter(order, advance):
    den = (np.poly1d([7, -6]) ** order).coeffs
    expected = signal.lfilter([0] * (order - advance) + [1], den, U)
    assert_allclose(response("Filter", U, tau=0.7, order=order, advance=advance), expected, atol=1e-13)


def test_filter_takes_a_tau_for_each_element():
    expected = np.transpose([signal.lfilter([0, 1], [n, 1 - n], U) for n in (2, 5)])
    assert_allclose(response("Filter", U, tau=[0.2, 0.5]), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"tau": 0.05}, "unstable"), ({"tau": -1}, "unstable"), ({"tau": 1, "advance": 2}, "improper")],
)
def test_filter_refusals(keys, words):
    assert words in refusal({"u": block("Step"), "y": block("Filter", "u", **keys)})


def test_rate_limiter():
    y = response("RateLimiter", [1, 1, 1, 1, 0.9, -1, -1], rate=3, initial=0.2)
    assert_allclose(y, [0.5, 0.8, 1, 1, 0.9, 0.6, 0.3])


def test_relay_has_hysteresis():
    y = response("Relay", [0, 1, 1.1, 0, -1, -1.1, 0.9], lower=-1, upper=1, on=5, off=-5)
    assert_array_equal(y, [-5, -5, 5, 5, 5, -5, -5])


@pytest.mark.parametrize(("keys", "tf"), [({"tf": 0.3}, 0.3), ({"tf": 0}, 0), ({}, 0.025)])
def test_pid_is_its_transfer_function(keys, tf):
    z = control.tf([1, 0], [1], 0.1)
    pid = 2 + 3 * 0.1 / (z - 1) + 0.5 * (z - 1) / ((tf + 0.1) * z - tf)
    expected = control.forced_response(pid, U=U).outputs
    assert_allclose(response("PID", U, kp=2, ki=3, kd=0.5, **keys), expected, atol=1e-11)


@pytest.mark.parametrize("sign", [1, -1])
def test_pid_leaves_its_limit_as_soon_as_the_error_turns(sign):
    e = np.repeat([1.0, -0.1], 60)
    keys = {"kp": sign * 0.5, "ki": sign * 1.25, "lower": -1, "upper": 1}
    assert sign * response("PID", e, **keys)[60] == pytest.approx(0.625 - 0.05)
    assert sign * response("PID", e, anti_windup="none", **keys)[119] == 1


def test_a_pure_integral_in_a_loop_has_no_feedthrough():
    blocks = {"r": block("Step"), "e": block("Sum", ["r", "-y"]), "y": block("PID", "e", ki=2)}
    assert_allclose(run(blocks, 2)["y"], 1 - 0.8 ** np.arange(21))
