import json

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from tests.building import block, diagram
from tests.random_diagrams import random_blocks


def z(source, num, den, kind="TransferFunction", **keys):
    return block(kind, source, num=num, den=den, domain="z", **keys)


def loop(controller, plant, dt=0.1, **more):
    return diagram(
        {"r": block("Step"), "e": block("Sum", ["r", "-y"]), "u": controller, "y": plant, **more}, dt
    )


def ordered(roots):
    return np.sort_complex(np.round(roots, 7))


@pytest.mark.parametrize("name", ["imc", "cbc"])
def test_the_papers_loop_is_its_filter(cases, name):
    found = lf.analyze(lf.load(cases / f"{name}.json"), parameters={"tau": 0.25})
    assert found.stable
    assert (found.transfer.inputs, found.transfer.outputs, found.loop) == (("r",), ("y",), ("y",))
    assert found.transfer.poles == pytest.approx([1 - 0.01 / 0.25])
    assert len(found.transfer.zeros) == 0
    assert found.transfer.dc_gain == pytest.approx(1)
    assert found.margins.gain_margin == pytest.approx(2 * 0.25 / 0.01)
    assert found.warnings == ()


def test_where_the_model_cancels_the_plant_it_points_to_a_better_signal(cases):
    (warning,) = lf.analyze(lf.load(cases / "cbc.json"), loop="u").warnings
    assert 'open the loop at "y"' in warning


def test_a_model_that_only_nearly_cancels_the_plant_draws_a_warning_too(cases):
    keys = lf.load(cases / "cbc.json").to_dict()
    keys["blocks"]["y"]["num"] = [10.5, 10.5]
    mismatched = lf.Diagram.from_dict(keys)
    (warning,) = lf.analyze(mismatched, loop="u").warnings
    assert 'use "y"' in warning
    assert lf.analyze(mismatched, loop="v").warnings == ()


@pytest.mark.parametrize("seed", range(6))
def test_the_response_is_that_of_python_control(seed):
    rng = np.random.default_rng(seed)
    den, kp, ki = np.poly(-rng.uniform(0.5, 3, 2)), rng.uniform(1, 3), rng.uniform(0.3, 1)
    built = loop(
        block("PID", "e", kp=kp, ki=ki), block("Plant", "u", num=[1], den=den, domain="s", delay=0.2)
    )
    plant = control.c2d(control.tf([1], den), 0.1) * control.tf([1], [1, 0, 0], 0.1)
    closed = control.feedback(plant * control.tf([kp, 0.1 * ki - kp], [1, -1], 0.1))
    found = lf.analyze(built).transfer
    assert ordered(found.poles) == pytest.approx(ordered(closed.poles()), abs=1e-6)
    assert ordered(found.zeros) == pytest.approx(ordered(closed.zeros()), abs=1e-6)
    assert found.step_response[:, 0, 0] == pytest.approx(
        control.step_response(closed, found.t).outputs, abs=1e-8
    )
    info, step = control.step_info(closed, found.t), found.steps[0][0]
    assert (step.overshoot, step.rise_time, step.settling_time) == pytest.approx(
        (info["Overshoot"], info["RiseTime"], info["SettlingTime"]), abs=1e-5
    )


@pytest.mark.parametrize(
    ("controller", "plant"),
    [
        (z("e", [0.5, -0.6], [1, -1]), z("u", [1], [1, -1.2], "Plant")),
        (z("e", [0.5, 0], [1, -1.2]), z("u", [1, -1.2], [1, -1, 0], "Plant")),
    ],
    ids=["the plant's pole", "the plant's zero"],
)
def test_a_cancelled_unstable_mode_is_reported(controller, plant):
    found = lf.analyze(loop(controller, plant))
    assert found.transfer.poles == pytest.approx([0.5])
    assert not found.stable
    (mode,) = found.modes
    assert (mode.pole, set(mode.blocks), mode.marginal) == (pytest.approx(1.2), {"u", "y"}, False)
    assert "UNSTABLE" in str(found)
    assert "hidden from the response" in str(found)
    assert "no measure of safety" in str(found)


