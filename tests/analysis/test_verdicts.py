"""Figures and verdicts that are easy to get wrong in silence."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import loopfold as lf
from tests.analysis.test_analyze import loop, z
from tests.building import block, diagram
from tests.solvers.test_continuous import split_plant


@pytest.fixture
def case(cases):
    return lambda name: lf.load(cases / "linear" / f"{name}.json")


def lag(source, gain=1, tau=1, kind="Plant", **keys):
    return block(kind, source, num=[gain], den=[tau, 1], domain="s", **keys)


def test_a_fast_overshoot_is_seen_before_a_slow_tail(case):
    step = lf.analyze(case("fast_and_slow")).transfer.steps[0][0]
    assert step.overshoot == pytest.approx(100 * (lf.simulate(case("fast_and_slow"))["y"].max() - 1))
    assert (step.overshoot, step.rise_time) == pytest.approx((42.77, 0.002), rel=1e-3)
    # The tail starts at 1/21 and decays at ki/(1 + kp).
    assert step.settling_time == pytest.approx(np.log(50 / 21) * 21 / 0.02, rel=1e-4)


def test_a_companion_filter_peaks_as_it_does_in_a_run(case):
    assert lf.analyze(case("butterworth6")).transfer.step_response.max() == pytest.approx(1.1426, abs=1e-4)


def test_the_horizon_follows_sixteen_equal_lags(case):
    step = lf.analyze(case("sixteen_lags")).transfer.steps[0][0]
    assert (step.rise_time, step.settling_time) == pytest.approx((10.11, 25.2))


@pytest.mark.parametrize("e", [1e-12, 1e-16, 1e-18, 1e-100])
def test_a_stiff_plant_keeps_its_slow_pole(case, e):
    assert lf.simulate(case("stiff"), parameters={"e": e})["y"][-1] == pytest.approx(
        1 - np.exp(-1), rel=1e-10
    )
    assert lf.analyze(case("stiff"), parameters={"e": e}).stable


def test_a_gain_above_one_at_the_nyquist_frequency_stands_no_delay(case):
    found = lf.analyze(case("high_gain_at_nyquist"))
    assert (found.stable, found.margins.delay_margin) == (True, 0)
    assert "less than one sample" in str(found)
    assert lf.analyze(case("high_gain_at_nyquist"), parameters={"late": 0.01}).stable is False


@pytest.mark.parametrize("kind", ["Plant", "TransferFunction"])
def test_several_loops_are_all_opened_and_the_report_says_where(case, kind, tmp_path):
    keys = case("decoupler").to_dict()
    for name in ("g11", "g12", "g21", "g22"):
        keys["blocks"][name]["type"] = kind
    found = lf.analyze(lf.Diagram.from_dict(keys))
    assert (found.loop, found.transfer.inputs, found.transfer.outputs) == (
        ("y1", "y2"),
        ("r1", "r2"),
        ("y1", "y2"),
    )
    assert found.margins.peak_sensitivity == pytest.approx(2.13, abs=0.005)
    if kind == "Plant":
        lf.report(case("decoupler"), tmp_path / "page.html", duration=1)
        assert "<dt>Loop opened at</dt><dd>y1, y2</dd>" in (tmp_path / "page.html").read_text(
            encoding="utf-8"
        )


def test_both_loops_of_a_cascade_are_opened_and_plants_in_series_only_once():
    inner = {
        "outer": block("PID", "e", kp=1, ki=0.2),
        "inner": block("Sum", ["outer", "-flow"]),
        "flow": lag("u"),
    }
    assert lf.analyze(loop(block("PID", "inner", kp=2, ki=2), lag("flow", tau=5), **inner)).loop == (
        "flow",
        "y",
    )
    assert lf.analyze(loop(block("Gain", "e", gain=1), lag("flow"), flow=lag("u"))).loop == ("y",)


@pytest.mark.parametrize("time", [None, 3, 50, 51])
def test_a_relay_loop_gets_no_linear_verdict(case, time):
    found = lf.analyze(case("relay"), time=time)
    assert (found.stable, found.held_open) == (None, ("y",))
    assert "does not apply" in str(found)
    assert "STABLE" not in str(found)


def test_a_relay_beside_a_loop_is_no_mode():
    alarm = block("Relay", "y", on=5, off=-5)
    assert lf.analyze(loop(block("Gain", "e", gain=1), lag("u"), alarm=alarm)).stable


def override(gain):
    idle = {
        "main": block("PID", "e", kp=gain, ki=1),
        "room": block("Function", "y", expr="5 - y"),
        "guard": block("PID", "room", kp=10, ki=1, upper=9),
    }
    return loop(block("Function", ["main", "guard"], expr="min(main, guard)"), lag("u"), **idle)


def test_the_idle_controller_of_an_override_is_held_open():
    found = lf.analyze(override(1), time=40)
    assert (found.stable, found.held_open) == (None, ("guard",))
    assert "Loop opened at y, at t = 40 s" in str(found)
    alone = lf.analyze(loop(block("PID", "e", kp=1, ki=1), lag("u")))
    assert found.margins.phase_margin == pytest.approx(alone.margins.phase_margin)


def test_an_idle_controller_does_not_excuse_an_unstable_one():
    assert lf.analyze(override(-2), time=0).stable is False


def test_a_cancelled_integrator_in_a_loop_that_works_is_still_not_stable():
    plant = z("u", [0.1], [1, -1], "Plant")
    built = loop(block("Saturation", "c", lower=-9, upper=9), plant, c=z("e", [1, -1], [1, -0.5]))
    assert lf.analyze(built).stable is False


@pytest.mark.parametrize("keys", [{}, {"kd": 0.1}, {"upper": 9}, {"every": 2}])
def test_a_pid_without_an_integral_is_linearised_without_one(keys):
    model = lf.linearize(loop(block("PID", "e", kp=2, **keys), lag("u")), "r", "y")
    assert abs(model.system.poles()[0]) < 0.99
    assert control.dcgain(model.to_control()) == pytest.approx(2 / 3)


def test_linearize_warns_of_a_controller_in_manual(case):
    with pytest.warns(
        lf.LoopfoldWarning, match='gain from "r" to "y" is zero.*"sel", "u" is flat or saturated'
    ):
        lf.linearize(case("pid_by_hand"), "r", "y")
    assert lf.linearize(case("pid_by_hand"), "r", "y", time=40).system.dc_gain() == pytest.approx(1)


def test_the_sampling_zeros_of_a_high_order_plant_are_real():
    num, den = signal.butter(10, 1, analog=True)
    built = diagram({"r": block("Step"), "y": block("Plant", "r", num=num, den=den, domain="s")}, 0.001)
    eulerian = np.roots([1, 1013, 47840, 455192, 1310354, 1310354, 455192, 47840, 1013, 1])
    zeros = lf.analyze(built).transfer.zeros
    assert_allclose(zeros, np.sort(eulerian), rtol=2e-3)
    assert_allclose(zeros[:2], [-963.3, -37.52], rtol=1e-4)


def test_scattered_poles_are_left_out_and_the_rest_is_kept():
    plant = block("Plant", "r", num=[1], den=np.poly([-1.0] * 20), domain="s")
    found = lf.analyze(diagram({"r": block("Step"), "y": plant}))
    assert (found.stable, found.transfer.poles, found.transfer.dc_gain) == (True, None, pytest.approx(1))
    assert {"poles", "spectral_radius"} <= set(found.to_dict()["left_out"])
    assert "round-off" in str(found)


@pytest.mark.parametrize("order", [8, 10])
def test_nothing_is_said_of_a_polynomial_that_round_off_has_destroyed(order):
    num, den = signal.butter(order, 0.004)
    found = lf.analyze(loop(block("Gain", "e", gain=0.5), z("u", num, den, "Plant")))
    assert (found.stable, found.margins, found.transfer.poles) == (None, None, None)
    assert np.isnan([found.transfer.dc_gain.item(), found.transfer.steps[0][0].overshoot]).all()
    assert '"zeros" and "poles"' in found.warnings[0]


def test_a_continuous_subsystem_is_opened_at_its_output():
    found = lf.analyze(split_plant())
    assert (found.stable, found.loop, found.nonlinear) == (True, ("p.y",), ())
    assert found.margins.gain_margin == pytest.approx(1.504, abs=1e-3)
