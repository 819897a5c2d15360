import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from loopfold import LoopfoldError
from loopfold.behavior import Trajectory, hankel, identify
from tests.identification.plants import PAPER, discrete, random_mimo, random_plant, recorded, run

pytestmark = pytest.mark.filterwarnings("error")

METHODS = st.sampled_from(["auto", "hankel"])


def split(record, samples):
    return Trajectory(record.u[:samples], record.y[:samples]), record.u[samples:], record.y[samples:]


def test_one_step_is_the_papers_formula():
    record = recorded(PAPER, 8)
    history, u, y = split(recorded(PAPER, 3, seed=1, at_rest=False), 2)
    U, Y = hankel(record.u, 3), hankel(record.y, 3)
    formula = Y[2] @ np.linalg.pinv(np.vstack([U, Y[:2]])) @ np.vstack([history.u, u, history.y])
    predicted = identify(record, past=2, method="hankel").predict(history, u)
    assert_allclose(predicted[0], formula, rtol=1e-9)
    assert_allclose(predicted, y, rtol=1e-9)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([0, 1, 4]), METHODS, st.booleans())
def test_the_least_history_predicts_both_ways(seed, order, delay, method, offset):
    def experiment(seed):
        record = recorded(plant, 80, seed, at_rest=False)
        return Trajectory(record.u + 20 * offset, record.y - 7 * offset)

    plant = random_plant(seed, order, delay)
    found = identify(experiment(seed), method=method)
    history, u, y = split(experiment(seed + 1), found.past)
    assert_allclose(found.predict(history, u), y, atol=1e-7)
    assert_allclose(found.predict_input(history, y), u[: len(u) - delay], atol=1e-7)


@pytest.mark.parametrize("method", ["auto", "hankel"])
def test_several_channels_predict_both_ways(method):
    plant = control.ss(
        np.diag([0.9, 0.5, -0.4]), [[1, 0], [0, 1], [1, 1]], [[1, 0, 0.2], [0.3, 1, 0]], 0, True
    )
    found = identify(recorded(plant, 80), method=method)
    history, u, y = split(recorded(plant, 50, seed=1, at_rest=False), found.past)
    assert found.past == 2
    assert_allclose(found.predict(history, u), y, atol=1e-9)
    assert_allclose(found.predict_input(history, y), u[:-1], atol=1e-9)


def test_a_long_history_of_an_unstable_plant_predicts():
    plant = discrete([0.2], [1.2, 0.5])
    y = np.random.default_rng(0).normal(size=506)
    held = Trajectory(run(discrete([1.2, 0.5], [0.2, 0]), y)[1:], y[:-1])
    history, u, y = split(held, 500)
    assert_allclose(identify(recorded(plant, 40)).predict(history, u), y, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "hankel"])
@pytest.mark.parametrize("delay", [0, 1, 6])
def test_the_inverse_gives_the_input_late(method, delay):
    plant = random_plant(4, 3, delay)
    inverse, other = identify(recorded(plant, 80), method=method).inverse(), recorded(plant, 60, seed=1)
    assert_allclose(run(inverse, other.y), np.pad(other.u, ((delay, 0), (0, 0)))[:60], atol=1e-9)


def test_an_unstable_inverse_is_refused_by_its_zero():
    found = identify(recorded(control.ss(control.tf(1, [1, 3, 3, 1])).sample(0.1), 100))
    with pytest.raises(LoopfoldError, match=r"a zero at -3\.46\d, outside"):
        found.inverse()
    assert_allclose(found.inverse(approximate=True).dc_gain(), 1)


def test_only_a_square_system_has_an_inverse():
    with pytest.raises(LoopfoldError, match="2 inputs and 1 output has no inverse"):
        identify(recorded(random_mimo(0, 2, 2, 1), 40)).inverse()
