"""Exact records give their system back, or say why not."""

import control
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from loopfold import LoopfoldError
from loopfold.behavior import LinearSystem, Trajectory, identify
from tests.design.plants import grid, wood_berry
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


def assert_found(found, plant, delay, within=1e-8):
    assert (found.order, found.delay, found.exact, found.warnings) == (len(plant.A), delay, True, ())
    assert distance(found.system, plant) < within
    assert not run(found.system, np.ones((delay + 1, found.system.inputs)))[:delay].any()


@settings(max_examples=40)
@given(SEEDS, st.integers(1, 10), st.sampled_from([0, 1, 1, 4, 30]), st.booleans())
def test_order_and_delay_are_found(seed, order, delay, at_rest):
    plant = random_plant(seed, order, delay)
    assert_found(identify(recorded(plant, 200, seed, at_rest=at_rest)), plant, delay)


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 4), st.sampled_from(["auto", "hankel", "subspace"]), st.booleans())
def test_the_papers_fewest_samples_are_enough(seed, order, method, at_rest):
    plant = random_plant(seed, order)
    found = identify(recorded(plant, 3 * order + 1, seed, at_rest=at_rest), past=order, method=method)
    assert_found(found, plant, 1)


def test_a_long_dead_time_needs_few_samples_beyond_it():
    plant = random_plant(0, 2, 400)
    assert_found(identify(recorded(plant, 480)), plant, 400)


@pytest.mark.parametrize("fastest", [0.02, 0.001])
def test_a_pole_near_zero_is_not_taken_for_dead_time(fastest):
    plant = discrete([], [-0.75, -0.58, -0.2, 0.3, 0.1, fastest])
    assert_found(identify(recorded(plant, 100)), plant, 6)


@pytest.mark.parametrize("method", ["auto", "hankel"])
@pytest.mark.parametrize(("u_unit", "y_unit"), [(1e8, 1e-8), (1e-8, 1e8), (1e8, 1e8), (1e-8, 1e-8)])
def test_units_change_nothing(u_unit, y_unit, method):
    plant = random_plant(1, 3, 3)
    record = recorded(plant, 80, at_rest=False)
    found = identify(Trajectory(record.u * u_unit, record.y * y_unit), method=method)
    assert_found(found, plant * (y_unit / u_unit), 3)


@pytest.mark.parametrize("method", ["auto", "hankel"])
def test_an_offset_is_an_equilibrium(method):
    plant = random_plant(2, 3, 2)
    record = recorded(plant, 80, at_rest=False)
    found = identify(Trajectory(record.u + 50, record.y - 300), method=method)
    assert_found(found, plant, 2)
    assert_allclose(found.operating_point.y + 300, plant.dcgain() * (found.operating_point.u - 50), atol=1e-8)


def test_experiments_too_short_alone_are_enough_together():
    plant = random_plant(3, 3)
    experiments = [recorded(plant, 6, seed, at_rest=False) for seed in range(8)]
    with pytest.raises(LoopfoldError, match="too short"):
        identify(experiments[0], order=3)
    assert_found(identify(experiments), plant, 1)


@settings(max_examples=15)
@given(SEEDS, st.integers(2, 6), st.integers(1, 3), st.integers(1, 3))
def test_several_channels_come_back_to_round_off(seed, order, inputs, outputs):
    plant = random_mimo(seed, order, inputs, outputs)
    assert_found(identify(recorded(plant, 150, seed, at_rest=False)), plant, 1, within=1e-10)


def test_each_channel_has_its_own_units():
    plant = np.diag([1e8, 1e-8]) * random_mimo(0, 4, 2, 2)
    record = recorded(plant, 100)
    found = identify(Trajectory(record.u * [1e-8, 1e8], record.y))
    assert (found.order, found.delay) == (4, 1)
    assert_allclose(found.system.dc_gain() * [1e-8, 1e8], plant.dcgain(), rtol=1e-9)


def test_each_path_has_its_own_dead_time():
    assert distance(identify(recorded(wood_berry(), 300)).system, wood_berry()) < 1e-10


@pytest.mark.parametrize("gain", [[[2.5]], [[1, -2], [0, 3], [4, 0]]])
def test_a_static_gain_has_no_state(gain):
    u = np.random.default_rng(0).normal(size=(12, len(gain[0])))
    found = identify(Trajectory(u, u @ np.transpose(gain)))
    assert (found.order, found.delay) == (0, 0)
    assert_allclose(found.system.D, gain, rtol=1e-12)


@pytest.mark.parametrize("digits", [17, 8])
@pytest.mark.parametrize("integrators", [1, 2])
def test_an_integrator_is_exactly_one(integrators, digits):
    found = identify(rounded(recorded(discrete([0.3], [1] * integrators + [0.6]), 150), digits))
    assert (found.order, (found.system.poles() == 1).sum()) == (integrators + 1, integrators)


def test_an_unstable_plant_is_found_from_a_growing_record():
    assert_allclose(identify(recorded(discrete([0.2], [1.1, 0.5]), 200)).system.poles(), [1.1, 0.5])


def test_ten_slow_lags_defeat_the_pseudo_inverse_alone():
    plant = control.series(*(control.ss(-rate, rate, 1, 0).sample(0.01) for rate in np.linspace(0.5, 10, 10)))
    record = recorded(plant, 3000)
    assert distance(identify(record).system, plant, 3000) < 1e-8
    assert "ill-conditioned" in identify(record, method="hankel").warnings[-1]


