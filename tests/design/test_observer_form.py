"""The observer form in the user's own loop, and its block by hand."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.building import block, refusal
from tests.design.loops import Loop, closed
from tests.design.plants import grid, record, sampled
from tests.export.routes import check_every_route

pytestmark = pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")


def lag(gain, time, dead=0):
    return sampled([gain], [time, 1], 1.0, dead)


PLANTS = {
    "oven": sampled([5], [3000, 310, 1], 1.0, dead=5),
    "level": sampled([-0.05], [8, 1, 0], 1.0, dead=3),
    "unstable": sampled([1], [160, 36, -1], 1.0, dead=1),
    "five lags": sampled([1], np.poly([-0.05] * 5) * 20**5, 1.0),
    "feedthrough": sampled([10, 1], [50, 1], 1.0),
    "two": grid(
        [[sampled([0.1], [1, 0], 1.0, 1), lag(1, 20, 2)], [lag(-0.5, 9, 1), sampled([2], [40, -1], 1.0, 1)]]
    ),
}


@cache
def designed(name, form="observer", **options):
    log = Trajectory(*record(PLANTS[name], None, samples=120, hold=3, u0=40, y0=300))
    return lf.design(log, dt=1, form=form, robustness=2 if name in ("unstable", "two") else 1.6, **options)


@pytest.mark.parametrize("form", ["observer", "pid"])
@pytest.mark.parametrize("name", ["oven", "level", "unstable", "feedthrough"])
def test_it_starts_without_a_bump_at_any_operating_point(name, form):
    controller = lf.Stepper(designed(name, form).controller, parameters={"u0": -7.5})
    assert [controller.step(r=1234.5, y=1234.5)["u"] for _ in range(30)] == [-7.5] * 30


@pytest.mark.parametrize("name", ["oven", "level", "unstable", "two"])
def test_set_points_are_reached_and_loads_rejected(name):
    loop = Loop.of(designed(name).controller, PLANTS[name])
    assert loop.is_stable()
    for step in np.eye(loop.plant.inputs):
        y = loop.response(1500, r=step)[0]
        assert y.max() < 1.02
        assert_allclose(y[-1], step, atol=1e-6)
        assert_allclose(loop.response(1500, d=step)[0][-1], 0, atol=1e-6)


def test_a_plant_with_feedthrough_makes_no_algebraic_loop():
    result = designed("feedthrough")
    assert lf.linearize(result.controller).system.D.tolist() == [[0, 0]]
    run = lf.simulate(result.loop)
    assert run["y"][-1] == pytest.approx(run["r"][-1], abs=0.01 * np.ptp(run["r"]))


def test_tau_is_the_set_points_time_constant_and_leaves_the_load_response_alone():
    plant, controller = PLANTS["level"], designed("level").controller

    def response(tau, **steps):
        system = lf.linearize(controller, ["r", "y"], "u", parameters={"tau": tau}).system
        return Loop(system, plant).response(600, **steps)[0]

    # One lag of tau leaves a squared error of tau/2, after the dead time.
    for tau in (30, 90):
        assert np.sum((1 - response(tau, r=1)) ** 2) == pytest.approx(4 + tau / 2, rel=0.05)
    assert_allclose(response(30, d=1), response(90, d=1), atol=1e-12)


@pytest.mark.parametrize("form", ["observer", "pid"])
def test_time_at_a_limit_winds_nothing_up(form):
    def after(samples):
        controller = lf.Stepper(designed("oven", form, limits=(39, 41)).controller, parameters={"u0": 40})
        return closed(controller, PLANTS["oven"], [306] * samples + [303] * 900)[:, samples:]

    (u, y), (_, later) = after(3000), after(9000)
    assert u[:20].min() == 39
    assert_allclose(later, y, atol=0.01)
    assert y.min() > 302.8
    assert y[-1] == pytest.approx(303, abs=1e-3)


def test_a_high_gain_on_five_lags_comes_to_rest_after_a_limit():
    u, y = record(PLANTS["five lags"], None, samples=400, hold=10)
    ports = {"r": "r", "y": "y", "u": "u"}
    blocks = {
        "r": block("Step", value=0.5),
        "wanted": block("DataObserver", ports, data="log", input_weight=1e-10, load_noise=0.1),
        "u": block("Saturation", "wanted", lower=-1, upper=1),
        "y": block("Plant", "u", data="log"),
    }
    run = lf.simulate(lf.Diagram(blocks, dt=1, data={"log": {"u": u, "y": y}}), 3000)
    assert_allclose(run["u"][-500:], 0.5, atol=1e-4)


@pytest.mark.parametrize("name", ["unstable", "two"])
def test_without_limits_it_folds_into_one_data_block(name):
    parts = designed(name).controller
    whole = lf.collapse(parts).diagram
    kinds = [kind for _, kind in whole.graph.nodes(data="type")]
    assert [kind for kind in kinds if kind not in ("Input", "Sum", "Constant")] == [
        "FirstValue",
        "DataForward",
    ]
    expected, found = (Loop.of(each, PLANTS[name]).response(300, r=1, d=1)[1] for each in (parts, whole))
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "form"), [("oven", "observer"), ("two", "observer"), ("oven", "pid"), ("two", "pid")]
)
def test_it_runs_alike_in_a_stepper_in_c_and_as_an_fmu(name, form, tmp_path):
    result = designed(name, form, limits=(39, 41))
    run = lf.simulate(result.loop)
    noise = 0.01 * np.random.default_rng(0).normal(size=run["y"].shape)
    check_every_route(result.controller, tmp_path, {"r": run["r"], "y": run["y"] + noise})


@pytest.mark.parametrize(("name", "bound"), [("level", 1.65), ("unstable", 2)])
def test_the_shipped_loops_are_made_from_their_experiments(diagrams, name, bound):
    run = lf.simulate(lf.load(diagrams / f"{name}_experiment.json"))
    log = np.loadtxt(diagrams / f"data/{name}_log.csv", delimiter=",", skiprows=1)
    assert_allclose(np.column_stack([run.t, run["u"], run["y"]]), log, atol=1e-9)
    loop = lf.load(diagrams / f"ibc_{name}.json")
    run = lf.simulate(loop)
    assert run["y"][-1] == pytest.approx(run["r"][-1], abs=1e-3)
    assert lf.analyze(loop).margins.peak_sensitivity < bound


@pytest.mark.parametrize(
    ("keys", "data", "cause"),
    [
        ({"load_noise": [1, 2]}, {}, '"load_noise" has 2 numbers'),
        ({"in": {"r": ["x", "x"], "y": "x", "u": "x"}}, {}, 'port "r" is fed a signal of width 2'),
        ({}, {"y": np.ones((60, 2))}, "as many inputs as outputs"),
        ({}, {"y": record(sampled([5, 0], [5, 1], 1.0), None, samples=60, hold=1)[1]}, "DC gain is zero"),
    ],
)
def test_an_observer_that_cannot_be_made(keys, data, cause):
    u, y = record(lag(1, 5), None, samples=60, hold=1)
    observer = block("DataObserver", dict.fromkeys("ryu", "x"), data="log", input_weight=1, load_noise=1)
    assert cause in refusal({"x": block("Step"), "c": observer | keys}, data={"log": {"u": u, "y": y} | data})
