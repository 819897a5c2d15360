import csv
import warnings

import control
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import loopfold as lf
from loopfold.program._native import machine_code
from tests.building import block, diagram

SECOND_ORDER = block("Plant", "u", num=[1], den=[1, 1, 0], domain="s")


def loop(plant=SECOND_ORDER, duration=40, dt=0.1, **more):
    blocks = {
        "r": block("Step", time=1),
        "e": block("Sum", ["r", "-y"]),
        "u": block("Gain", "e", gain="k"),
        "y": plant,
    }
    return diagram(blocks | more, dt, duration=duration, parameters={"k": 1, "a": 1})


def test_the_papers_loop_has_its_closed_forms(cases):
    taus = np.array([0.1, 0.5, 1])
    found = lf.sweep(lf.load(cases / "cbc.json"), {"tau": taus}, duration=12.99)
    pole = 1 - 0.01 / taus
    assert list(found) == [
        "tau",
        "iae",
        "ise",
        "overshoot",
        "settling_time",
        "peak_input",
        "status",
        "message",
    ]
    assert found["iae"] == pytest.approx(taus, rel=1e-4)
    assert found["ise"] == pytest.approx(0.01 / (1 - pole**2), rel=1e-4)
    assert found["settling_time"] == pytest.approx(np.ceil(np.log(0.02) / np.log(pole)) * 0.01)


def test_a_later_disturbance_is_no_overshoot(cases):
    built = lf.load(cases / "cbc.json")
    found, run = lf.sweep(built, {"tau": 0.5}), lf.simulate(built)
    assert run["y"].max() > 1.2
    assert (found["overshoot"][0], found["settling_time"][0]) == pytest.approx((0, 1.94), abs=1e-6)
    assert found["iae"] == pytest.approx(np.abs(run["r"] - run["y"]).sum() * 0.01)
    assert found["peak_input"] == pytest.approx(np.abs(run["u"]).max())


def test_step_figures_are_those_of_python_control():
    found = lf.sweep(loop(), {"k": [0.4, 1, 3]})
    for k, overshoot, settling in zip(found["k"], found["overshoot"], found["settling_time"], strict=True):
        closed = control.feedback(k * control.c2d(control.tf([1], [1, 1, 0]), 0.1))
        info = control.step_info(closed, np.arange(390) * 0.1)
        assert (overshoot, settling) == pytest.approx((info["Overshoot"], info["SettlingTime"]))


def test_an_offset_never_settles_and_a_ramp_has_no_step_figures():
    lag = block("Plant", "u", num=[1], den=[1, 1], domain="s")
    assert lf.sweep(loop(lag), {"k": 1})["settling_time"] == np.inf
    found = lf.sweep(loop(r=block("Ramp", time=1)), {"k": 1})
    assert np.isnan([found["overshoot"], found["settling_time"]]).all()
    assert found["status"] == "ok"


def test_a_swing_that_ends_inside_the_band_has_not_settled():
    assert (lf.sweep(loop(), {"k": np.linspace(18, 20, 40)})["settling_time"] == np.inf).all()


def test_without_a_reference_the_signal_is_the_error_and_its_end_the_target():
    plant = block("Plant", "push", num=[1], den=[1, "2*zeta", 1], domain="s")
    blocks = {"push": block("Step", time=2, value=-3), "x": plant}
    found = lf.sweep(diagram(blocks, 0.01, duration=60, parameters={"zeta": 1}), {"zeta": [0.5, 0.01]})
    assert found["overshoot"][0] == pytest.approx(100 * np.exp(-np.pi / np.sqrt(3)), rel=1e-4)
    assert found["iae"][0] == pytest.approx(3 * 57, rel=1e-3)
    assert found["settling_time"][1] == np.inf
    assert_array_equal(found["peak_input"], 3)


def test_each_element_of_a_vector_is_judged_on_its_own_step():
    blocks = {"r": block("Step", time=[1, 20], value=[1, -2]), "y": block("Filter", "r", tau=["k", "2*k"])}
    built = diagram(blocks, duration=60, parameters={"k": 1})
    found = lf.sweep(built, {"k": 1})
    assert (found["iae[0]"][0], found["iae[1]"][0]) == pytest.approx((1, 4))
    assert (found["settling_time[0]"][0], found["settling_time[1]"][0]) == pytest.approx((3.8, 7.7))
    assert lf.sweep(built, {"k": 1}, signal="y[1]")["iae"] == found["iae[1]"]


