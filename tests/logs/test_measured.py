"""Other people's logs, each against a reader that is told its format."""

import numpy as np
import openpyxl
import pytest
import scipy.io

from loopfold import read_log


def _table(log):
    (experiment,) = log.experiments
    return np.hstack([experiment.u, experiment.y])


@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "time", "dt", "form"),
    [
        ("daisy_dryer.dat", 1, 2, None, None, {}),
        ("daisy_exchanger.dat", 2, 3, 1, 1, {"usecols": (1, 2)}),
        ("daisy_CD_player_arm.dat", "1,2", "3,4", None, None, {}),
        ("gas-furnace.csv", "InputGasRate", "CO2", None, None, {"delimiter": ",", "skiprows": 1}),
        (
            *("cascaded_tanks_dataBenchmark.csv", "uVal", "yVal", None, None),
            {"delimiter": ",", "skiprows": 1, "usecols": (1, 3)},
        ),
        (
            *("dcmotor_1_step_response_nb2_done.txt", "duty cycle", "Ang Speed,Ang Pos [°]", "t", 0.1),
            {"skiprows": 2, "usecols": (3, 4, 5), "converters": lambda cell: float(cell.replace(",", "."))},
        ),
    ],
)
def test_even_text_logs_are_exact(logs, name, inputs, outputs, time, dt, form):
    log = read_log(logs / name, inputs=inputs, outputs=outputs, time=time)
    np.testing.assert_array_equal(_table(log), np.loadtxt(logs / name, encoding="latin-1", **form))
    assert (log.dt, log.warnings) == (dt, ())


def test_matlab_log(logs):
    log = read_log(logs / "DATA_EMPS.mat", inputs="vir", outputs="qm", time="t")
    variables = scipy.io.loadmat(logs / "DATA_EMPS.mat")
    np.testing.assert_array_equal(_table(log), np.hstack([variables["vir"], variables["qm"]]))
    assert (log.dt, log.warnings) == (0.001, ())


@pytest.mark.parametrize("name", ["tclab_mimo_data.txt", "tclab_siso_data_step_test.xlsx"])
def test_jittered_logs_are_interpolated_every_second(logs, name):
    if name.endswith("xlsx"):
        rows = np.array(list(openpyxl.load_workbook(logs / name).active.values))
    else:
        rows = np.loadtxt(logs / name, delimiter=",", skiprows=1)[:, :5]
    log = read_log(logs / name, inputs=2, outputs=range(3, rows.shape[1] + 1), time=1)
    expected = [np.interp(np.arange(int(rows[-1, 0]) + 1), rows[:, 0], each) for each in rows.T[1:]]
    np.testing.assert_allclose(_table(log).T, expected)
    assert log.dt == 1
