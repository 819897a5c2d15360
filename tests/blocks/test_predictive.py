import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import loopfold as lf
from tests.blocks.predictive_problems import (
    DT,
    Plant,
    Programme,
    closed,
    loop,
    random_problem,
    random_signals,
)
from tests.building import block, diagram, white
from tests.export import routes

pytestmark = pytest.mark.filterwarnings("error:.*reached its bound")

LAGS = Plant.sampled([2], [2, 3, 1], dead=3)
UNSTABLE = Plant.sampled([1], np.polymul([2, -1], [0.3, 1]), dead=1)
INTEGRATING = Plant.sampled([1], [0.5, 1, 0], dead=2)
INVERSE_RESPONSE = Plant.sampled([-1, 1], [1, 2, 1])
EVERY_LIMIT = {"horizon": 15, "move_weight": 0.3, "lower": -0.4, "upper": 0.9, "rate": 2, "output_upper": 0.8}


def random_plant(inputs, outputs):
    return Plant.random(np.random.default_rng(3), 3, inputs, outputs)


def paper_loop(cases, **keys):
    document = json.loads((cases / "cbc.json").read_text())
    blocks = {name: document["blocks"][name] for name in "rdvy"}
    blocks["u"] = block("DataPredictive", {"r": "r", "y": "y"}, data="offline", **keys)
    return lf.Diagram.from_dict({**document, "blocks": blocks}, folder=cases)


def refusal(plant, **keys):
    with pytest.raises(lf.LoopfoldError) as caught:
        lf.check(loop(plant, **{"horizon": 10, **keys}))
    return str(caught.value)


@pytest.mark.parametrize("keys", [{"horizon": 1}, {"horizon": 20}, {"horizon": 20, "lower": -5, "upper": 5}])
def test_with_tau_and_free_moves_it_is_the_papers_controller(cases, keys):
    result = lf.simulate(paper_loop(cases, tau="tau", **keys))
    expected = np.genfromtxt(cases / "expected.csv", delimiter=",", names=True)
    for name in "uy":
        assert_allclose(result[name], expected[name], rtol=0, atol=1e-9)


