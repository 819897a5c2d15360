"""Real plants, with no setting beyond columns and time. The ranges are what their logs show to the eye."""

import numpy as np
import pytest

import loopfold as lf

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")


@pytest.mark.parametrize(
    ("file", "columns", "taus", "gains"),
    [
        ("daisy_dryer.dat", {"inputs": 1, "outputs": 2, "dt": 0.08}, (0.16, 1), (0.8, 1.1)),
        ("gas-furnace.csv", {"inputs": "InputGasRate", "outputs": "CO2", "dt": 9}, (18, 90), (-3.6, -2.8)),
        (
            "dcmotor_1_step_response_nb2_done.txt",
            {"inputs": 4, "outputs": 5, "time": 1},
            (0.2, 2),
            (0.2, 0.3),
        ),
        ("tclab_siso_data_step_test.xlsx", {"inputs": 2, "outputs": 3, "time": 1}, (10, 150), (0.25, 0.45)),
        ("tclab_mimo_data.txt", {"inputs": "2,3", "outputs": "4,5", "time": 1}, (10, 200), (0.15, 0.8)),
    ],
    ids=["dryer", "furnace", "motor", "one heater", "two heaters"],
)
def test_a_measured_log_gives_a_sensible_controller(logs, file, columns, taus, gains):
    result = lf.design(logs / file, **columns)
    assert taus[0] < result.tau < taus[1]
    assert result.margins.peak_sensitivity <= 1.6
    assert result.noise_gain < 20
    assert max(step.overshoot for step in result.steps) < 5
    action = lf.linearize(result.loop, "r", "u").system.dc_gain()
    own = np.diag(np.linalg.inv(action))
    assert gains[0] < own.min() <= own.max() < gains[1]
