"""Logs that cannot carry the result. That good logs draw no warning is tested with each of them."""

import numpy as np
import pytest

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from tests.design.plants import discrete, sampled
from tests.identification.noisy_logs import LAGS, binary, logged, noise, response, step_error

U = binary(600)
GOOD = logged(LAGS, U)


def said(found):
    return " ".join(found.warnings)


def under_feedback(pole, samples=1000):
    """A lag with a proportional controller, which follows a binary set point."""
    errors, x, rows = 0.05 * np.random.default_rng(0).normal(size=samples), 0.0, []
    for r, error in zip(binary(samples, 40).ravel(), errors, strict=True):
        rows.append((3 * (r - x - error), x + error))
        x = pole * x + 0.1 * rows[-1][0]
    return Trajectory(*np.transpose(rows))


@pytest.mark.parametrize("decibels", [300, 30])
def test_a_single_sine_is_too_poor_for_order_3(decibels):
    with pytest.raises(lf.LoopfoldError, match=r"excites too little.*order 3.*loopfold excite"):
        identify(logged(LAGS, np.sin(0.2 * np.arange(500))[:, np.newaxis], decibels), order=3)


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (Trajectory(np.hstack([U, 2 * U]), GOOD.y), "move together"),
        (Trajectory(50 + 0.01 * binary(600, 1, seed=1), noise(U, 0)), "constant with noise"),
    ],
)
def test_inputs_that_show_nothing_are_refused(log, cause):
    with pytest.raises(lf.LoopfoldError, match=cause):
        identify(log)


def test_few_frequencies():
    k = np.arange(600)[:, np.newaxis]
    assert "excitation is poor" in said(identify(logged(LAGS, np.sin(0.05 * k) + np.sin(0.3 * k))))


def test_an_input_that_is_too_quick_leaves_the_gain_uncertain():
    quick = np.diff(binary(301, hold=1), axis=0)
    assert "DC gain uncertain" in said(identify(logged(sampled([1], [40, 1], 1.0), quick, 10)))


def test_a_poor_fit():
    (warning,) = identify(logged(LAGS, U, 3)).warnings
    assert "fit is poor" in warning


@pytest.mark.parametrize("seed", range(3))
def test_an_output_that_wanders_by_itself_is_not_explained(seed):
    found = identify(Trajectory(U, noise(U, 0, pole=1, seed=seed)))
    assert "fit is poor" in said(found)
    assert np.abs(found.system.poles()).max(initial=0) < 1


@pytest.mark.parametrize("power", [1, 2])
def test_a_drift_is_reported_and_left_out(power):
    found = identify(Trajectory(U, GOOD.y + np.linspace(0, 1, len(U))[:, np.newaxis] ** power))
    assert "drifts" in said(found)
    assert step_error(found.system, LAGS) < 0.02


@pytest.mark.parametrize(("limits", "side"), [((-9, 1.1), "upper"), ((-1.1, 9), "lower")])
def test_a_clipped_sensor(limits, side):
    assert f"at its {side} limit" in said(identify(Trajectory(U, GOOD.y.clip(*limits))))


def test_a_rounded_plateau_is_not_clipped():
    u = binary(900, hold=150, seed=1)
    assert not identify(Trajectory(u, response(LAGS, u).round(1))).warnings


def test_feedback_is_reported_and_not_taken_for_feedthrough():
    found = identify(under_feedback(0.9))
    assert (found.closed_loop, found.delay, found.warnings) == (True, 1, ())
    assert step_error(found.system, discrete([], [0.9], 0.1)) < 0.03


@pytest.mark.parametrize(
    ("log", "pole"), [(under_feedback(1.05), 1.05), (logged(discrete([], [1.01]), U[:400], 40), 1.01)]
)
def test_an_unstable_plant_comes_out_unstable(log, pole):
    found = identify(log)
    assert "unstable" in said(found)
    assert np.abs(found.system.poles()).max() == pytest.approx(pole, abs=0.002)


def test_short_experiments_do_not_make_a_stable_plant_unstable():
    plant = sampled([1], np.poly([-0.04, -0.1, -0.2]), 1.0, dead=8)
    found = identify([logged(plant, binary(22, 6, seed=seed), 40, seed=seed) for seed in range(5)])
    assert np.abs(found.system.poles()).max() <= 1
    assert "does not settle" in said(found) or "a lag too long for the record" in said(found)
    assert step_error(found.system, plant, samples=22) < 0.03


def test_an_integrator_is_exactly_one():
    found = identify(logged(sampled([1], [5, 1, 0], 1.0), U, 40))
    assert "integrates" in said(found)
    assert np.abs(found.system.poles()).max() == pytest.approx(1, abs=1e-12)


def test_a_step_test_that_ends_too_soon():
    u = np.repeat([[0.0], [1.0]], [20, 130], axis=0)
    assert "does not settle" in said(identify(logged(sampled([1], [200, 1], 1.0), u, 40)))
