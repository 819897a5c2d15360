"""Published logs that people took to tune a loop, each against a parser that is told its format."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.io

from loopfold import LoopfoldError, inspect, read_log


def table(time, u, y, scale=1, stamps=None, **options):
    def parse(path):
        frame = pd.read_csv(path, **options)
        if stamps:
            when = pd.to_datetime(frame[time], format=stamps)
            frame = frame.assign(**{time: (when - when.min()).dt.total_seconds()}).sort_values(time)
        t = frame.index if time is None else frame[time]
        return np.transpose([scale * t, np.ones(len(t)) if u is None else frame[u], frame[y]])

    return parse


def matched(pattern, order, scale=1):
    return lambda path: np.array(re.findall(pattern, path.read_text()), dtype=float)[:, order] * [scale, 1, 1]


def heat_test(path):
    switched = np.array(re.findall(r"pwm: (\S+) (\S+)", path.read_text()), dtype=float)
    t, y = np.array(re.findall(r"(?m)^([\d.]+) ([\d.]+)$", path.read_text()), dtype=float).T
    return np.transpose([t, np.append(0, switched[:, 1])[np.searchsorted(switched[:, 0], t, "right")], y])


def maglev(path):
    ident = scipy.io.loadmat(path, simplify_cells=True)["ident"]
    return np.transpose([ident["time"], ident["signals"][3]["values"], ident["signals"][0]["values"][:, 1]])


BMS = table("t", "u", "y", stamps="%d/%m/%Y %H:%M:%S", names=[*"tuy"], skiprows=1, decimal=",")
# Each parser gives the t, u and y of the rows that make the last experiment.
PARSERS = {
    "tank_level.csv": table("time", "input", "output"),
    "tclab_47.csv": table(None, "Q1", "T1"),
    "pidtuner_PRC.csv": table(None, "CV", "PV", 0.1, sep=";"),
    "lego_position.csv": table(0, 1, 2, header=None),
    "bms_stepA.csv": BMS,
    "bms_stepB.csv": BMS,
    "motor_6V.csv": table(0, 1, 2, header=None, skiprows=1),
    "tclab_step.csv": table("Time", "Q1", "T1"),
    "kiln_tuning.csv": lambda path: table("time", None, "temperature")(path)[1:400],
    "klipper_heattest.txt": heat_test,
    "sousvide_PI.dat": matched(r"t(\d+),T(\d+),r\d+,o(\d+)", [0, 2, 1], 1e-3),
    "frc_sysid.json": lambda path: np.array(json.loads(path.read_text())["slow-forward"])[:, [0, 1, 3]],
    "reflow_step50.log": lambda path: table(1, 3, 2, 1e-3, header=None, skiprows=1)(path)[1:],
    "reflow_closed.log": table(1, 4, 2, 1e-3, header=None, skiprows=3),
    "reflow_onoff.csv": lambda path: table("Time", "Heater_Currently_On", "Temperature", 1e-3)(path)[1:],
    "arduino_heater.csv": table("Timestamp", "entrada", "Data"),
    "daisy_heating_system.dat": np.loadtxt,
    "tclab_pid.txt": table("t", "MV", "PV"),
    "sousvide_pid.csv": table("actiontime", "outcome", "current_temp", stamps="%H-%M-%S"),
    "klipper_bed_pid.log": lambda path: matched(
        r"Stats (\S+):.*heater_bed: \S+ temp=(\S+) pwm=(\S+)", [0, 2, 1]
    )(path)[61:],
    "maglev_sine.mat": maglev,
}
BEGIN_AT_REST = ("kiln_tuning.csv", "klipper_bed_pid.log")


def described(logs, name):
    entry = next(each for each in json.loads((logs / "field/index.json").read_text()) if each["name"] == name)
    flags, values = entry["args"][::2], entry["args"][1::2]
    return {
        flag[2:].replace("-", "_"): float(each) if flag == "--dt" else each
        for flag, each in zip(flags, values, strict=True)
    }


def assert_follows(experiment, dt, t, u, y):
    """Each value lies among those that were logged within a period of its time, and the sums agree."""
    grid = t[0] + dt * np.arange(len(experiment))
    assert abs(grid[-1] - t[-1]) <= dt
    near = [np.clip(np.searchsorted(t, grid + shift * dt) - (shift < 0), 0, len(t) - 1) for shift in (-1, 1)]
    for found, logged in ((experiment.u[:, 0], u), (experiment.y[:, 0], y)):
        around = logged[np.minimum(near[0] + np.c_[: np.max(near[1] - near[0]) + 1], near[1])]
        slack = 1e-9 * np.abs(logged).max()
        assert (around.min(axis=0) - slack <= found).all()
        assert (found <= around.max(axis=0) + slack).all()
        assert abs(found.mean() - np.interp(grid, t, logged).mean()) <= 2e-3 * np.ptp(logged) + slack


@pytest.mark.parametrize("name", PARSERS)
def test_the_values_are_those_of_the_file(logs, name):
    log = read_log(logs / "field" / name, **described(logs, name))
    t, u, y = PARSERS[name](logs / "field" / name).T
    assert len(log.experiments) == {"frc_sysid.json": 4, "klipper_bed_pid.log": 2}.get(name, 1)
    last, rest = log.experiments[-1], name in BEGIN_AT_REST
    experiment = type(last)(last.u[rest:], last.y[rest:])
    if any("resampled" in each for each in log.warnings):
        assert_follows(experiment, log.dt, t, u, y)
    else:
        np.testing.assert_allclose(np.hstack([experiment.u, experiment.y]).T, [u, y], rtol=1e-13)
        assert log.dt == pytest.approx(np.ptp(t) / (len(t) - 1), rel=1e-4)


def test_a_house_with_measured_disturbances(logs):
    path = logs / "field/house_occupied.csv"
    keys = {"disturbances": "outdoor_temp,solar_kw", "setpoint": "target_temp", "time": "time"}
    log, frame = read_log(path, inputs="hvac_mode", outputs="indoor_temp", **keys), pd.read_csv(path)
    np.testing.assert_allclose(log.disturbances[0], frame[["outdoor_temp", "solar_kw"]], rtol=1e-12)
    np.testing.assert_array_equal(log.setpoints[0][:, 0], frame.target_temp.ffill().bfill())
    assert (log.dt, log.experiments[0].y[:, 0].tolist()) == (60, frame.indoor_temp.tolist())


def test_a_reset_parts_two_runs(logs):
    log = read_log(logs / "field/esp32_motor.csv", inputs="PWM", outputs="Motor Speed", time="Sample")
    speed = pd.read_csv(logs / "field/esp32_motor.csv").iloc[:, 2].tolist()
    assert [each.y[:, 0].tolist() for each in log.experiments] == [speed[1538:], speed[:1538]]


def test_two_files_of_one_flight_are_joined(logs):
    paths = [logs / f"field/px4_{each}.csv" for each in ("actuator_controls", "angular_velocity")]
    keys = {"time": "timestamp", "time_unit": "us", "disturbances": "px4_angular_velocity!timestamp_sample"}
    log = read_log(paths, inputs="control[3]", outputs="xyz[2]", **keys)
    controls, rates = map(pd.read_csv, paths)
    # The second clock, read as a signal, says when each sample was taken.
    t = np.vstack(log.disturbances)[:, 0]
    u, y = np.vstack([np.hstack([each.u, each.y]) for each in log.experiments]).T
    assert np.corrcoef(u, np.interp(t, controls.timestamp_sample, controls["control[3]"]))[0, 1] > 0.999
    assert np.corrcoef(y, np.interp(t, rates.timestamp_sample, rates["xyz[2]"]))[0, 1] > 0.97


def test_the_rest_keep_every_sample_when_given_a_period(logs):
    (flutter,) = read_log(logs / "field/daisy_flutter.dat", inputs=1, outputs=2).experiments
    np.testing.assert_array_equal(
        np.hstack([flutter.u, flutter.y]), np.loadtxt(logs / "field/daisy_flutter.dat")
    )
    (beam,) = read_log(logs / "field/ballbeam_serial.csv", inputs=4, outputs=2, dt=0.03).experiments
    rows = np.loadtxt(logs / "field/ballbeam_serial.csv", delimiter=",", skiprows=1, usecols=(3, 1))
    np.testing.assert_array_equal(np.hstack([beam.u, beam.y]), rows)


def test_a_decimal_comma_is_not_guessed_from_the_header(logs):
    with pytest.raises(LoopfoldError, match="--decimal comma"):
        read_log(logs / "field/bms_stepA.csv", inputs=2, outputs=3, time="Timestamp")


def test_every_file_is_listed_with_a_command(logs):
    for entry in json.loads((logs / "field/index.json").read_text()):
        assert " --outputs " in inspect(logs / "field" / entry["name"]).command
