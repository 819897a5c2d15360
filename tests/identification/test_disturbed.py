"""Logs with a disturbance that passes through the plant, for which the innovations model is made."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._subspace import Subspace
from tests.design.plants import wood_berry
from tests.identification.noisy_logs import binary, coupled, deviations_off, disturbed, logged, step_error


@pytest.mark.parametrize("seed", range(0, 10, 2))
def test_the_plant_is_found_with_an_honest_uncertainty(seed):
    plant, log = disturbed(coupled(seed), seed)
    found = identify(log)
    assert found.order in (4, 5)  # the disturbance's own pole may be among them
    assert found.delay == 1
    assert not found.system.D.any()
    assert deviations_off(found, plant.dc_gain()) < 3


def test_several_experiments():
    plant, log = disturbed(coupled(4), 4, samples=1500)
    parts = slice(700), slice(720, 760), slice(800, None)
    found = identify([Trajectory(log.u[part], log.y[part]) for part in parts])
    assert step_error(found.system, plant) < 0.2
    assert deviations_off(found, plant.dc_gain()) < 3


def test_dead_time_and_units():
    plant, log = disturbed(coupled(4), 4, samples=1500)
    inputs, outputs = np.array([1e-5, 1e3]), np.array([1e4, 1, 1e-6])
    found = identify(Trajectory(log.u[6:] * inputs, log.y[:-6] * outputs))
    assert found.delay == 7
    assert deviations_off(found, outputs[:, np.newaxis] * plant.dc_gain() / inputs) < 3


def test_coloured_sensor_noise_leaves_each_path_its_own_dead_time():
    found = identify(logged(wood_berry(), binary(1500, inputs=2), 25, pole=0.8))
    assert step_error(found.system, wood_berry()) < 0.03


def test_the_subspace_estimate_is_not_biased_by_feedback():
    random, samples = np.random.default_rng(0), 20_000
    r, e = random.normal(size=(2, samples))
    u, y, x = np.zeros(samples), np.zeros(samples), 0.0
    for k in range(samples):
        y[k] = x + e[k]
        u[k] = r[k] - 0.6 * y[k]
        x = 0.9 * x + 0.5 * u[k] + 0.7 * e[k]
    A, _ = Subspace.of(Record.of([Trajectory(u, y)], offset=True), [0]).dynamics(1)
    assert_allclose(A, 0.9, atol=0.02)


def test_an_output_that_no_state_reaches_does_not_spoil_the_fit_of_the_others():
    _, log = disturbed(coupled(2), 2)
    alone = identify(Trajectory(log.u, log.y[:, 0]))
    beside_a_counter = lf.inspect(Trajectory(log.u, np.column_stack([log.y[:, 0], np.arange(len(log))])))
    assert beside_a_counter.to_dict()["fits"][0] > alone.fit - 3
