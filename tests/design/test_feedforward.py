"""Feedforward from measured disturbances, on plants whose ideal feedforward is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import loopfold as lf
from loopfold.analysis._inspection import Inspection
from loopfold.behavior import Trajectory, identify
from loopfold.design._design import designed
from loopfold.design._settings import Settings
from loopfold.logs._log import Log
from tests.design.plants import record, sampled
from tests.export.routes import check_every_route

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")

CASES = {
    "room": (sampled([2], [60, 1], 1.0, dead=8), sampled([-1], [25, 1], 1.0, dead=14)),
    "tank": (sampled([0.05], [1, 0], 1.0, dead=4), sampled([-0.1], [1, 0], 1.0, dead=6)),
    "unstable": (sampled([1], [40, -1], 1.0, dead=2), sampled([3], [40, -1], 1.0, dead=2)),
}
"""From the input, and from the disturbance."""


@cache
def design(name, form="auto", limits=None):
    plant, effect = CASES[name]
    run = Trajectory(*record(plant, None, samples=100, hold=3, u0=40, y0=300))
    outside = 10 + record(effect, None, samples=100, seed=1)[0]
    log = Log((run,), 1.0, ("u",), ("y",), disturbances=(outside,), disturbance_names=("outside",))
    inspection = Inspection(log, replace(identify(run), disturbances=effect))
    return designed(inspection, Settings.of(log, form, None, limits, 1.6, None))


def errors(result, name, *, measured):
    """After a step of the disturbance from 10 to 11, which the controller may or may not be told of."""
    (plant, effect), controller = CASES[name], lf.Stepper(result.controller, parameters={"u0": 40})
    upset, x, found = effect.response(np.arange(400) >= 5).ravel(), np.zeros(plant.order), []
    for k in range(400):
        found.append(plant.C[0] @ x + upset[k])
        u = controller.step(r=300, y=300 + found[-1], d=10 + (measured and k >= 5))["u"]
        x = plant.A @ x + plant.B[:, 0] * (u - 40)
    return np.abs(found)


@pytest.mark.parametrize(
    ("name", "form"), [*((name, "auto") for name in CASES), ("room", "cbc"), ("room", "pid"), ("tank", "pid")]
)
def test_a_measured_step_leaves_next_to_no_error(name, form):
    result = design(name, form)
    with_it, without = (errors(result, name, measured=each) for each in (True, False))
    assert not with_it[:5].any()
    assert with_it.sum() < 0.05 * without.sum()
    assert result.to_dict()["feedforward"][0]["error_left"] == pytest.approx(
        with_it.sum() / without.sum(), abs=0.01
    )


def test_it_is_the_textbooks_ratio_of_the_two_paths():
    found = design("room").to_dict()["feedforward"][0]
    assert [found[key] for key in ("gain", "lead", "lag")] == pytest.approx([0.5, 60, 25], rel=0.12)
    assert found["delay"] == 6


@pytest.mark.parametrize("form", ["observer", "pid"])
def test_it_is_limited_tried_and_exported_with_the_rest(form, tmp_path):
    result = design("room", form, (39, 41))
    assert result.controller.inputs == ("d", "r", "y")
    run = lf.simulate(result.loop, outputs=["r", "u", "y", "measured"])
    assert np.ptp(run["measured"]) > 0.5
    assert run["y"][-1] == pytest.approx(run["r"][-1], abs=0.01)
    signals = {"r": run["r"], "y": run["y"], "d": 50 * run["measured"]}
    assert lf.simulate(result.controller, inputs=signals)["u"].max() == 41
    check_every_route(result.controller, tmp_path, signals)
