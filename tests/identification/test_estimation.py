"""Noisy logs of known plants, with nothing specified."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from loopfold.identification.noisy._estimate import estimate
from tests.design.plants import discrete, random_plant, sampled, wood_berry
from tests.identification.noisy_logs import (
    LAGS,
    binary,
    distance_from_imc,
    logged,
    noise,
    paper_log,
    paper_loop,
    response,
    step_error,
)


def radius(found):
    return np.abs(found.system.poles()).max()


def test_the_order_delay_operating_point_and_start_are_found():
    plant, u = discrete([], [0.9, 0.6, 0], 0.08), binary(800, hold=3)
    y = response(plant, u, x0=[30, 30, 30])
    found = identify(Trajectory(u + 50, y + noise(y, 35) - 300))
    assert (found.order, found.delay, found.exact, found.warnings) == (3, 3, False, ())
    assert not found.system.D.any()
    assert step_error(found.system, plant) < 0.01
    point = found.operating_point
    assert point.y == pytest.approx(-300 + 2 * (point.u - 50), abs=0.01)
    assert found.fit == pytest.approx(100 * (1 - 10 ** (-35 / 20)), abs=0.2)


def test_feedthrough_is_found():
    found = identify(logged(discrete([0.3], [0.8], 0.5), binary(400, hold=2)))
    assert (found.order, found.delay) == (1, 0)
    assert found.system.D.item() == pytest.approx(0.5, abs=0.01)


def test_a_long_dead_time_is_not_taken_for_lags():
    found = identify(logged(sampled([-1], [10, 1], 1.0, dead=80), binary(1000)))
    assert (found.order, found.delay) == (81, 81)


def test_a_stated_order_and_delay_are_kept():
    log = logged(LAGS, binary(500))
    assert identify(log, order=3).order == 3
    found = identify(log, delay=2)
    assert found.delay == 2
    assert step_error(found.system, LAGS) < 0.02


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_a_stable_plant_comes_out_stable_and_near(seed):
    plant = random_plant(seed)
    found = identify(logged(plant, binary(1000, 15, seed=seed), 25, seed=seed))
    assert radius(found) < 1
    assert step_error(found.system, plant) < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_loop_at_20_db(seed):
    log = paper_log(seed)
    found, loop = identify(log), paper_loop(log)
    assert (found.order, found.delay, found.warnings) == (2, 1, ())
    assert distance_from_imc(loop) < 0.02


def test_its_collapsed_form_tracks_with_no_offset():
    folded = lf.collapse(paper_loop(paper_log(0)))
    assert folded.steps
    assert lf.simulate(folded.diagram, duration=60)["y"][-1] == pytest.approx(1, abs=1e-6)


def test_the_result_is_repeatable_and_ignores_units():
    log = logged(LAGS, binary(400), 20, pole=0.7)
    first, second = estimate([log]), estimate([log])
    for a, b in zip((first.system, *first.alternatives), (second.system, *second.alternatives), strict=True):
        assert_array_equal(a.response(log.u), b.response(log.u))
    other = identify(Trajectory(1e-9 * log.u + 1e-7, 1e12 * log.y - 5e14))
    assert (other.order, other.delay) == (first.order, first.delay)
    assert_allclose(other.system.response(log.u) / 1e21, first.system.response(log.u), atol=1e-5)


@pytest.mark.parametrize("quantum", [0, 0.1])
def test_a_single_step(quantum):
    u = np.repeat([[0.0], [1.0]], [20, 130], axis=0)
    y = logged(LAGS, u).y
    found = identify(Trajectory(u + 40, 70 + (np.round(y / quantum) * quantum if quantum else y)))
    assert not found.warnings
    assert step_error(found.system, LAGS) < 0.03
    assert np.ravel(found.operating_point) == pytest.approx([40, 70], abs=0.03)


def test_short_experiments_from_different_states_add_up():
    experiments = []
    for seed, samples in enumerate([60, 90, 45, 120, 70]):
        log = logged(LAGS, binary(100 + samples, seed=seed), seed=seed)
        experiments.append(Trajectory(log.u[100:], log.y[100:]))
    found = identify(experiments)
    assert not found.warnings
    assert step_error(found.system, LAGS) < 0.02


def test_two_by_two_with_unequal_delays_and_scales():
    plant, scale = wood_berry(), np.array([1e-6, 1e5])
    log = logged(plant, binary(800, 12, inputs=2))
    found = identify(Trajectory(log.u * scale, log.y / scale))
    assert (found.delay, found.warnings) == (2, ())
    assert found.fit > 96
    assert_allclose(found.system.dc_gain() * np.outer(scale, scale), plant.dc_gain(), rtol=0.02)


def test_outputs_share_the_modes_that_both_see():
    plant = lf.behavior.LinearSystem([[0.9, 0.2], [-0.2, 0.9]], [[1], [0]], [[1, 0], [0.3, 1]], [[0], [0]])
    found = identify(logged(plant, binary(500, hold=3)))
    assert found.order == 2
    assert step_error(found.system, plant) < 0.01


def test_an_exact_two_by_two_plant_is_predicted_to_round_off():
    plant, u = wood_berry(), binary(500, hold=1, inputs=2)
    y = response(plant, u)
    found = identify(Trajectory(u[:300], y[:300]))
    assert_allclose(found.predict(Trajectory(u[300:400], y[300:400]), u[400:]), y[400:], atol=1e-8)


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda y: y + noise(y, 15, pole=0.9), 0.1),
        (lambda y: y + noise(y, 10, pole=1) + noise(y, 30, seed=1), 0.1),
        (lambda y: y + 0.08 * y**2 + noise(y, 30), 0.08),
        (lambda y: np.round(y * 3) / 3, 0.02),
    ],
    ids=["coloured", "wandering", "nonlinear", "quantised"],
)
def test_errors_that_are_not_white_buy_no_false_modes(spoil, error):
    u = binary(1000)
    found = identify(Trajectory(u, spoil(response(LAGS, u))))
    assert step_error(found.system, LAGS) < error
    poles, zeros = found.system.poles(), found.system.zeros()
    assert radius(found) < 0.96
    assert not any(abs(p - z) < 0.05 * (1 - abs(p)) for p in poles if abs(p) > 0.01 for z in zeros)


@pytest.mark.parametrize(
    ("dt", "samples", "hold"), [(2.5, 300, 1), (0.004, 15_000, 300)], ids=["slow", "fast"]
)
def test_sampling(dt, samples, hold):
    plant = sampled([1], np.poly([-0.7, -1, -3]), dt)
    found = identify(logged(plant, binary(samples, hold), 25))
    assert not found.warnings
    assert step_error(found.system, plant, round(10 / dt)) < 0.02


def test_the_uncertainty_is_calibrated():
    """The error of the DC gain, in its stated standard deviations, has a spread near 1."""
    ratios = []
    for seed in range(12):
        found = identify(logged(LAGS, binary(300, seed=seed), 20, pole=0.6 * (seed % 2), seed=seed))
        gain = found.system.dc_gain().item()
        deviation = np.sqrt(np.mean([(each.dc_gain() - gain) ** 2 for each in found.alternatives]))
        ratios.append((gain - 2) / deviation)
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_an_input_with_no_effect_is_still_uncertain():
    u = binary(400, inputs=2)
    found = identify(Trajectory(u, logged(LAGS, u[:, :1], 20).y))
    assert found.system.dc_gain()[0, 1] == 0
    assert 0 < np.std([each.dc_gain()[0, 1] for each in found.alternatives]) < 0.1