def test_imc_cannot_stabilise_an_unstable_plant():
    blocks = {
        "r": block("Step"),
        "s": block("Sum", ["r", "-y", "yhat"]),
        "u": z("s", [0.5, -0.525], [1, -0.5]),
        "y": z("u", [1], [1, -1.05], "Plant"),
        "yhat": z("u", [1], [1, -1.05]),
    }
    found = lf.analyze(diagram(blocks))
    assert not found.stable
    assert found.spectral_radius == pytest.approx(1.05)
    assert found.transfer.poles == pytest.approx([0.5])


def test_an_integrator_is_not_stable_and_has_no_dc_gain():
    found = lf.analyze(diagram({"r": block("Step"), "y": block("Integrator", "r")}))
    assert (found.stable, found.modes[0].marginal, found.margins) == (False, True, None)
    assert found.transfer.dc_gain[0, 0] == np.inf
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["dc_gain"] is None


def test_a_pid_without_integral_action_has_no_pole_at_one():
    assert lf.analyze(loop(block("PID", "e", kp=0.2), z("u", [1], [1, -0.5], "Plant"))).stable


def test_a_nonlinear_plant_is_linearised_where_it_stands():
    tank = block("ODE", {"q": "r"}, states={"h": 1}, derivatives={"h": "q - sqrt(h)"}, output="h")
    built = diagram({"r": block("Step", time=1, initial=1, value=3), "y": tank})
    for time, level in ((0, 1), (200, 9)):
        found = lf.analyze(built, time=time)
        assert found.nonlinear == ("y",)
        assert found.transfer.dc_gain == pytest.approx(2 * np.sqrt(level))
        assert found.transfer.poles == pytest.approx([np.exp(-0.1 / (2 * np.sqrt(level)))])


def test_a_saturated_loop_is_said_to_be_open():
    built = loop(block("Saturation", "e", lower=-0.1, upper=0.1), z("u", [1], [1, -0.5], "Plant"))
    assert "saturated" in lf.analyze(built, time=5).warnings[0]


def test_a_loop_that_starts_saturated_is_judged_where_it_ends():
    plant = z("u", [0.1], [1, -0.9], "Plant")
    free, limited = (loop(block("PID", "e", kp=4, ki=2, **keys), plant) for keys in ({}, {"upper": 2}))
    found = lf.analyze(lf.Diagram.from_dict(limited.to_dict() | {"duration": 30}))
    assert (found.stable, found.time, found.warnings) == (True, 30, ())
    assert found.margins == lf.analyze(free).margins


def test_a_quantizer_counts_as_a_gain_of_one():
    plant = z("u", [0.1], [1, -1], "Plant")
    found = lf.analyze(loop(block("Quantizer", "e", interval=0.01), plant))
    assert (found.stable, found.nonlinear, found.margins.gain_margin) == (True, ("u",), pytest.approx(20))


def test_a_vector_response_has_a_gain_for_each_path():
    plant = block("Plant", "r", A=np.diag([0.5, 0.8]), B=[[1, 2], [0, 1]], C=np.eye(2), domain="z")
    found = lf.analyze(
        diagram({"r": block("Step", value=[1, 1], time=[0, 1]), "y": plant, "d": block("Step")})
    )
    assert found.transfer.dc_gain == pytest.approx(np.array([[2, 4], [0, 5]]))
    assert found.transfer.poles == pytest.approx([0.8, 0.5])


