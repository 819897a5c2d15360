"""Real plants, with no setting beyond columns and time. The ranges are what their logs show to the eye."""

import numpy as np
import pytest

import loopfold as lf
from tests.design.loops import Loop
from tests.design.plants import grid, sampled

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
        ("tclab_mimo_data.txt", {"inputs": "2,3", "outputs": "4,5", "time": 1}, (10, 200), (0.1, 0.8)),
    ],
    ids=["dryer", "furnace", "motor", "one heater", "two heaters"],
)
def test_a_measured_log_gives_a_sensible_controller(logs, file, columns, taus, gains):
    result = lf.design(logs / file, form="cbc", **columns)
    assert taus[0] < result.tau < taus[1]
    assert result.margins.peak_sensitivity <= 1.6
    assert result.noise_gain < 20
    assert max(step.overshoot for step in result.steps) < 5
    action = lf.linearize(result.loop, "r", "u").system.dc_gain()
    own = np.diag(np.linalg.inv(action))
    assert gains[0] < own.min() <= own.max() < gains[1]


def test_the_two_heaters_are_controlled_whatever_their_coupling(logs):
    """The log hardly shows the coupling. Heat that crosses the board passes one more lag.

    Nor does it show the second sensor's lag of 20 s, which only the paper's gentle form can shrug off.
    """
    columns = {"inputs": "2,3", "outputs": "4,5", "time": 1}
    gentle, default = (
        lf.design(logs / "tclab_mimo_data.txt", form=form, **columns) for form in ("cbc", "auto")
    )

    def path(gain, *lags):
        return sampled([gain], np.poly(-1 / np.array(lags)) * np.prod(lags), 1.0)

    for coupling in (0.02, 0.2):
        cross = path(coupling, 180, 100, 20)
        plant = grid([[path(0.6, 180, 20), cross], [cross, path(0.25, 160, 20)]])
        assert all(Loop.of(each.controller, plant).is_stable() for each in (gentle, default))
        assert Loop.of(gentle.controller, plant).peak_sensitivity() < 2


def test_the_verdict_names_a_move_that_a_heater_cannot_make(logs):
    result = lf.design(logs / "tclab_mimo_data.txt", inputs="2,3", outputs="4,5", time=1)
    least = lf.simulate(result.loop)["u"][:, 1].min()
    assert least < -5
    assert f"in Heater 2 (%), which starts at 0 and also goes to {least:.0f}" in str(result)
