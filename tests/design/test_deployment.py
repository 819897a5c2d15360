"""The controller in the user's own loop: its start, its limits and its parameters."""

import numpy as np
import pytest

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.design.loops import closed
from tests.design.plants import record, wood_berry


def designed(heater, **options):
    return lf.design(Trajectory(*heater[1]), dt=0.5, **options)


@pytest.mark.parametrize("options", [{}, {"limits": (0, 100)}, {"form": "unified"}], ids=str)
def test_it_starts_without_a_bump(heater, options):
    controller = designed(heater, **options).controller
    u0 = controller.parameters["u0"]
    y0 = 300 - 3 * (u0 - 40)
    u, y = closed(lf.Stepper(controller), heater[0], [y0] * 20 + [305] * 400, u0, y0)
    assert 39 <= u0 <= 41
    assert (u[:20] == u0).all()
    assert y[-1] == pytest.approx(305, abs=1e-6)


def test_it_takes_over_at_any_other_input(heater):
    controller = lf.Stepper(designed(heater, limits=(0, 100)).controller, parameters={"u0": 55})
    u, _ = closed(controller, heater[0], [255] * 50, u0=55, y0=255)
    assert (u == 55).all()


def test_tau_is_a_parameter_of_the_controller_and_the_loop(heater):
    slow = designed(heater, tau=8)
    faster = designed(heater, tau=6)
    found = lf.simulate(slow.loop, parameters={"tau": 6}, duration=30)
    start = np.flatnonzero(np.diff(found["r"]))[0]
    expected = lf.simulate(faster.loop, duration=30)
    shift = np.flatnonzero(np.diff(expected["r"]))[0]
    np.testing.assert_allclose(found["y"][start:][:40], expected["y"][shift:][:40], rtol=1e-12)


def test_a_long_stay_at_a_limit_winds_nothing_up(heater):
    controller = lf.Stepper(designed(heater, limits=(39, 41), form="cbc").controller, parameters={"u0": 40})
    u, y = closed(controller, heater[0], [305] * 2000 + [300] * 300)
    assert (u.min(), u.max()) == (39, 41)
    assert u[2002] > 39
    assert y[2000:].min() > 299.95
    assert y[-1] == pytest.approx(300, abs=1e-3)


def test_limits_for_each_input_and_on_one_side_only():
    log = Trajectory(*record(wood_berry(), None, samples=300, u0=10))
    controller = lf.design(log, dt=1, limits=[(8, np.inf), (-np.inf, 12)]).controller
    inputs = [{"r": np.tile([r, 0], (51, 1)), "y": np.zeros((51, 2))} for r in (1e3, -1e3)]
    u = np.vstack([lf.simulate(controller, duration=50, inputs=each)["u"] for each in inputs])
    assert (u[:, 0].min(), u[:, 1].max()) == (8, 12)
    assert u[:, 0].max() > 20
    assert u[:, 1].min() < 0


@pytest.mark.parametrize("limits", [(40.5, 45), (0, 39.5)])
def test_limits_that_exclude_the_operating_point_move_it(heater, limits):
    log = Trajectory(*record(heater[0], None, samples=600, hold=2, u0=40, y0=300))
    with pytest.warns(lf.LoopfoldWarning, match="operating point was moved"):
        result = lf.design(log, dt=0.5, limits=limits)
    run = lf.simulate(result.loop)
    assert run["u"][0] in limits
    assert run["y"][0] == pytest.approx(300 - 3 * (run["u"][0] - 40), abs=1e-6)
    assert np.ptp(run["r"]) > 0.1
    assert run["y"][-1] == pytest.approx(run["r"][-1], abs=0.01)
