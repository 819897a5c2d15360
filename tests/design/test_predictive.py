import json

import numpy as np
import pytest
from scipy import signal

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.design.loops import Loop
from tests.design.plants import record, sampled, wood_berry
from tests.export import routes


def on_the_true_plant(controller, plant, r, load=0.0, y0=0.0, **parameters):
    """u and y, with the plant at rest where the controller starts."""
    stepper, x, rows = lf.Stepper(controller, parameters=parameters), np.zeros(plant.order), []
    u0 = stepper.parameters["u0"]
    for wanted, d in zip(r, np.broadcast_to(load, len(r)), strict=True):
        y = (plant.C @ x).item() + y0
        rows.append((stepper.step(r=wanted, y=y)["u"], y))
        x = plant.A @ x + plant.B[:, 0] * (rows[-1][0] - u0 + d)
    return np.array(rows).T


@pytest.fixture(scope="module")
def limited(heater):
    log = Trajectory(*heater[1])
    return lf.design(log, dt=0.5, limits=(37, 42), rate=0.2, output_limits=(290, 303))


@pytest.mark.parametrize(
    ("plant", "hold", "robustness"),
    [
        (sampled([5], [3000, 310, 1], 1, dead=5), 60, 1.6),
        (sampled([-8, 1], [100, 25, 1], 1, dead=2), 15, 1.3),
        (wood_berry(2), 8, 1.6),
    ],
)
def test_the_true_loop_keeps_the_bound_on_peak_sensitivity(plant, hold, robustness):
    log = Trajectory(*record(plant, 40 if plant.inputs == 1 else None, samples=800, hold=hold))
    design = lf.design(log, dt=1, form="predictive", robustness=robustness)
    loop = Loop.of(design.controller, plant)
    assert loop.is_stable()
    assert robustness - 0.25 < loop.peak_sensitivity() < robustness + 0.05
    assert design.to_dict()["peak_sensitivity"] == pytest.approx(design.margins.peak_sensitivity, rel=0.01)


def test_with_feedthrough_the_tuning_is_still_that_of_the_diagram():
    design = lf.design(
        Trajectory(*record(sampled([3, 1], [10, 1], 1), None, samples=200)), dt=1, form="predictive"
    )
    assert design.to_dict()["peak_sensitivity"] == pytest.approx(design.margins.peak_sensitivity, rel=0.01)
    assert design.margins.peak_sensitivity <= 1.6


def test_the_limits_hold_on_the_true_plant_from_a_start_anywhere(limited, heater):
    r, load = np.repeat([298, 320, 295], [10, 300, 600]), 0.3 * (np.arange(910) > 600)
    u, y = on_the_true_plant(limited.controller, heater[0], r, load, y0=298, u0=40.5)
    assert limited.form == "predictive"
    np.testing.assert_allclose(u[:10], 40.5, atol=1e-9)
    assert u.min() >= 37
    assert u.max() <= 42
    assert np.abs(np.diff(u)).max() == pytest.approx(0.1)
    assert y.max() < 303.1
    assert (y[309], y[-1]) == (pytest.approx(303, abs=0.01), pytest.approx(295, abs=0.001))


def test_the_trial_stays_within_the_output_limits():
    log = Trajectory(*record(sampled([2], [10, 1], 0.5), None, samples=100, u0=40, y0=310))
    with pytest.warns(lf.LoopfoldWarning, match="the operating point was moved"):
        design = lf.design(log, dt=0.5, output_limits=(299.5, 300.2))
    r = lf.simulate(design.loop)["r"]
    assert 299.5 < r.min() < r.max() < 300.2


def test_it_deploys(limited, tmp_path):
    inputs = {"r": np.repeat([300.0, 310, 295], 40), "y": 300 + np.sin(np.arange(120) / 9)}
    routes.check_every_route(limited.controller, tmp_path, inputs)


def test_the_command_takes_both_limits(cli, heater_file, tmp_path):
    columns = "--inputs", "valve", "--outputs", "temperature", "--time", "t"
    limits = "--form", "predictive", "--output-limits=-inf,303", "--rate", "0.5"
    status, out, _ = cli("design", heater_file, *columns, *limits, "-o", tmp_path / "out")
    block = json.loads((tmp_path / "out/controller.json").read_text())["blocks"]["u"]
    assert (status, block["type"], block["rate"], block["output_upper"]) == (0, "DataPredictive", 0.5, 303)
    assert "output_lower" not in block
    assert "horizon" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "pid", "rate": 1}, 'Use the form "predictive"'),
        ({"output_limits": (305, 295)}, "the output limits 305,295 leave no room"),
        ({"output_limits": (1, 2, 3)}, "one pair for each output"),
        ({"output_limits": (-1, 1), "limits": (30, 50)}, "not as deviations"),
        ({"rate": 0}, "must be above 0"),
        ({"rate": (1, 2)}, "one for each input"),
    ],
)
def test_limits_that_cannot_hold_are_refused(heater, options, cause):
    with pytest.raises(lf.LoopfoldError, match=cause):
        lf.design(Trajectory(*heater[1]), dt=0.5, **options)


def test_a_rate_that_can_lose_an_unstable_plant_is_a_doubt():
    log = Trajectory(*record(sampled([1], [40, -1], 1), None, samples=60, hold=3))
    with pytest.warns(lf.LoopfoldWarning, match="cannot catch a load step above 0.8,"):
        lf.design(log, dt=1, rate=0.02)


def test_feedforward_passes_through_the_limits(tmp_path):
    plant = sampled([2], [10, 1], 1, dead=1)
    u, y = record(plant, 40, samples=600)
    d = np.random.default_rng(5).choice([-1.0, 1.0], 40).repeat(15)
    table = np.column_stack([u, d, y[:, 0] + signal.lfilter([0, 0, 0, 0, 0.1], [1, -0.9], d)])
    np.savetxt(log := tmp_path / "log.csv", table, delimiter=",", header="u,d,y", comments="")
    design = lf.design(log, inputs="u", outputs="y", disturbances="d", dt=1, rate=0.1, limits=(-0.3, 2))
    stepper = lf.Stepper(design.controller, parameters={"u0": 0})
    moved = np.array([stepper.step(r=0, y=0, d=float(k > 0))["u"] for k in range(9)])
    assert moved.min() == -0.3
    assert np.diff(moved).min() == pytest.approx(-0.1)
