"""One step from rest, often too short, and measured disturbances."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.behavior import Trajectory, identify
from loopfold.identification.noisy._settings import SETTINGS
from tests.identification.closed_loop import Plant, wandering
from tests.identification.noisy_logs import binary

OVEN = Plant((4,), (300 * 40, 340, 1), 10)


def stepped(plant, samples, before=1, noise=0.002, seed=0):
    u = (np.arange(samples) >= before) * 1.0
    y = plant.response(u)
    return Trajectory(
        50 * u, 20 + 50 * (y + noise * np.ptp(y) * np.random.default_rng(seed).normal(size=samples))
    )


@settings(max_examples=5)
@given(st.integers(150, 300), st.sampled_from([1, 30]), st.integers(0, 99))
def test_a_short_step_keeps_its_sign_and_says_where_it_holds(samples, before, seed):
    found = identify(stepped(OVEN, samples, before, seed=seed))
    low, high = found.band
    assert found.system.dc_gain().item() > 0
    assert np.abs(found.system.poles()).max() <= 1
    assert 0 < low < 0.02 < high
    assert OVEN.error(found.system, np.geomspace(low, 0.02, 5)).max() < 0.25
    assert any("does not settle" in each or "integrates" in each for each in found.warnings)


def test_a_step_with_no_noise_and_one_sample_before_it():
    found = identify(stepped(OVEN, 900, noise=0))
    assert OVEN.error(found.system, np.geomspace(1e-3, 0.05, 9)).max() < 0.01


def test_a_dip_at_switch_on_does_not_turn_a_heater_round():
    log = stepped(OVEN, 900, before=40, noise=2e-4)
    found = identify(Trajectory(log.u, log.y - 0.02 * np.vstack([[0], log.u[:-1]])))
    assert OVEN.error(found.system, [0.01]) < 0.1


def test_a_measured_input_that_was_switched_on_as_the_log_began():
    u = 6 + 0.01 * np.random.default_rng(1).normal(size=900)
    found = identify(Trajectory(u, 20 + OVEN.response(u) + 0.03 * np.random.default_rng(2).normal(size=900)))
    assert OVEN.error(found.system, [0.01]) < 0.1
    assert "steps from 0" in found.warnings[0]


def test_the_fit_counts_no_sample_that_was_copied():
    """Free states in a long dead time could reproduce its samples, noise and all."""
    log = stepped(Plant((1,), (20, 1), 150), 400, noise=0.1)
    inspection = lf.inspect(log)
    assert np.std((inspection.simulated[0] - log.y)[:140]) == pytest.approx(5, rel=0.2)


def test_a_fast_log_of_a_slow_plant_is_averaged_and_says_so():
    plant = replace(OVEN, dead_time=60, dt=0.05)
    found = lf.inspect(stepped(plant, 30_000, before=500, noise=0.01), dt=0.05).to_dict()
    assert found["dt"] == 1
    assert "the period is 1 s" in found["warnings"][0]
    process = found["process_model"]
    assert [process["gain"], *process["time_constants"], process["dead_time"]] == pytest.approx(
        [4, 300, 40, 60], rel=0.06
    )


def test_a_long_record_is_fitted_at_its_own_rate():
    plant = replace(OVEN, dt=0.1)
    found = identify(stepped(plant, 8 * SETTINGS.search_samples, before=300))
    assert plant.error(found.system, np.geomspace(1e-4, 5e-3, 5)).max() < 0.02


@pytest.mark.parametrize("steady", [False, True], ids=["alone", "beside a constant"])
def test_a_measured_disturbance_that_nobody_excited(tmp_path, steady):
    random, plant, path = np.random.default_rng(0), Plant((2,), (20, 1), 3), Plant((-1.5,), (50, 1), 8)
    u, d = binary(800, hold=100, seed=2).ravel(), wandering(random, 800, 0.2)
    y = plant.response(u - u[0]) + path.response(d) + 0.03 * random.normal(size=800)
    table = np.column_stack([u, d, np.full(800, 7), y])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="u,d,c,y", comments="")
    columns = {"inputs": "u", "outputs": "y", "disturbances": "d,c" if steady else "d"}
    found = lf.inspect(tmp_path / "log.csv", dt=1, **columns).behavior
    assert (found.system.inputs, found.order) == (1, pytest.approx(4, abs=1))
    assert plant.error(found.system, [0, 0.05, 0.2]).max() < 0.05
    assert path.error(found.disturbances, [0, 0.05]).max() < 0.08
    assert found.fit > 95


def test_the_field_logs_agree_with_their_references(logs, cli):
    """Midway between the reference's fast and slow dynamics. These five failed in different ways."""
    names = "reflow_step50.log", "kiln_tuning.csv", "reflow_closed.log", "sousvide_pid.csv", "motor_6V.csv"
    for entry in json.loads((logs / "field/index.json").read_text()):
        if entry["name"] in names:
            found = json.loads(cli("inspect", logs / "field" / entry["name"], *entry["args"], "--json")[1])
            reference, dt = entry["reference"], found["dt"]
            *fast, slow = sorted(-1 / np.roots(reference["den"]).real)
            s = 1j / np.sqrt(slow * max(sum(fast) + reference["delay"], 2 * dt))
            wanted = np.polyval(reference["num"], s) / np.polyval(reference["den"], s)
            gain = lf.behavior.LinearSystem(**found["state_space"]).frequency_response(s.imag * dt).item()
            assert gain == pytest.approx(wanted * np.exp(-s * (reference["delay"] + dt / 2)), rel=0.25)