def test_signals_can_be_chosen_and_need_not_be_recorded():
    keys = loop().to_dict() | {"outputs": ["y"]}
    usual, chosen = (
        lf.sweep(lf.Diagram.from_dict(keys), {"k": 2}, **names)
        for names in ({}, {"signal": "e", "control": "e"})
    )
    assert chosen["iae"] == usual["iae"]
    assert (usual["peak_input"], chosen["peak_input"]) == (2, 1)


def test_an_operating_point_is_not_taken_for_the_set_point():
    blocks = {
        "want": block("Step", value=5),
        "base": block("Constant", value=3),
        "a": block("Sum", ["level", "-base"]),
        "b": block("Sum", ["want", "-level"]),
        "level": block("Plant", "b", num=["k"], den=[1, 0], domain="s"),
    }
    assert "level against want" in str(lf.sweep(diagram(blocks, duration=9, parameters={"k": 1}), {"k": 1}))


def test_a_grid_runs_in_order_and_each_seed_is_that_of_simulate():
    built = loop(noise=block("Noise", std="a/10"), e=block("Sum", ["r", "-y", "noise"]))
    found = lf.sweep(built, {"k": [0.5, 2], "a": [1, 2, 3]}, seeds=[4, 9])
    assert found["k"].tolist() == [0.5] * 6 + [2] * 6
    assert found["a"].tolist() == [1, 1, 2, 2, 3, 3] * 2
    assert found["seed"].tolist() == [4, 9] * 6
    for k, a, seed, iae in zip(*(found[name] for name in ("k", "a", "seed", "iae")), strict=True):
        run = lf.simulate(built, parameters={"k": k, "a": a}, seed=seed)
        assert iae == np.abs(run["r"] - run["y"]).sum() * 0.1
    points = [{"k": k, "a": a} for k in (0.5, 2) for a in (1, 2, 3)]
    assert lf.sweep(built, points, seeds=[4, 9]) == found


def test_inputs_are_fed_and_the_period_can_be_swept():
    keys = loop(r=block("Input")).to_dict() | {"dt": "0.1*a"}
    found = lf.sweep(lf.Diagram.from_dict(keys), {"a": [1, 0.1]}, inputs={"r": 2})
    assert found["overshoot"][0] == pytest.approx(lf.sweep(loop(), {"k": 1})["overshoot"][0])
    assert found["overshoot"][1] == pytest.approx(100 * np.exp(-np.pi / np.sqrt(3)), rel=0.02)


def test_diverging_runs_are_marked_whether_or_not_they_overflow():
    """The loop is stable up to a gain of 20.3."""
    found = lf.sweep(loop(), {"k": [19, 21, 40, 1e6, -0.1, 1]})
    assert found["status"].tolist() == ["ok", "diverged", "diverged", "diverged", "diverged", "ok"]
    assert "doubles every" in found["message"][2]
    assert "inf" in found["message"][3]
    assert np.isnan(found["iae"][1:5]).all()
    assert np.isfinite(found["iae"][[0, 5]]).all()


@pytest.mark.parametrize(
    "more",
    [
        {"r": block("Chirp", first=0, last=0.15, duration=40)},
        {"r": block("Step", time=39)},
        {"r": block("Function", {"x": "s"}, expr="exp(t/5)"), "s": block("Step")},
        {"u": block("Saturation", "c", lower=-1, upper=1), "c": block("Gain", "e", gain="40*k")},
    ],
    ids=["chirp", "late step", "growing set point", "limit cycle"],
)
def test_growth_that_is_no_instability_is_not_marked(more):
    assert lf.sweep(loop(**more), {"k": 1})["status"] == "ok"


def test_a_refused_value_is_marked_but_a_sweep_of_only_those_is_an_error(cases):
    built = lf.load(cases / "imc.json")
    assert lf.sweep(built, {"tau": [0.001, 1]})["status"].tolist() == ["refused", "ok"]
    with pytest.raises(lf.LoopfoldError, match="filter is unstable"):
        lf.sweep(built, {"tau": [0.001, 0.002]})