@settings(max_examples=25)
@example(3, 3, 5, 6)  # poles near 0 could mimic its dead time with a state fewer
@given(SEEDS, st.integers(1, 5), st.sampled_from([0, 1, 5]), st.integers(6, 10))
def test_printed_numbers_add_no_modes(seed, order, delay, digits):
    plant = random_plant(seed, order, delay)
    found = identify(rounded(recorded(plant, 400, seed), digits))
    assert (found.delay, found.exact) == (delay, True)
    may_hide_a_mode = order == 5 and digits < 8  # below the last digit
    assert found.order <= len(plant.A) if may_hide_a_mode else found.order == len(plant.A)
    assert distance(found.system, plant) < 100 * 10.0**-digits


@pytest.mark.parametrize("seed", range(4))
def test_printed_numbers_cost_a_delayed_plant_of_several_channels_no_state(seed):
    delays = np.random.default_rng(seed).integers(1, 12, (2, 2))
    plant = grid([[random_plant(4 * seed + 2 * i + j, 2, delays[i, j]) for j in (0, 1)] for i in (0, 1)])
    assert distance(identify(rounded(recorded(plant, 600), 6)).system, plant) < 1e-3


def test_a_hum_is_left_out_and_mentioned():
    plant = discrete([], [0.8, 0.5, -0.3])
    record = recorded(plant, 200)
    found = identify(Trajectory(record.u, record.y[:, 0] + np.sin(np.arange(200))))
    assert (found.order, found.delay, found.exact) == (3, 3, False)
    assert distance(found.system, plant) < 1e-9
    assert "no input causes" in found.warnings[0]


def test_a_record_that_ends_within_the_dead_time_is_doubted():
    assert "no output ever moves" in identify(recorded(random_plant(0, 1, 50), 40)).warnings[0]


def test_a_dead_output_reads_nothing():
    plant = random_mimo(0, 3, 1, 1)
    record = recorded(plant, 60)
    system = identify(Trajectory(record.u, record.y * [1, 0])).system
    assert not system.C[1].any()
    assert distance(LinearSystem(system.A, system.B, system.C[0], system.D[0]), plant) < 1e-10


def test_a_quantised_step_response_is_no_delay_line():
    plant, u = discrete([], [0.9], 0.2), np.repeat([0.0, 1.0], [20, 130])
    found = identify(Trajectory(u, run(plant, u).round(1)))
    assert not found.exact
    assert distance(found.system, plant) < 0.1


@pytest.mark.parametrize("taps", [[0] * 30 + [2], [0, 1, 0.5], np.r_[0, np.sqrt(np.arange(2, 12))]])
def test_a_true_delay_line_is_found_from_a_step(taps):
    u = np.repeat([0.0, 1.0], [40, 110])
    found = identify(Trajectory(u, np.convolve(u, taps)[:150]))
    assert found.exact
    assert_allclose(run(found.system, np.eye(len(taps), 1))[:, 0], taps, atol=1e-9)


def test_few_digits_of_few_samples_are_doubted():
    assert "uncertain" in identify(rounded(recorded(PAPER, 10), 7)).warnings[0]


@pytest.mark.parametrize("method", ["auto", "hankel", "subspace"])
@pytest.mark.parametrize("settled", [0, 800])
def test_one_sine_is_refused_for_order_three(method, settled):
    u = np.sin(0.7 * np.arange(1000))
    record = Trajectory(u[settled:], run(random_plant(0, 3), u)[settled:])
    with pytest.raises(LoopfoldError, match=r"excites too little.*rank \d, and order 3 needs 7"):
        identify(record, order=3, method=method)


@pytest.mark.parametrize("stated", [{}, {"order": 2}, {"past": 2}])
@pytest.mark.parametrize("samples", range(1, 7))
def test_too_few_samples_are_refused(samples, stated):
    with pytest.raises(LoopfoldError, match=r"too short.*rank \d"):
        identify(recorded(PAPER, samples), **stated)


class TestWhatIsStated:
    plant = random_plant(5, 3, 3)
    record = recorded(plant, 200)

    @pytest.mark.parametrize("method", ["auto", "hankel"])
    def test_more_past_is_harmless(self, method):
        found = identify(self.record, past=12, method=method)
        assert found.past == 12
        assert_found(found, self.plant, 3)

    @pytest.mark.parametrize("stated", [{"order": 8}, {"delay": 1}])
    def test_the_record_overrules_aloud(self, stated):
        found = identify(self.record, **stated)
        assert (found.order, found.delay) == (5, 3)
        assert "is used instead" in found.warnings[0]

    def test_too_low_an_order_approximates_aloud(self):
        found = identify(self.record, order=4)
        assert (found.order, found.exact) == (4, False)
        assert "exact at order 5" in found.warnings[0]

    @pytest.mark.parametrize(
        ("stated", "message"), [({"past": 4}, "past of 5"), ({"delay": 4}, "delay is 3")]
    )
    def test_the_impossible_is_refused(self, stated, message):
        with pytest.raises(LoopfoldError, match=message):
            identify(self.record, **stated)
