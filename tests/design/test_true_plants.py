"""Each controller is designed from a log, and then closed around the plant that made the log."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.behavior import Trajectory
from tests.design.loops import Loop, imc_ise
from tests.design.plants import grid, quadruple_tank, random_plant, record, sampled, wood_berry

SINGLE_LOOPS = {
    "inverse response": sampled([-2, 1], [1, 2, 1], 0.1),
    "two lags": sampled([1], [1, 2, 1], 0.1),
    "three lags": sampled([1], [1, 3, 3, 1], 0.1),
    "dead time": sampled([1], [1, 1], 0.1, dead=30),
}


def logged(plant, decibels=30, **options):
    return Trajectory(*record(plant, decibels, **{"samples": 1000, **options}))


def lag(gain, time, dead=0):
    return sampled([gain], [time, 1], 1.0, dead)


def assert_holds_its_set_points(loop, samples=2000):
    assert loop.is_stable()
    for step in np.eye(loop.plant.inputs):
        np.testing.assert_allclose(loop.response(samples, r=step)[0][-1], step, atol=1e-6)
        np.testing.assert_allclose(loop.response(samples, d=step)[0][-1], 0, atol=1e-6)


@pytest.mark.filterwarnings("ignore:the given tau")
@pytest.mark.parametrize("tau", [None, 1.0])
@pytest.mark.parametrize("name", SINGLE_LOOPS)
def test_a_single_loop_is_as_good_as_model_based_imc(name, tau):
    plant = SINGLE_LOOPS[name]
    result = lf.design(logged(plant), dt=0.1, tau=tau, form="cbc")
    loop = Loop.of(result.controller, plant)
    assert_holds_its_set_points(loop)
    y, u = loop.response(600, r=1)
    assert y.max() < 1.02
    assert 0.8 < np.sum((1 - y) ** 2) * 0.1 / imc_ise(plant, result.tau, 0.1, 600) < 1.3
    moves = np.diff(u.ravel(), prepend=0)
    moves = moves[np.abs(moves) > 0.01 * np.abs(u).max()]
    assert np.sum(moves[1:] * moves[:-1] < 0) <= 2
    assert tau or loop.peak_sensitivity() < 1.6


@pytest.mark.parametrize(
    ("plant", "hold"), [(wood_berry(), 15), (quadruple_tank(), 20)], ids=["column", "tank"]
)
def test_a_multivariable_plant(plant, hold):
    loop = Loop.of(lf.design(logged(plant, hold=hold), dt=1).controller, plant)
    assert_holds_its_set_points(loop)
    assert loop.peak_sensitivity() < 1.65


def test_each_output_follows_its_own_tau():
    plant = grid([[lag(1, 10), lag(0.5, 5)], [lag(-0.3, 8), lag(2, 7)]])
    result = lf.design(logged(plant, None, samples=60, hold=1), dt=1, tau=[4, 20])
    y, _ = Loop.of(result.controller, plant).response(50, r=1)
    np.testing.assert_allclose(y, 1 - (1 - 1 / np.array([4, 20])) ** np.arange(50)[:, None], atol=1e-8)
    assert result.tau == (result.controller.parameters["tau_1"], result.controller.parameters["tau_2"])


def test_the_papers_eight_samples_give_the_papers_loop(cases):
    result = lf.design(cases / "offline_8.csv", inputs="u", outputs="y", dt=0.01, tau=0.5)
    paper = lf.simulate(lf.load(cases / "imc.json"))
    inputs = {"r": paper["r"], "y": paper["y"]}
    u = lf.simulate(result.controller, duration=25, inputs=inputs, parameters={"u0": 0})["u"]
    np.testing.assert_allclose(u, paper["u"], atol=1e-6)


def test_a_worse_log_gives_a_slower_controller():
    plant = SINGLE_LOOPS["two lags"]
    with pytest.warns(lf.LoopfoldWarning, match="fit is poor"):
        taus = [lf.design(logged(plant, decibels), dt=0.1).tau for decibels in (None, 30, 18, 6)]
    assert (np.diff(np.log(taus)) > 0.05).all()


def test_the_chosen_tau_is_the_fastest_without_a_warning():
    log = logged(SINGLE_LOOPS["dead time"])
    chosen = lf.design(log, dt=0.1)
    assert lf.design(log, dt=0.1, tau=chosen.tau).controller == chosen.controller
    assert chosen.warnings == ()
    with pytest.warns(lf.LoopfoldWarning, match=f"not robust.*peak sensitivity.*get {chosen.tau} s"):
        lf.design(log, dt=0.1, tau=0.98 * chosen.tau)


def test_one_step_is_log_enough():
    plant = sampled([-3], [200, 30, 1], 1.0, dead=12)
    u = 10.0 * (np.arange(300) >= 30)
    y = plant.response(u) + np.random.default_rng(0).normal(0, 0.3, (300, 1))
    result = lf.design(Trajectory(u + 40, y + 300), dt=1)
    assert result.controller.parameters["u0"] == 40
    loop = Loop.of(result.controller, plant)
    assert_holds_its_set_points(loop)
    assert loop.peak_sensitivity() < 1.6


def test_units_and_offsets_change_nothing():
    u, y = record(wood_berry(), 30, samples=1000, hold=15)
    columns, rows = np.array([1e4, -1e-3]), np.array([1e-5, 1e6])
    plain = lf.design(Trajectory(u, y), dt=1)
    other = lf.design(Trajectory((u + 100) * columns, (y - 30) * rows), dt=60)
    assert other.tau / 60 == pytest.approx(plain.tau, rel=0.01)
    assert other.margins.peak_sensitivity == pytest.approx(plain.margins.peak_sensitivity, rel=0.01)


def test_a_plant_with_feedthrough_makes_no_algebraic_loop():
    result = lf.design(logged(sampled([2, 1], [5, 1], 1.0), None, samples=40, hold=1), dt=1, tau=5)
    assert lf.linearize(result.controller).system.D.tolist() == [[0, 0]]
    assert result.steps[0].settling_time == np.ceil(np.log(0.02) / np.log(0.8))


@pytest.mark.parametrize("plant", [SINGLE_LOOPS["three lags"], SINGLE_LOOPS["dead time"], wood_berry()])
def test_the_unified_form_is_one_block_that_does_the_same(plant):
    log = logged(plant, None, u0=7, y0=-300)
    parts, whole = (lf.design(log, dt=1, form=form) for form in ("cbc", "unified"))
    types = [kind for _, kind in whole.controller.graph.nodes(data="type")]
    assert sorted(types) == ["Constant", "DataForward", "Input", "Input", "Sum", "Sum"]
    expected, found = (lf.simulate(each.loop, duration=20_000) for each in (parts, whole))
    np.testing.assert_allclose(found["u"], expected["u"], atol=1e-6)
    np.testing.assert_allclose(found["y"][-1], found["r"][-1], rtol=1e-12)


def test_the_verdicts_figures_are_python_controls():
    plant = sampled([1], [1, 2, 1], 0.2, dead=3)
    result = lf.design(logged(plant, None), dt=0.2)
    controller = -lf.linearize(result.controller, "y", "u").to_control()
    process = control.ss(plant.A, plant.B, plant.C, plant.D, 0.2)
    gain = process * controller
    w = np.geomspace(0.01, 15.7, 2000)
    gains, phases, distances, *_ = control.stability_margins(control.frd(gain, w), returnall=True)
    assert result.margins.gain_margin == pytest.approx(gains.min(), rel=1e-3)
    assert result.margins.phase_margin == pytest.approx(phases.min(), rel=1e-3)
    assert result.margins.peak_sensitivity == pytest.approx(1 / distances.min(), rel=1e-3)
    step = control.step_info(
        control.feedback(process, controller) * lf.linearize(result.controller, "r", "u").to_control(),
        np.arange(200) * 0.2,
        yfinal=1,
    )
    assert result.steps[0].settling_time == pytest.approx(step["SettlingTime"])
    action = np.abs(control.feedback(controller, process)(np.exp(0.2j * w)))
    assert result.noise_gain == pytest.approx(action.max() / action[0], rel=0.01)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_any_exact_log_gives_a_robust_loop(seed):
    plant = random_plant(seed)
    loop = Loop.of(lf.design(logged(plant, None, samples=600), dt=1).controller, plant)
    assert loop.is_stable()
    assert loop.peak_sensitivity() < 1.602