def test_it_compiles_once(cases):
    machine_code.cache_clear()
    lf.sweep(lf.load(cases / "cbc.json"), {"tau": np.linspace(0.1, 2, 50)}, executor=1)
    assert machine_code.cache_info().misses == 1


def test_the_table_reads_back_exactly(tmp_path):
    found = lf.sweep(loop(), {"k": [1 / 3, 1e6]})
    found.to_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert_array_equal([float(row["ise"]) for row in rows], found["ise"])
    assert [row["message"] for row in rows] == found.to_pandas()["message"].tolist()


def test_a_parameter_may_have_the_name_of_a_figure():
    built = diagram({"y": block("Constant", value="iae")}, duration=0.9, parameters={"iae": 1})
    found = lf.sweep(built, {"iae": [2]}, signal="y")
    assert (found["parameters.iae"], found["iae"]) == (2, pytest.approx(2))


def test_seeds_without_noise_draw_one_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        lf.sweep(loop(), seeds=3)
    assert ["seeds change nothing" in str(each.message) for each in caught] == [True]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parameters": None}, "nothing to sweep"),
        ({"parameters": {"kk": [1]}}, 'Did you mean "k"'),
        ({"parameters": {"k": []}}, "no values"),
        ({"parameters": {"k": [1, np.nan]}}, "finite number"),
        ({"parameters": {"k": "12"}}, "finite number"),
        ({"parameters": np.ones(3)}, "must be a dict"),
        ({"parameters": [{"k": 1}, {"a": 1}]}, "different parameters"),
        ({"parameters": {"k": range(10**4), "a": range(10**4)}}, "at most"),
        ({"parameters": {"k": range(10**30)}}, "at most"),
        ({"seeds": 10**30}, "at most"),
        ({"seeds": 0}, "seeds must"),
        ({"seeds": [1.5]}, "seeds must"),
        ({"signal": "yy"}, 'Did you mean "y"'),
        ({"reference": ["r", "e"]}, "for each element"),
        ({"duration": 1e9}, "Shorten"),
        ({"executor": "all"}, "executor must"),
        ({"progress": True}, "progress must"),
    ],
)
def test_bad_calls_are_explained(keys, words):
    with pytest.raises(lf.LoopfoldError, match=words):
        lf.sweep(loop(), **{"parameters": {"k": [1, 2]}, **keys})


LATE = np.where(np.arange(601) >= 300, 2.0, 0.0)


@pytest.mark.parametrize(
    "disturbance",
    [
        block("Function", expr="2 if t >= 30 else 0"),
        block("Ramp", time=30, every=3),
        block("Input"),
        block("Playback", data="log", signal="inputs"),
    ],
)
def test_a_late_disturbance_of_any_kind_is_not_overshoot(disturbance):
    calm = loop(duration=60)
    blocks = calm.to_dict()["blocks"] | {"y": block("Sum", ["p", "d"]), "p": SECOND_ORDER, "d": disturbance}
    upset = diagram(blocks, duration=60, parameters={"k": 1}, data={"log": {"u": LATE, "y": LATE}})
    inputs = {"d": LATE} if disturbance["type"] == "Input" else None
    found, expected = lf.sweep(upset, {"k": [1]}, inputs=inputs), lf.sweep(calm, {"k": [1]})
    assert found["overshoot"] == pytest.approx(100 * (lf.simulate(calm)["y"].max() - 1))
    assert found["settling_time"] == expected["settling_time"] < 20


def test_a_source_that_always_moves_does_not_end_the_step():
    drift = block("Ramp", slope=1e-9, every=4)
    found = lf.sweep(loop(block("Sum", ["p", "d"]), p=SECOND_ORDER, d=drift), {"k": [1]})
    assert found["overshoot"] == pytest.approx(100 * (lf.simulate(loop())["y"].max() - 1))


def test_a_slow_ramp_is_no_step():
    found = lf.sweep(loop(r=block("Ramp", time=1, every=20)), {"k": [1]})
    assert np.isnan([found["overshoot"], found["settling_time"]]).all()