@pytest.mark.parametrize("samples", [3, 30, 300])
def test_a_dead_time_that_imc_cancels_leaves_no_ring_of_poles(samples):
    model = {"num": [0.1], "den": [1, -0.9], "delay": samples * 0.1}
    blocks = {
        "r": block("Step"),
        "s": block("Sum", ["r", "-y", "yhat"]),
        "u": z("s", [2, -1.8], [1, -0.8]),
        "y": z("u", kind="Plant", **model),
        "yhat": z("u", **model),
    }
    found = lf.analyze(diagram(blocks))
    assert found.stable
    assert found.transfer.poles == pytest.approx([0.8, *[0] * samples], abs=1e-6)
    assert len(found.transfer.zeros) == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"inputs": "rr"}, 'Did you mean "r"'),
        ({"loop": "r"}, "not on a feedback loop"),
        ({"outputs": ["y", "y"]}, "twice"),
        ({"outputs": 3}, "name of a signal"),
        ({"time": -1}, "time"),
        ({"time": "soon"}, "finite number"),
    ],
)
def test_bad_calls_are_explained(cases, keys, words):
    with pytest.raises(lf.LoopfoldError, match=words):
        lf.analyze(lf.load(cases / "imc.json"), **keys)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0, 1.2]))
def test_any_diagram_gives_valid_json_or_an_explanation(seed, time):
    try:
        found = lf.analyze(diagram(random_blocks(seed, 8)), time=time)
    except lf.LoopfoldError:
        return
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["stable"] is found.stable
    assert str(found).startswith("Stability")


@pytest.mark.parametrize("every", [13, 40])
def test_a_multirate_step_response_is_judged_at_every_sample(every):
    plant = block("Plant", "u", num=[100], den=[1, 4, 100], domain="s")
    built = loop(block("Gain", "e", gain=0.5, every=every), plant, 0.05, z=block("Gain", "y", gain=[1, -2]))
    found = lf.analyze(built, "r", "z").transfer
    run = lf.simulate(built, found.t[-1])
    np.testing.assert_allclose(found.t, run.t)
    np.testing.assert_allclose(found.step_response[:, :, 0], run["z"], atol=1e-12)
    expected = control.step_info(run["y"], run.t, final_output=1 / 3)
    step = found.steps[1][0]
    assert step.overshoot == pytest.approx(expected["Overshoot"])
    assert step.settling_time == pytest.approx(expected["SettlingTime"])


def test_slow_blocks_beside_a_loop_change_neither_its_step_nor_its_margins():
    controller = block("PID", "e", kp=4, ki=2, upper=2)
    plant = z("u", [0.1], [1, -0.9], "Plant")
    beside = {
        "n": block("Noise", std=0.001, every=7),
        "e": block("Sum", ["r", "-y", "n"]),
        "log": block("Filter", "y", tau=5, every=3),
    }
    plain = lf.analyze(loop(controller, plant), time=30)
    found = lf.analyze(lf.Diagram.from_dict(loop(controller, plant, **beside).to_dict() | {"duration": 30}))
    assert (found.stable, found.time, found.loop_gain.dt, found.margins) == (True, 30, 0.1, plain.margins)
    assert found.to_dict()["step"] == pytest.approx(plain.to_dict()["step"])


def test_a_corner_is_left_for_the_end_of_the_run_or_else_warned_of():
    split_range = {
        "r": block("Step", time=1),
        "heat": block("Saturation", "e", lower=0),
        "cool": block("Saturation", "e", upper=0),
    }
    built = loop(block("Sum", ["heat", "cool"]), z("u", [0.1], [1, -0.9], "Plant"), **split_range)
    assert "corner" in lf.analyze(built).warnings[0]
    with pytest.warns(lf.LoopfoldWarning, match="corner"):
        lf.linearize(built, "r", "y")
    found = lf.analyze(lf.Diagram.from_dict(built.to_dict() | {"duration": 10}))
    assert (found.time, found.warnings, found.margins.gain_margin) == (10, (), pytest.approx(19))


def test_limits_in_series_at_rest_keep_their_inner_slope():
    cascade = {
        "r": block("Step", time=1),
        "outer": block("PID", "e", kp=2, ki=1, lower=0),
        "inner": block("Sum", ["outer", "-flow"]),
        "flow": z("u", [0.5], [1, -0.5]),
    }
    plant = z("flow", [0.1], [1, -0.9], "Plant")
    found = lf.analyze(loop(block("PID", "inner", kp=0.5, ki=2, lower=0), plant, **cascade))
    assert (found.warnings, found.transfer.dc_gain[0, 0]) == ((), pytest.approx(1))
