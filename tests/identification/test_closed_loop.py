"""Logs taken with a controller running."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import signal

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from tests.identification.closed_loop import (
    UNDER_PI,
    Plant,
    deviations,
    in_a_loop,
    on_off,
    pi,
    random_log,
    set_point_steps,
    under_pi,
    wandering,
)

LAG = Plant((2,), (10, 1), 0)
SLOW = Plant((2,), (600, 70, 1), 3)
BAND = np.geomspace(0.02, 0.2, 15)


def looped(controller, r, seed=0, plant=LAG, load=0.0):
    random = np.random.default_rng(seed)
    return in_a_loop(
        plant, controller, r, load * random.normal(size=len(r)), 0.02 * random.normal(size=len(r))
    )


@pytest.mark.parametrize("name", UNDER_PI)
def test_under_pi_with_a_wandering_load(name):
    plant, log = under_pi(name, seed=0)
    found, radians = identify(log), BAND * plant.dt
    errors = plant.error(found.system, radians)
    assert found.closed_loop
    assert errors.max() < 0.08
    assert (errors < 3 * deviations(found, radians)).all()
    assert found.fit > 0
    radius = np.abs(found.system.poles()).max()
    assert np.sign(round(radius - 1, 12)) == {"integrating": 0, "unstable": 1}.get(name, -1)


@pytest.mark.parametrize("seed", range(3))
def test_feedback_is_not_taken_for_feedthrough(seed):
    found = identify(looped(pi(1, 10), set_point_steps(np.random.default_rng(seed), 600), seed))
    assert found.delay == 1
    assert LAG.error(found.system, BAND).max() < 0.05


def test_on_off_control():
    plant = Plant((2,), (300, 40, 1), 3)
    found = identify(looped(on_off(1, 0.1), np.full(900, 0.5), plant=plant))
    assert found.closed_loop
    assert plant.error(found.system, BAND[-6:]).max() < 0.05  # around the limit cycle
    assert (plant.error(found.system, BAND) < 3 * deviations(found, BAND)).all()


@pytest.mark.parametrize("seed", range(10))
def test_every_kind_of_log_is_right_at_the_crossover(seed):
    kind, plant, log, crossover = random_log(100 + seed)
    found = identify(log)
    assert plant.error(found.system, [crossover]) < 0.15
    assert found.closed_loop == (kind not in ("binary", "step", "short step", "pulse"))


@pytest.mark.parametrize("digits", [3, 17])
@pytest.mark.parametrize("ti", [np.inf, 15])
def test_a_log_that_shows_only_the_controller_is_refused(ti, digits):
    log = looped(pi(1.5, ti), np.zeros(800), load=0.3)
    with pytest.raises(lf.LoopfoldError, match=r"only the controller.*steps of the set point"):
        lf.inspect(Trajectory(log.u.round(digits), log.y.round(digits)))


@pytest.mark.parametrize("seed", range(3))
def test_a_controller_that_only_answers_noise_is_not_taken_for_the_plant(seed):
    """Its limit and its coarse input keep the log from being plainly the controller's."""
    random, controller = np.random.default_rng(seed), pi(3, 40, limit=0.25)
    load, noise = wandering(random, 1500, 0.02), 0.05 * random.normal(size=1500)
    log = in_a_loop(SLOW, lambda error: round(controller(error), 1), np.zeros(1500), load, noise)
    with suppress(lf.LoopfoldError):
        assert identify(log).system.response(np.ones(100))[-1] > 0


def test_feedthrough_with_the_plants_own_sign_is_no_feedback():
    random = np.random.default_rng(0)
    u = signal.lfilter([1], [1, -0.8], random.normal(size=800))
    y = signal.lfilter([0.5, -0.15], [1, -0.8], u)
    found = identify(Trajectory(u, y + 0.1 * random.normal(size=800)))
    assert not found.closed_loop
    assert found.system.D.item() == pytest.approx(0.5, abs=0.02)


def test_a_fit_under_a_load_says_how_far_ahead_it_predicts():
    inspection = lf.inspect(under_pi("integrating", seed=0)[1], dt=1)
    horizon = inspection.to_dict()["horizon"]
    assert horizon >= 8 * inspection.behavior.delay
    assert f"predicted {horizon} s ahead" in str(inspection)
