import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopfold import LoopfoldError
from loopfold.behavior import Trajectory
from loopfold.logs._description import Description
from loopfold.logs._source import as_log

K = np.arange(1001)


def logged(u, y, **keys):
    return as_log(Trajectory(u, y), Description(dt=0.1, **keys))


@pytest.mark.parametrize("period", [1.0, 2.0, 5.0])
def test_a_switched_input_becomes_its_duty_cycle(period):
    log = logged(K % 10 < 3, K, period=period)
    np.testing.assert_allclose(log.experiments[0].u[:-1], 0.3)
    assert (log.dt, log._period_stated) == (period, True)


@given(st.floats(0.03, 9))
def test_an_integrator_stays_one_with_no_delay_or_lead(period):
    (experiment,) = logged(np.where(K, 2.0, 2.0 + 1e-9), 0.2 * K, period=period).experiments
    np.testing.assert_allclose(np.diff(experiment.y[1:, 0]), period * experiment.u[1:-1, 0], atol=1e-6)


def test_a_sine_keeps_its_phase_and_loses_its_noise():
    noise = np.random.default_rng(0).normal(0, 0.05, len(K))
    y = logged(np.cos(K), np.sin(K / 100) + noise, period=2.5).experiments[0].y[:, 0]
    assert np.std((y - np.sin(25 * np.arange(len(y)) / 100))[1:-1]) < 0.015


@pytest.mark.parametrize("step", [3, 20, 47])
def test_a_step_falls_on_a_sample_and_keeps_a_sample_at_rest(step):
    (experiment,) = logged(0.7 * (step <= K), np.maximum(K - step, 0), period=2).experiments
    before = max(step // 20, 1)
    assert experiment.u[:, 0].tolist() == [0] * before + [0.7] * (len(experiment) - before)
    np.testing.assert_allclose(experiment.y[before + 1 : before + 4, 0], [20, 40, 60])
    assert not experiment.y[:before].any()


@pytest.mark.parametrize("period", [None, 2])
def test_a_constant_input_is_a_step_from_zero(period):
    log = logged(np.full(len(K), 6), 20 + K, step="1,6", period=period)
    assert (log.experiments[0].u[:3, 0].tolist(), log.warnings) == ([1, 6, 6], ())
    assert log.experiments[0].y[:2, 0].tolist() == [20, 20]
    log = logged(np.full(len(K), 6), 20 + K, period=period)
    assert log.experiments[0].u[:3, 0].tolist() == [0, 6, 6]
    assert "a step from rest at 0" in log.warnings[0]


def test_a_stretch_of_trajectories():
    assert logged(K, K, between=(1, 1.3)).experiments[0].u[:, 0].tolist() == [10, 11, 12, 13]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"period": 500}, "lasts only 100 s"),
        ({"period": 1e-9}, "too many samples"),
        ({"period": -1}, "positive number"),
        ({"step": "1"}, "Give FROM,TO"),
        ({"step": (2, 2)}, "Give FROM,TO"),
        ({"step": "0,1,0,2"}, "2 pairs of levels for 1 input"),
        ({"between": "5,1"}, "Give T0,T1"),
        ({"between": "500,600"}, "no samples between"),
        ({"time_unit": "years"}, "Give one of s, ms"),
        ({"decimal": ","}, "point or comma"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(LoopfoldError, match=message):
        logged(K, K, **keys)
