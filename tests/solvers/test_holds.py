"""The warning that one continuous part of a plant feeds another through a hold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from tests.building import block, diagram


def lag(source, tau, kind="Plant", gain=1, **keys):
    return block(kind, source, num=[gain], den=[tau, 1], domain="s", **keys)


def loop(plant, dt=0.05, kp=2):
    blocks = {"r": block("Step"), "e": block("Sum", ["r", "-y"]), "u": block("PID", "e", kp=kp, ki=0.1)}
    return diagram(blocks | plant, dt=dt, duration=1)


def model(source, tau):
    return lag(source, tau, "TransferFunction")


TANK = block("ODE", {"q": "a"}, states={"h": 1}, derivatives={"h": "q - sqrt(h)"}, output="h")
MOTOR = {
    "drop": block("Sum", ["u", "-emf"]),
    "a": lag("drop", 0.1),
    "torque": block("Gain", "a", gain=3),
    "y": lag("torque", 1),
    "emf": block("Gain", "y", gain=0.1),
}
WHOLE = {"blocks": {"v": block("Input"), "b": lag("v", 0.1), "y": lag("b", 1)}, "outputs": ["y"]}


@pytest.mark.parametrize(
    "plant",
    [
        {"a": lag("u", 1), "y": lag("a", 0.05)},
        {"a": lag("u", 0.1), "limit": block("Saturation", "a", upper=9), "y": lag("limit", 1)},
        {"a": lag("u", 0.3), "y": block("Integrator", "a")},
        {"a": lag("u", 0.3), "y": model("a", 0.1)},
        {"a": model("u", 0.3), "y": model("a", 0.1)},
        {"a": lag("u", 0.1), "y": TANK},
        {"a": lag("u", 5, gain=40), "y": lag("a", 5)},  # slow parts, in a fast loop
        MOTOR,
        MOTOR | {"a": model("drop", 0.1), "y": model("torque", 1)},
    ],
)
def test_a_hold_that_matters(plant):
    (warning,) = lf.check(loop(plant)).warnings
    assert '"a" feeds "y" through a hold' in warning
    assert '"continuous": true' in warning
    assert lf.check(loop(plant, dt=0.0005)).warnings == ()


@pytest.mark.parametrize(
    "plant",
    [
        {"c": model("u", 0.1), "y": lag("c", 1)},
        {"u": model("e", 0.1), "y": model("u", 1)},
        {"a": lag("u", 0.1), "y": lag("a", 1, sampling="zoh")},
        {"a": lag("u", 0.1), "b": block("Mux", "a", every=2), "y": lag("b", 1)},
        {"a": block("Plant", "u", num=[2], den=[1], domain="s"), "y": lag("a", 1)},
        {"u": block("Integrator", "e"), "y": lag("u", 1)},
        {"y": lag("u", 1), "noted": model("y", 0.1)},
        {"p": block("Subsystem", "u", continuous=True, diagram=WHOLE), "y": block("Mux", "p")},
    ],
)
def test_holds_that_are_real_or_absent(plant):
    assert lf.check(loop(plant)).warnings == ()


def test_run_check_and_analyze_all_warn(cli, tmp_path):
    parts = {"u": block("Mux", "e"), "a": lag("u", 1, gain=20), "b": lag("a", 0.05), "y": lag("b", 0.02)}
    loop(parts).save(tmp_path / "a.json")
    for command in "run", "check", "analyze":
        err = cli(command, tmp_path / "a.json")[2]
        assert err.count("through a hold") == 1
        assert 'sample "a", "b", "y" as one plant' in err


def test_no_shipped_diagram_has_one(diagrams):
    for name in (
        "dc_motor",
        "inverted_pendulum",
        "two_rate_cascade",
        "smith_predictor",
        "disturbance_observer",
    ):
        assert lf.check(lf.load(diagrams / f"{name}.json")).warnings == ()


def test_the_motor_is_its_textbook_transfer_function(diagrams):
    motor = lf.load(diagrams / "dc_motor.json")
    R, L, J, b, Kt, Ke, _ = motor.parameters.values()
    result = lf.simulate(motor, outputs=["r", "u", "d", "motor.speed"])
    den = np.polyadd(np.polymul([L, R], [J, b]), [Kt * Ke])
    speeds = (
        signal.lsim((num, den), result[name], result.t, interp=False)[1]
        for name, num in (("u", [Kt]), ("d", [-L, -R]))
    )
    assert_allclose(result["motor.speed"], sum(speeds), atol=1e-8)
    assert result["motor.speed"][-1] == pytest.approx(120, abs=0.5)


def test_the_pendulum_is_balanced_from_its_estimates(diagrams):
    result = lf.simulate(lf.load(diagrams / "inverted_pendulum.json"), outputs=["y", "observer.x"])
    assert_allclose(result["y"][-1], [0.5, 0], atol=1e-3)
    assert_allclose(result["observer.x"][200:, ::2], result["y"][200:], atol=5e-3)