@pytest.mark.parametrize("kind", ["plain", "ill-conditioned", "degenerate"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_each_input_is_that_of_daqp(kind, seed):
    pytest.importorskip("daqp")
    plant, delay, keys = random_problem(seed, kind)
    signals = random_signals(seed, plant, 32)
    try:
        u, y = closed(loop(plant, **keys), 32, **signals)
    except lf.LoopfoldError as error:
        assume("does not stabilise" not in str(error))
        raise
    programme = Programme(plant, delay, keys)
    expected = np.array([programme.by_daqp(*each) for each in programme.along(u, y, signals["r"])])
    solved = np.isfinite(expected).all(axis=1)
    assume(solved.any())
    assert_allclose(u[solved], expected[solved], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (2, 2), (2, 1), (1, 2)])
def test_each_input_is_that_of_deepc_over_the_hankel_weights(inputs, outputs):
    daqp = pytest.importorskip("daqp")
    plant, past, N, weight, r = random_plant(inputs, outputs), 3, 10, 0.2, 3.0
    record = plant.record()
    u, y = closed(loop(plant, record, horizon=N, move_weight=weight, lower=-0.2, upper=0.3), 12, r=r)
    assert (u == 0.3).any() or (u == -0.2).any()

    U, Y = (lf.behavior.hankel(record[name], past + 1 + N) for name in "uy")
    (U_p, U_f), (Y_p, Y_f) = np.split(U[:-inputs], [past * inputs]), np.split(Y, [(past + 1) * outputs])
    history, moves = np.vstack([U_p, Y_p]), U_f - U[(past - 1) * inputs : -2 * inputs]
    # The weights are one set that meets the history, plus any of those that keep it and change the plan.
    free = linalg.null_space(history, 1e-10)
    free = free @ linalg.orth((U_f @ free).T, 1e-10)
    cost = np.vstack([Y_f, np.sqrt(weight) * moves])
    before_u, before_y = (np.pad(each, ((past, 0), (0, 0))) for each in (u, y))
    for k in range(len(u)):
        known = np.concatenate([before_u[k : k + past].ravel(), before_y[k : k + past + 1].ravel()])
        g = np.linalg.lstsq(history, known, rcond=1e-10)[0]
        F, miss = cost @ free, cost @ g - np.pad(np.full(len(Y_f), r), (0, len(moves)))
        more = daqp.solve(F.T @ F, F.T @ miss, U_f @ free, 0.3 - U_f @ g, -0.2 - U_f @ g, primal_tol=1e-11)[0]
        assert_allclose(u[k], (U_f @ (g + free @ more))[:inputs], rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*the output integrates")
@pytest.mark.parametrize(
    ("plant", "keys", "noise"),
    [
        (LAGS, {}, 0.02),
        (LAGS, {"disturbance": "input", "upper": 1, "rate": 3}, 0.02),
        (INVERSE_RESPONSE, {"horizon": 40}, 0),
        (INTEGRATING, {"lower": -1, "upper": 1}, 0.02),
        (random_plant(2, 2), {}, 0),
        (random_plant(3, 2), {}, 0.02),
        (random_plant(3, 2), {"disturbance": "input"}, 0),
    ],
)
def test_a_load_leaves_no_offset(plant, keys, noise):
    built = loop(plant, plant.record(600, noise, hold=3), **{"horizon": 25, "move_weight": 1, **keys})
    assert_allclose(closed(built, 3000, r=1.0, d=0.2, n=0.1)[1][-1], 1, atol=1e-7)


@pytest.mark.parametrize("disturbance", ["output", "input"])
def test_with_spare_outputs_it_ends_at_the_weighted_least_squares(disturbance):
    plant, weight, r, n = random_plant(1, 2), np.array([1, 4]), np.array([1, 0.5]), np.array([0.3, -0.1])
    built = loop(plant, horizon=300, move_weight=1, output_weight=weight, disturbance=disturbance)
    u, _ = closed(built, 6000, r=[r] * 6000, n=[n] * 6000)
    gain = (plant.C @ np.linalg.solve(np.eye(3) - plant.A, plant.B))[:, 0]
    assert u[-1, 0] == pytest.approx(gain @ (weight * (r - n)) / (gain @ (weight * gain)), rel=0.02)
    only_one = loop(plant, horizon=300, move_weight=1, output_weight=[0, 1], disturbance=disturbance)
    assert closed(only_one, 2000, r=1.0, d=0.2, n=[n] * 2000)[1][-1, 1] == pytest.approx(1, abs=1e-8)


def test_an_unstable_plant_is_held_within_its_limits_over_a_long_horizon():
    built = loop(UNSTABLE, UNSTABLE.record(40), horizon=120, move_weight=0.1, lower=-1.5, upper=1.5)
    u, y = closed(built, 1500, r=1.0, d=0.1)
    assert u.max() == 1.5
    assert y[-1] == pytest.approx(1, abs=1e-8)


def test_a_plant_with_feedthrough_closes_no_algebraic_loop():
    plant = Plant.sampled([1, 2], [1, 1])
    built = loop(plant, horizon=10, tau=0.5, upper=2)
    assert lf.check(built).loops == ()
    assert_allclose(closed(built, 30, r=1.0)[1][:, 0], 1 - 0.8 ** np.arange(1, 31), atol=1e-9)


def test_spare_inputs_with_free_moves_share_the_work_with_the_least_moves():
    plant = Plant(np.array([[0.9]]), np.array([[0.1, 0.2]]), np.eye(1), np.zeros((1, 2)))
    u, y = closed(loop(plant, horizon=10, tau=0.5, lower=-9, upper=9), 30, r=1.0)
    assert_allclose(y[:, 0], 1 - 0.8 ** np.arange(30), atol=1e-6)
    assert_allclose(0.1 * u[:, 0], 0.2 * u[:, 1], atol=1e-6)


def test_a_soft_limit_holds_where_it_can_and_gives_way_where_it_cannot():
    built = loop(LAGS, **EVERY_LIMIT)
    y = closed(built, 300, r=1.0)[1]
    assert y.max() < 0.8 + 1e-4
    assert y[-1] == pytest.approx(0.8, abs=1e-4)
    u, y = closed(built, 300, r=1.0, n=5.0)
    assert (u[-1], y[-1]) == (-0.4, pytest.approx(4.2, abs=1e-4))


def test_an_input_that_starts_far_outside_its_limits_jumps_to_them():
    u = closed(loop(LAGS, horizon=10, move_weight=0.01, lower=0.5, upper=2, rate=1), 4, r=9.0)[0]
    assert_allclose(u[:, 0], [0.5, 0.6, 0.7, 0.8])
    u = closed(loop(LAGS, horizon=10, move_weight=0.01, lower=0.05, upper=2, rate=1), 2, r=9.0)[0]
    assert_allclose(u[:, 0], [0.1, 0.2])


@pytest.mark.parametrize("iterations", [1, 3])
def test_at_the_bound_on_iterations_the_limits_hold_and_it_is_reported(iterations):
    built, r = loop(LAGS, **EVERY_LIMIT, iterations=iterations), 3 * white(200)
    with pytest.warns(
        lf.LoopfoldWarning, match=rf'in \d+ samples, block "u" reached its bound of {iterations}'
    ):
        u = closed(built, 200, r=r)[0][:, 0]
    last = np.append(0, u[:-1])
    assert ((u >= -0.4) & (u <= 0.9) & (u <= last + 2 * DT) & (u >= last - 2 * DT)).all()

    stepper = lf.Stepper(built)
    with pytest.warns(lf.LoopfoldWarning, match="at t = 0 s") as caught:
        stepped = [stepper.step(r=each, d=0, n=0)["u"] for each in [9, *r]]
    assert len(caught) == 1
    assert stepped[0] == 2 * DT


def test_a_sweep_reports_the_bound_on_iterations(cases):
    built = paper_loop(cases, horizon=20, tau="tau", upper=0.8, iterations=2)
    with pytest.warns(lf.LoopfoldWarning, match='in some runs, block "u" reached its bound'):
        lf.sweep(built, {"tau": [0.05, 0.1]}, executor=1)


def test_an_fmu_reports_the_bound_on_iterations(tmp_path, capfd):
    inputs = {"d": np.zeros(3), "n": np.zeros(3), "r": np.full(3, 9.0)}
    routes.by_fmu(loop(LAGS, **EVERY_LIMIT, iterations=1), tmp_path, 3, inputs)
    assert "reached its bound on iterations" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("plant", "keys"), [(LAGS, {}), (random_plant(3, 2), {"disturbance": "input", "upper": [0.2, None, 1]})]
)
def test_every_route_gives_the_same_and_the_c_is_clean(plant, keys, tmp_path):
    built, signals = loop(plant, **{**EVERY_LIMIT, **keys}), random_signals(1, plant, 60)
    routes.check_every_route(built, tmp_path, {name: each.squeeze() for name, each in signals.items()})
    assert_array_equal(closed(built, 60, **signals)[0], closed(built, 60, **signals, backend="python")[0])


@pytest.mark.filterwarnings("ignore:single precision differs.*random steps")
def test_single_precision_is_close_and_is_measured_as_the_c_computes_it(tmp_path):
    built, signals = loop(LAGS, **EVERY_LIMIT), random_signals(0, LAGS, 200)
    double = np.hstack(closed(built, 200, **signals))
    single = routes.by_c(built, tmp_path, 200, signals, precision="single")
    error = (abs(single - double).max(axis=0) / np.ptp(double, axis=0)).max()
    assert error < 1e-3
    assert lf.export_c(built, tmp_path, precision="single", inputs=signals).error == pytest.approx(error)


def test_a_saved_state_goes_on_to_the_bit():
    built, r = loop(LAGS, **EVERY_LIMIT), white(40)
    first, second = lf.Stepper(built), lf.Stepper(built)
    for each in r[:20]:
        first.step(r=each, d=0, n=0)
    second.restore_state(json.loads(json.dumps(first.save_state())))
    assert all(first.step(r=each, d=0, n=0) == second.step(r=each, d=0, n=0) for each in r[20:])


def test_at_a_slower_rate_it_is_the_same_controller(tmp_path):
    r, y = white(2, 30)

    def controller(every):
        blocks = {"r": block("Input"), "y": block("Input")}
        blocks["u"] = block("DataPredictive", {"r": "r", "y": "y"}, data="log", every=every, **EVERY_LIMIT)
        return diagram(blocks, DT / every, data={"log": LAGS.record()}, outputs=["u"])

    inputs = {"r": np.repeat(r, 4), "y": np.repeat(y, 4)}
    expected = lf.simulate(controller(1), inputs={"r": r, "y": y})["u"]
    assert_array_equal(lf.simulate(controller(4), inputs=inputs)["u"], np.repeat(expected, 4))
    routes.check_c(controller(4), tmp_path, inputs)


def test_inside_an_algebraic_loop_it_is_solved_too(tmp_path):
    built = loop(LAGS._replace(D=np.array([[0.05]])), LAGS.record(), **EVERY_LIMIT)
    assert "nonlinear" in lf.check(built).loops[0]
    inputs = {"d": np.zeros(40), "n": np.zeros(40), "r": np.full(40, 0.5)}
    u, y = closed(built, 40, **inputs)
    programme = Programme(LAGS, 4, EVERY_LIMIT)
    pytest.importorskip("daqp")
    assert_allclose(u, [programme.by_daqp(*each) for each in programme.along(u, y, 0.5)], atol=1e-7)
    routes.check_c(built, tmp_path, inputs)


def test_without_limits_it_has_the_margins_of_ibc_and_folds(cases):
    built = paper_loop(cases, horizon=20, tau="tau")
    ours, theirs = lf.analyze(built, loop="y"), lf.analyze(lf.load(cases / "cbc.json"), loop="y")
    assert (ours.stable, ours.nonlinear) == (True, ())
    assert ours.margins.phase_margin == pytest.approx(theirs.margins.phase_margin)
    folded = lf.collapse(built, blocks=["u", "v", "y"]).diagram
    assert "DataPredictive" not in json.dumps(folded.to_dict())
    assert_allclose(lf.simulate(folded)["y"], lf.simulate(built)["y"], atol=1e-6)


@pytest.mark.parametrize("r", [0.3, 1.0])
def test_with_limits_it_is_linearised_where_it_stands(r):
    """At 0.3 no limit is met. At 1 the output rests on its limit, and r has no effect."""
    document = loop(LAGS, **EVERY_LIMIT).to_dict()
    document["blocks"] |= {
        "r0": block("Input"),
        "at": block("Constant", value=r),
        "r": block("Sum", ["r0", "at"]),
    }
    built, nudge = lf.Diagram.from_dict(document), 1e-7 * (np.arange(640) >= 600)
    model = lf.linearize(built, "d", "u", time=60).system
    moved, still = (
        lf.simulate(built, inputs={"r0": 0, "n": 0, "d": each})["u"] for each in (nudge, 0 * nudge)
    )
    assert_allclose(model.response(np.ones(40))[:, 0], (moved - still)[600:] / 1e-7, rtol=1e-4, atol=1e-4)
    assert lf.analyze(built, time=60).stable


@pytest.mark.parametrize(
    ("plant", "keys", "cause"),
    [
        (LAGS, {"lower": 1, "upper": 0}, '"lower" (1) is above "upper" (0)'),
        (random_plant(1, 2), {"output_lower": [None, 2], "output_upper": 1}, "(1) for output 1"),
        (LAGS, {"rate": [1, 2]}, '"rate" has 2 entries, and data "log" has 1 input'),
        (LAGS, {"rate": 0}, "greater than 0"),
        (LAGS, {"horizon": 0}, "horizon"),
        (LAGS, {"horizon": 10**6}, "2000"),
        (LAGS, {"horizon": 600, "upper": 1, "rate": 1}, "Use a horizon of at most 500"),
        (LAGS, {"tau": 0.05}, "Use a tau of at least 0.1 s"),
        (LAGS, {"output_weight": 0}, "nothing to control"),
        (LAGS, {"load_noise": 1}, 'Add "disturbance": "input"'),
        (INTEGRATING, {"disturbance": "output"}, 'Use "disturbance": "input"'),
        (INVERSE_RESPONSE, {}, 'Give it a "move_weight"'),
        (Plant.sampled([1], [1, 3, 3, 1]), {"horizon": 200}, 'Give it a "move_weight"'),
        (Plant.sampled([1, 0], [1, 2, 1]), {"move_weight": 1}, "can hold each weighed output"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(plant, keys, cause):
    assert cause in refusal(plant, **keys)


def test_a_short_horizon_is_refused_with_one_that_works():
    message = refusal(INVERSE_RESPONSE, horizon=5, move_weight=0.1)
    assert "a horizon of 5 does not stabilise" in message
    longer = int(message.split()[-2])
    assert lf.analyze(loop(INVERSE_RESPONSE, horizon=longer, move_weight=0.1)).stable


@pytest.mark.parametrize("plant", [Plant.sampled([1, 2], [1, 3, 1], dead=3), random_plant(3, 3)])
def test_with_dead_time_or_several_loops_it_is_ibc_with_a_first_order_filter(plant):
    other = plant._replace(B=1.1 * plant.B)
    ours = loop(other, plant.record(), horizon=7, tau=0.6)
    ibc = ours.to_dict()
    ibc["blocks"] |= {
        "target": block("Sum", ["r", "-y", "yhat"]),
        "inverse": block("DataInverse", "target", data="log"),
        "u": block("Filter", "inverse", tau=0.6, advance=1),
        "yhat": block("DataForward", "u", data="log"),
    }
    signals = random_signals(1, plant, 80)
    assert_allclose(closed(ours, 80, **signals), closed(lf.Diagram.from_dict(ibc), 80, **signals), atol=1e-8)


def test_the_shipped_diagrams_show_what_they_say(diagrams):
    both = lf.load(diagrams / "predictive_beside_ibc.json")
    same, limited = lf.simulate(both), lf.simulate(both, parameters={"rate": 0.5})
    assert_allclose(same["u"], same["u_ibc"], atol=1e-9)
    assert np.diff(limited["u"]).max() == pytest.approx(0.005)

    column = lf.load(diagrams / "predictive_wood_berry.json")
    held, free = (lf.simulate(column, parameters={"bottom_limit": limit})["y"] for limit in (0.05, 9))
    assert held[:, 1].max() < 0.06 < 0.1 < free[:, 1].max()
    assert_allclose(held[-1], [1, 0], atol=0.01)


def test_a_measurement_that_overflows_the_plan_fails_the_step_and_changes_nothing():
    stepper = lf.Stepper(loop(INTEGRATING, **EVERY_LIMIT))
    stepper.step(r=9, d=0, n=0)
    before = stepper.save_state()
    with pytest.raises(lf.RunError, match='block "u"'):
        stepper.step(r=-1.7e308, d=0, n=1.7e308)
    assert stepper.save_state() == before


def test_the_solver_survives_any_saved_working_set():
    built = loop(LAGS, **EVERY_LIMIT)
    fresh, restored = lf.Stepper(built, backend="python"), lf.Stepper(built, backend="python")
    for seed in range(5):
        saved = fresh.save_state()
        saved["states"]["u"][-46:-1] = (9 * white(45, seed=seed)).tolist()
        restored.restore_state(saved)
        assert restored.step(r=0.5, d=0, n=0)["u"] == pytest.approx(
            fresh.step(r=0.5, d=0, n=0)["u"], abs=1e-9
        )


def at_operating_point(plant, u0, **keys):
    """The loop with its plant at rest where u is 40 and y is 350, and the signal `u0` on that port."""
    document = loop(plant, **keys).to_dict()
    blocks = document["blocks"]
    blocks["u"]["in"] |= {"u0": "u0", "y0": "y0"}
    blocks |= {"u0": u0, "y0": block("FirstValue", "y"), "rest": block("Constant", value=40)}
    blocks["v"] = block("Sum", ["u", "d", "-rest"])
    return lf.Diagram.from_dict(document)


@pytest.mark.parametrize("limited", [False, True])
def test_at_an_operating_point_it_is_the_same_controller(limited):
    keys = {**(EVERY_LIMIT if limited else {"horizon": 15, "move_weight": 1}), "disturbance": "input"}
    shifts = {"lower": 40, "upper": 40, "output_upper": 350}
    moved = {key: value + shifts[key] if key in shifts else value for key, value in keys.items()}
    r = np.repeat([0, 1, -1, 0.3], 40)
    u, y = closed(at_operating_point(LAGS, block("Constant", value=40), **moved), 160, r=r + 350, n=350.0)
    assert_allclose([u - 40, y - 350], closed(loop(LAGS, **keys), 160, r=r), atol=1e-9)


def test_the_limits_hold_for_the_sum_with_a_feedforward(tmp_path):
    keys = {"horizon": 15, "move_weight": 1, "lower": 39, "upper": 40.7, "rate": 1}
    built = at_operating_point(LAGS, block("Step", time=1, initial=40, value=41), **keys)
    inputs = {"d": -0.5 * (np.arange(400) >= 10), "n": np.full(400, 350.0), "r": np.full(400, 350.0)}
    u, y = closed(built, 400, **inputs)
    assert_allclose(u[9:13, 0], [40, 40.1, 40.2, 40.3])
    assert (u.max(), y[-1]) == (40.7, pytest.approx(350, abs=1e-6))
    routes.check_c(built, tmp_path, inputs)
