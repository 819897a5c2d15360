"""Each theorem's trajectory belongs to the system that python-control builds from the parts."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from loopfold import LoopfoldError, LoopfoldWarning
from loopfold.behavior import (
    Trajectory,
    feedback,
    from_rest,
    identify,
    lowpass,
    parallel,
    series,
    unified_controller,
    zero_state_response,
)
from tests.identification.plants import (
    PAPER,
    discrete,
    distance,
    random_mimo,
    random_plant,
    recorded,
    rounded,
    run,
)

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = st.integers(0, 10**6)
SIGNS = st.sampled_from([1, -1])
PARTS = st.sampled_from(["first", "second"])
FILTER = lowpass(tau=0.5, dt=0.01)
SQUARE = control.ss(np.diag([0.9, 0.5, -0.4]), [[1, 0], [0, 1], [1, 1]], [[1, 0, 0.2], [0.3, 1, 0]], 0, True)

# With NumPy 2.5, python-control fails to make a linear system of a plain 1.
ONE = control.ss(0, 0, 0, 1, True)


def assert_belongs(trajectory, system):
    """Each short window is the response from some state. Short ones let the system be unstable."""
    depth = 2 * len(system.A) + 4
    free = np.vstack([system.C @ np.linalg.matrix_power(system.A, k) for k in range(depth)])
    assert len(trajectory) >= depth
    for start in range(0, len(trajectory) - depth + 1, 7):
        forced = run(system, trajectory.u[start : start + depth])
        left = (trajectory.y[start : start + depth] - forced).ravel()
        size = max(np.abs(forced).max(), np.abs(trajectory.y).max())
        assert_allclose(free @ np.linalg.lstsq(free, left)[0], left, rtol=0, atol=1e-8 * size)


def two_parts(seed):
    plants = random_plant(seed, 1 + seed % 3), random_plant(seed + 1, 2, seed % 4)
    return plants, (recorded(plants[0], 60, seed, at_rest=False), recorded(plants[1], 45, at_rest=False))


def test_the_check_tells_systems_apart():
    with pytest.raises(AssertionError):
        assert_belongs(recorded(discrete([], [0.5]), 30), discrete([], [0.5001]))


def test_z_starts_from_rest_whatever_stands_for_the_system():
    plant, u = random_plant(0, 3, 2), np.ones(200)
    record = recorded(plant, 40, at_rest=False)
    for part in record, [record, recorded(plant, 9)], identify(record), identify(record).system:
        assert_allclose(zero_state_response(u, part), run(plant, u), atol=1e-10)


def test_z_speaks_the_doubts_of_its_record():
    with pytest.warns(LoopfoldWarning, match="uncertain"):
        zero_state_response(np.ones(5), rounded(recorded(PAPER, 10), 7))


@pytest.mark.parametrize(("at_rest", "offset"), [(True, 0), (False, 0), (False, 30)])
def test_theorem_1(at_rest, offset):
    record = recorded(PAPER, 50, at_rest=at_rest)
    rested = from_rest(Trajectory(record.u, record.y + offset))
    assert_array_equal(rested.u, record.u)
    assert_allclose(rested.y, run(PAPER, record.u), atol=1e-8)


@settings(max_examples=12)
@given(SEEDS, PARTS)
def test_series(seed, regenerate):
    plants, records = two_parts(seed)
    assert_belongs(series(*records, regenerate=regenerate), control.series(*plants))


@settings(max_examples=12)
@given(SEEDS, SIGNS, PARTS)
def test_parallel(seed, sign, regenerate):
    plants, records = two_parts(seed)
    assert_belongs(parallel(*records, sign=sign, regenerate=regenerate), plants[0] + sign * plants[1])


@settings(max_examples=16)
@given(SEEDS, SIGNS, PARTS)
def test_feedback(seed, sign, regenerate):
    plants, records = two_parts(seed)
    assert_belongs(feedback(*records, sign=sign, regenerate=regenerate), control.feedback(*plants, sign))


@pytest.mark.parametrize("regenerate", ["first", "second"])
@pytest.mark.parametrize(
    ("theorem", "oracle"),
    [(series, control.series), (parallel, control.parallel), (feedback, control.feedback)],
)
def test_several_channels(theorem, oracle, regenerate):
    other = random_mimo(0, 2, 2, 2)
    joined = theorem(recorded(SQUARE, 60), recorded(other, 50, seed=1, at_rest=False), regenerate=regenerate)
    assert_belongs(joined, oracle(SQUARE, other))


def test_the_first_is_regenerated_when_only_its_record_is_rich():
    first, second = random_plant(0, 2), random_plant(1, 3)
    rich, poor = recorded(first, 40), Trajectory(np.ones(40), run(second, np.ones(40)))
    assert_belongs(series(rich, poor), control.series(first, second))
    with pytest.raises(LoopfoldError, match="the second system: the input excites too little"):
        series(rich, poor, regenerate="second")


@pytest.mark.parametrize("zero", [0.2, 1.5], ids=["cancelled pole", "no stable inverse"])
def test_the_first_is_regenerated_whatever_its_roots(zero):
    first, second = discrete([zero], [0.5, 0.8]), discrete([0.5 if zero < 1 else 0.1], [-0.3])
    joined = series(recorded(first, 30), recorded(second, 40, at_rest=False), regenerate="first")
    assert_belongs(joined, control.series(first, second))


def test_a_loop_that_stabilises_its_plant():
    plant, gain = discrete([], [1.1], 0.6), discrete([0.2], [0.1])
    loop = identify(feedback(recorded(plant, 60), recorded(gain, 20)))
    assert distance(loop.system, control.feedback(plant, gain)) < 1e-9


def test_an_unstable_loop_has_a_bounded_trajectory():
    plant, gain = discrete([], [0.9]), discrete([], [0.1], 3)
    loop = feedback(recorded(plant, 500), recorded(gain, 20), sign=1)
    assert np.abs(loop.u).max() < 100
    assert_allclose(
        np.sort(identify(loop).system.poles()), np.sort(control.feedback(plant, gain, 1).poles()), rtol=1e-9
    )


@pytest.mark.parametrize("order", [0, 1, 3])
def test_lowpass_is_the_papers_filter(order):
    z = np.exp(1j * np.array([0, 0.1, 2]))
    gains = lowpass(tau=0.5, dt=0.1, order=order).frequency_response(np.angle(z))
    assert_allclose(gains.ravel(), 1 / (5 * z - 4) ** order)


@pytest.mark.parametrize("method", ["auto", "hankel"])
@pytest.mark.parametrize("at_rest", [True, False])
def test_seven_samples_give_the_papers_controller(method, at_rest):
    """Classical IMC with a perfect model gives y = F·r + (1 − F)·G·d."""
    r, d = np.ones(2500), 0.2 * (np.arange(2500) >= 1200)
    wanted = run(FILTER, r) + run(PAPER, d - run(FILTER, d)[:, 0])
    for seed in range(25):
        trajectory = unified_controller(recorded(PAPER, 7, seed, at_rest=at_rest), FILTER)
        found = identify(trajectory, method=method)
        C = control.ss(found.system.A, found.system.B, found.system.C, found.system.D, 0.01)
        y = run(control.feedback(PAPER * C, ONE), r) + run(control.feedback(PAPER, C), d)
        assert (len(trajectory), found.order) == (7, 2)
        assert np.abs(y - wanted).max() < 1e-4


@settings(max_examples=12)
@given(SEEDS, st.integers(1, 6), st.integers(1, 3))
def test_the_unified_controller_makes_the_loop_its_filter(seed, order, delay):
    plant, F = random_plant(seed, order, delay), lowpass(tau=0.4, dt=0.1, order=delay)
    found = identify(unified_controller(recorded(plant, 120, seed, at_rest=False), F)).system
    loop = control.feedback(plant * control.ss(found.A, found.B, found.C, found.D, True), ONE)
    assert (found.poles() == 1).sum() == 1
    assert distance(loop, F) < 1e-7


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (recorded(PAPER, 6), "too short.*rank 4, and order 2 needs 5"),
        (recorded(random_plant(0, 1, 3), 40), "improper.*order 3 or more"),
        (recorded(discrete([1.5], [0.5, 0.2]), 40), "a zero at 1.5"),
    ],
)
def test_no_controller_is_made_of(record, message):
    with pytest.raises(LoopfoldError, match=message):
        unified_controller(record, FILTER)
