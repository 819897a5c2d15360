import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.behavior import LinearSystem, Trajectory
from tests.design.plants import discrete, grid, sampled
from tests.identification.noisy_logs import LAGS, binary, logged, response

U = binary(400)


def test_the_plain_data_reproduces_the_log():
    log = logged(LAGS, U)
    inspection = lf.inspect(Trajectory(log.u + 10, log.y + 100), dt=0.5)
    found = json.loads(json.dumps(inspection.to_dict(), allow_nan=False))
    assert (found["samples"], found["dt"], found["delay"], found["warnings"]) == (400, 0.5, 4, [])
    assert found["dc_gain"] == pytest.approx(2, abs=3 * found["dc_gain_std"])
    point, system = found["operating_point"], LinearSystem(**found["state_space"])
    assert system.order == found["order"]
    y = response(system, log.u + 10 - point["u"]) + point["y"]
    assert_allclose(y[80:], response(LAGS, U)[80:] + 100, atol=0.03)
    error = np.linalg.norm(inspection.simulated[0] - 100 - log.y) / np.linalg.norm(log.y - log.y.mean())
    assert found["fit"] == pytest.approx(100 * (1 - error))


@pytest.mark.parametrize(
    ("plant", "phrases"),
    [
        (discrete([], [0.5], 2), ["DC gain 4, settles in 6 samples", "follows the log exactly"]),
        (sampled([-4, 1], [15, 8, 1], 1.0), ["the wrong way", "outside the unit circle"]),
        (sampled([1], [9, 3, 1], 1.0), ["overshoots by 16%"]),
        (discrete([], [1.0]), ["does not come to rest", "integrates"]),
        (discrete([], [1.02]), ["UNSTABLE"]),
        (discrete([0.2], [0.5]), ["feeds through"]),
        (LinearSystem([], [], [], 3), ["DC gain 3"]),
    ],
)
def test_the_verdict_on_an_exact_log(plant, phrases):
    u = binary(100, hold=2)
    inspection = lf.inspect(Trajectory(u, plant.response(u)))
    assert [phrase for phrase in phrases if phrase not in str(inspection)] == []
    json.dumps(inspection.to_dict(), allow_nan=False)


def test_several_channels_and_experiments(tmp_path):
    lag = sampled([1], [4, 1], 1.0)
    plant = grid([[lag, None], [sampled([-2], [9, 1], 1.0), lag]])
    inspection = lf.inspect([logged(plant, binary(150, 4, 2, seed), seed=seed) for seed in (0, 1)])
    assert "300 in 2 experiments" in str(inspection)
    assert_allclose(inspection.to_dict()["dc_gain"], [[1, 0], [-2, 1]], atol=0.05)
    inspection.plot(tmp_path / "log.svg")
    assert (tmp_path / "log.svg").stat().st_size > 10_000


def test_the_picture_holds_the_log_and_the_step_response():
    from loopfold.views._inspection import inspection_plot

    log = logged(LAGS, U)
    signals, _, values, step = inspection_plot(lf.inspect(log)).axes
    assert_allclose(signals.lines[0].get_ydata(), log.y.ravel())
    assert values.get_yscale() == "log"
    drawn = step.lines[0].get_ydata()
    assert_allclose(drawn, response(LAGS, np.ones(len(drawn))).ravel(), atol=0.03)
    assert step.collections


@pytest.mark.parametrize(
    ("file", "inputs", "outputs", "doubt"),
    [
        ("daisy_dryer.dat", 1, 2, None),
        ("gas-furnace.csv", "InputGasRate", "CO2", None),
        ("cascaded_tanks_dataBenchmark.csv", "uEst", "yEst", "clipped"),
    ],
)
def test_a_measured_log(logs, file, inputs, outputs, doubt):
    found = lf.inspect(logs / file, inputs=inputs, outputs=outputs).to_dict()
    assert found["stable"]
    assert found["fit"] > 70
    assert [doubt in each for each in found["warnings"]] == ([True] if doubt else [])
