"""Slow, integrating and unstable plants: the load is rejected at least as well as by the best PI."""

from functools import cache

import numpy as np
import pytest

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.design.loops import Loop
from tests.design.plants import record, record_in_loop, sampled
from tests.design.rivals import Judge

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")

PLANTS = {
    "oven": (sampled([5], [3000, 310, 1], 1.0, dead=5), 1.6, None),
    "one lag": (sampled([1], [200, 102, 1], 1.0, dead=2), 1.6, None),
    "heater": (sampled([0.7], [3000, 170, 1], 1.0, dead=3), 1.6, None),
    "level": (sampled([0.05], [8, 1, 0], 1.0, dead=3), 1.6, (0.7, 0.7 / 90, 0, 0)),
    "unstable": (sampled([1], [160, 36, -1], 1.0, dead=1), 2, (3.5, 0.1, 0, 0)),
}
"""Each with its bound on the peak sensitivity, and the PID under which it is logged, if any."""


@cache
def logged(name):
    plant, _, gains = PLANTS[name]
    signals = (
        record_in_loop(plant, gains, 40, samples=1500) if gains else record(plant, 40, samples=1500, hold=60)
    )
    return Trajectory(*signals[:2])


@cache
def best_pi(name):
    judge = Judge(PLANTS[name][0])
    return judge.score(judge.pid(*judge.best(PLANTS[name][1], derivative=False))).load


def worst_peak(result):
    """On the plants that fit the log."""
    return result._outcome.trial.problem.criteria.worst_peak(result._controller.feedback)


@pytest.mark.parametrize(("form", "allowed"), [("auto", 1), ("pid", 1.25)])
@pytest.mark.parametrize("name", PLANTS)
def test_a_load_is_rejected_as_well_as_by_the_best_pi(name, form, allowed):
    plant, bound, _ = PLANTS[name]
    result = lf.design(logged(name), dt=1, robustness=bound, form=form)
    loop = Loop.of(result.controller, plant)
    assert result.form == form.replace("auto", "observer")
    assert loop.is_stable()
    assert np.abs(loop.response(3000, d=1)[0]).sum() <= allowed * best_pi(name)
    assert loop.peak_sensitivity() <= bound + 0.05
    assert worst_peak(result) == pytest.approx(bound, abs=0.02)


@pytest.mark.parametrize("name", ["oven", "level", "unstable"])
def test_the_pid_is_the_one_that_an_independent_search_finds(name):
    plant, bound, _ = PLANTS[name]
    exact = Trajectory(*record(plant, None, samples=100, hold=3))
    loop = Loop.of(lf.design(exact, dt=1, robustness=bound, form="pid").controller, plant)
    judge = Judge(plant)
    best = judge.score(judge.pid(*judge.best(loop.peak_sensitivity(), loop.noise_gain())))
    assert np.abs(loop.response(3000, d=1)[0]).sum() == pytest.approx(best.load, rel=0.02)


def test_the_verdicts_figures_are_those_of_the_loop():
    result = lf.design(logged("level"), dt=2, limits=(-5, 5))
    found, behavior = result.to_dict(), lf.inspect(logged("level"), dt=2).behavior
    loop = Loop.of(result.controller, behavior.system)
    load = loop.response(3000, d=1)[0]
    assert found["load_iae"] == pytest.approx(2 * np.abs(load).sum(), rel=0.01)
    assert found["load"]["outputs"][0]["peak"] == pytest.approx(np.abs(found["load"]["size"] * load).max())
    assert found["peak_sensitivity"] == pytest.approx(loop.peak_sensitivity(), rel=0.002)
    sensor = logged("level").y.std() / 100
    assert found["input_noise"] == pytest.approx(100 * sensor * loop.noise_gain() / 10, rel=0.1)
    assert found["best_pid"]["load_iae"] > found["load_iae"]
    assert found["noise_gain"] is None


def test_a_log_with_unexplained_structure_allows_dead_time_in_place_of_a_quick_lag():
    u, y = record(sampled([0.7], [2000, 141, 1], 1.0, dead=4), 50, samples=1500, hold=150)
    bent = Trajectory(u, y + 0.1 * y**2)
    loop = Loop.of(lf.design(bent, dt=1).controller, sampled([0.7], [140, 1], 1.0, dead=15))
    assert loop.is_stable()


def test_a_dead_time_plant_keeps_the_papers_form():
    log = Trajectory(*record(sampled([1], [3, 1], 1.0, dead=30), 30, samples=1000))
    assert lf.design(log, dt=1).form == "cbc"


def test_a_log_too_short_for_the_dc_gain_is_enough():
    plant = sampled([50], [30_000, 3010, 1], 1.0, dead=5)
    loop = Loop.of(lf.design(Trajectory(*record(plant, 40, samples=500, hold=25)), dt=1).controller, plant)
    assert loop.is_stable()
    assert loop.peak_sensitivity() < 1.7


@pytest.mark.parametrize("form", ["cbc", "observer", "pid"])
def test_the_bounds_are_the_users(form):
    plant, sensor = PLANTS["one lag"][0], logged("one lag").y.std() / 100
    gentle = lf.design(logged("one lag"), dt=1, form=form, robustness=1.1)
    quiet = lf.design(logged("one lag"), dt=1, form=form, input_noise=0.5)
    assert Loop.of(gentle.controller, plant).peak_sensitivity() <= 1.11
    assert form == "cbc" or worst_peak(gentle) == pytest.approx(1.1, abs=0.02)
    assert 100 * sensor * Loop.of(quiet.controller, plant).noise_gain() / 2 == pytest.approx(0.5, rel=0.1)


def test_a_plant_that_cannot_have_the_bound_gets_near_the_least_that_it_can():
    plant = sampled([1], [10, -1], 1.0, dead=4)
    with pytest.warns(lf.LoopfoldWarning, match="no controller found has a peak sensitivity of 1.6"):
        result = lf.design(Trajectory(*record(plant, None, samples=60, hold=2)), dt=1)
    loop = Loop.of(result.controller, plant)
    assert loop.is_stable()
    assert 1.6 < loop.peak_sensitivity() <= result.to_dict()["robustness"] < 2.8


def test_a_double_integrator_is_controlled_at_the_pace_of_its_lag():
    plant = sampled([0.001], [3, 1, 0, 0], 1.0, dead=1)
    result = lf.design(Trajectory(*record(plant, None, samples=100, hold=5)), dt=1)
    assert Loop.of(result.controller, plant).peak_sensitivity() < 1.602
    assert result.steps[0].settling_time < 200
