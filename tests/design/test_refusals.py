import numpy as np
import pytest

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.design.plants import grid, record, sampled


def lag(gain, time, dead=0):
    return sampled([gain], [time, 1], 1.0, dead)


SINGULAR = grid([[lag(1, 5), lag(2, 9, 1)], [lag(2, 3), lag(4, 7, 2)]])


@pytest.mark.parametrize("decibels", [None, 30])
@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (sampled([1], [100, -1], 1.0), "unstable|explains too little"),
        (sampled([1], [5, 1, 0], 1.0), "integrating"),
        (sampled([10, 0], [50, 15, 1], 1.0), "DC gain.*zero"),
        (SINGULAR, "DC gain is singular"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_plant_that_ibc_cannot_control(plant, cause, decibels):
    with pytest.raises(lf.LoopfoldError, match=cause):
        lf.design(Trajectory(*record(plant, decibels, samples=400)), dt=1, form="cbc")


def test_a_plant_too_unstable_for_its_delay():
    log = Trajectory(*record(sampled([1], [10, -1], 1.0, dead=16), None, samples=90, hold=2))
    with pytest.raises(lf.LoopfoldError, match="cannot be controlled robustly"):
        lf.design(log, dt=1, form="pid")


def test_pids_that_work_against_one_another():
    plant = grid([[lag(1, 5), lag(2, 9, 1)], [lag(2, 3), lag(1, 7, 2)]])
    with pytest.raises(lf.LoopfoldError, match="another order"):
        lf.design(Trajectory(*record(plant, None, samples=100, hold=2)), dt=1, form="pid")


def test_rounding_does_not_hide_a_singular_gain():
    u, y = record(SINGULAR, None, samples=400)
    with pytest.raises(lf.LoopfoldError, match="DC gain is singular"):
        lf.design(Trajectory(u, y.round(6)), dt=1)


def test_inputs_that_act_almost_alike_draw_a_warning():
    plant = grid([[lag(0.878, 30), lag(-0.864, 30)], [lag(1.082, 30), lag(-1.096, 30)]])
    with pytest.warns(lf.LoopfoldWarning, match="relative gain is 35.1"):
        lf.design(Trajectory(*record(plant, None, samples=100)), dt=1)


@pytest.mark.parametrize("tau", [None, 50])
@pytest.mark.parametrize("wanders", [False, True])
def test_an_output_that_ignores_the_input(wanders, tau):
    noise = np.random.default_rng(1).normal(size=1000)
    log = Trajectory(record(lag(1, 5), samples=1000)[0], noise.cumsum() if wanders else noise)
    with pytest.raises(lf.LoopfoldError, match=r"explains too little|told from zero|integrating"):
        lf.design(log, dt=1, tau=tau)


U, Y = record(lag(2, 5), None, samples=50, hold=2, u0=40)


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        (Trajectory(np.hstack([U, U[::-1]]), Y), {}, "not square: it has 2 inputs and 1 output"),
        (Trajectory(U, 0 * Y), {}, '"y" never changes'),
        ((U, Y), {}, "must be a Trajectory"),
        (None, {"inputs": "u"}, "columns of a file"),
        (None, {"dt": -1}, "positive number"),
        (None, {"tau": 0.5}, "between the sample period"),
        (None, {"tau": np.nan}, "between the sample period"),
        (None, {"tau": [2, 3]}, "2 values, and the log has 1 output"),
        (None, {"tau": "fast"}, "real numbers"),
        (None, {"limits": (5, 1)}, "leave no room"),
        (None, {"limits": (np.nan, 1)}, "leave no room"),
        (None, {"limits": (1, 2, 3)}, "3 numbers"),
        (None, {"limits": (-1, 1)}, "log's own units"),
        (None, {"robustness": 1}, "must be above 1"),
        (None, {"input_noise": 0}, "must be above 0"),
        (None, {"form": "pid", "tau": 5}, "PID has no tau"),
        (None, {"form": "unifed"}, 'Did you mean "unified"'),
        (None, {"form": "unified", "limits": (0, 100)}, "anti-windup"),
    ],
)
def test_a_bad_call(log, options, cause):
    with pytest.raises(lf.LoopfoldError, match=cause):
        lf.design(log or Trajectory(U, Y), **{"dt": 1, **options})


def test_a_missing_period_is_not_assumed_in_silence():
    with pytest.warns(lf.LoopfoldWarning, match="sample period is not given"):
        assert lf.design(Trajectory(U, Y)).controller.dt == 1
