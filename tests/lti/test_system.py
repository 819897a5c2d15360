import control
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from loopfold.behavior import LinearSystem, identify
from loopfold.identification._recording import record
from loopfold.lti._algebra import append, feedback, parallel, series
from loopfold.lti._minimal import minreal
from tests.identification.plants import discrete, distance, random_mimo, run

SEEDS = st.integers(0, 10**6)


def ours(plant):
    return LinearSystem(plant.A, plant.B, plant.C, plant.D)


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 6), st.integers(1, 3), st.integers(1, 500))
def test_responses_agree_with_scipy_and_python_control(seed, order, channels, samples):
    plant, random = random_mimo(seed, order, channels, 2), np.random.default_rng(seed)
    u, x0 = random.normal(size=(samples, channels)), random.normal(size=order)
    assert_allclose(ours(plant).response(u, x0), run(plant, u, x0), atol=1e-11)
    assert_allclose(ours(plant).dc_gain(), plant(1, squeeze=False).real)
    assert_allclose(ours(plant).frequency_response([0.3])[0], plant(np.exp(0.3j), squeeze=False))


def test_roots_come_largest_first_and_dead_time_adds_no_zero():
    system = ours(discrete([0.2, -3], [0.5, -0.9, 0.1], dead=20))
    assert_allclose(system.zeros(), [-3, 0.2])
    assert_allclose(system.poles()[:3], [-0.9, 0.5, 0.1])


def test_only_the_path_that_integrates_has_an_infinite_gain():
    system = LinearSystem(np.diag([1, 0.5]), np.eye(2), [[-1, 1], [0, 1]], np.zeros((2, 2)))
    assert_array_equal(system.dc_gain(), [[-np.inf, 2], [0, 2]])


@settings(max_examples=30)
@example(3, 9, 1)
@example(75, 9, 1)
@given(SEEDS, st.integers(3, 9), st.integers(1, 4))
def test_a_tapped_chain_of_fast_lags_is_recorded_at_its_own_order(seed, order, taps):
    """Its taps move late, as if by dead time, which must not leave states of its own."""
    random = np.random.default_rng(seed)
    poles = np.r_[random.uniform(-0.6, 0.9, order - 1), 10 ** random.uniform(-3, -1)]
    A = np.diag(random.permutation(poles)) + np.diag(random.uniform(0.3, 1, order - 1), -1)
    C = np.eye(order)[np.unique([order - 1, *random.integers(order, size=taps - 1)])]
    system = LinearSystem(A, np.eye(order, 1), C, np.zeros((len(C), 1)))
    found = identify(record(system).trajectory, offset="none")
    assert found.order <= order
    assert distance(found.system, system) < 1e-7


@pytest.mark.parametrize("pole", [1, 1.3])
def test_a_system_that_grows_has_a_bounded_record(pole):
    plant = discrete([0.2], [pole, 0.5])
    trajectory = record(ours(plant)).trajectory
    assert np.abs(trajectory.y).max() < 100
    assert_allclose(identify(trajectory).system.poles(), np.sort(control.poles(plant))[::-1])


def test_connections_agree_with_python_control():
    first, second = random_mimo(1, 3, 2, 2), random_mimo(2, 2, 2, 2)
    for joined, expected in [
        (series(ours(first), ours(second)), second * first),
        (parallel(ours(first), ours(second), -1), first - second),
        (feedback(ours(first), ours(second)), control.feedback(first, second)),
        (feedback(ours(first), sign=1), control.feedback(first, np.eye(2), 1)),
        (append(ours(first), ours(second)), control.append(first, second)),
    ]:
        assert_allclose(joined.frequency_response([0, 0.3]), np.moveaxis(expected(np.exp([0, 0.3j])), -1, 0))


def test_minreal_drops_a_cancelled_integrator_and_an_unstable_copy():
    plant = ours(discrete([0.2], [1.3, 1, 0.5]))
    whole = series(parallel(plant, plant), ours(discrete([1], [0.1])))
    least = minreal(whole)
    assert_allclose(least.poles(), [1.3, 0.5, 0.1])
    assert_allclose(least.frequency_response([0.1, 2]), whole.frequency_response([0.1, 2]))
    assert minreal(plant) is plant
