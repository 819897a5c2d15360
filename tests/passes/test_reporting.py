"""What collapse folds, and what it tells of all that it leaves or freezes."""

import re

import numpy as np
import pytest
from scipy import signal

import loopfold as lf
from tests.building import block, diagram, white
from tests.passes.folding import driven, folded, lag, model, names, recorded_lag, types

LOOP = {"e": block("Sum", ["r", "-y"]), "u": block("PID", "e", kp=2, ki=1)}


@pytest.mark.parametrize("outputs", [["r", "u", "y"], ["e", "u", "y"], None])
def test_a_loop_is_folded_with_its_signals_recorded(outputs):
    blocks = LOOP | {"y": block("DataForward", "u", data="a")}
    outcome = folded(driven(blocks, outputs, data={"a": recorded_lag(1, 0.1)}))
    assert types(outcome.diagram).count("DataForward") == 1
    assert "PID" not in types(outcome.diagram)
    assert (len(outcome.steps), outcome.steps[0].order, outcome.notes) == (1, 2, ())
    assert lf.collapse(outcome.diagram).steps == ()


@pytest.mark.parametrize(
    ("blocks", "outputs"),
    [
        (LOOP | {"y": model("u", [0.1], [1, -0.9], "Plant")}, ["r", "u", "y"]),
        ({"a": lag("r", 0.2), "b": lag("a", 0.4), "y": lag("b", 0.6)}, ["a", "b", "y"]),
        ({"a": lag("r", 0.2), "y": lag("a", 0.4)}, None),
    ],
)
def test_the_flag_that_it_names_merges_what_it_left(blocks, outputs):
    built = driven(blocks, outputs)
    outcome = lf.collapse(built)
    assert all(f'"{name}"' in str(outcome) for name in blocks if name != "e")
    (flag,) = set(re.findall(r"--blocks (\S+)", str(outcome)))
    assert types(folded(built, blocks=flag.split(",")).diagram).count("DataForward") == 1


def test_the_tolerance_that_it_names_is_enough():
    built = driven({"a": lag("r", 0.2), "y": lag("a", 0.4)})
    tolerance = 1e-30
    for _ in range(3):  # each of its checks may ask for more
        if asked := re.search(r"--tolerance (\S+)", str(lf.collapse(built, tolerance=tolerance))):
            tolerance = float(asked[1])
    assert 1e-30 < tolerance < 1e-12
    assert lf.collapse(built, tolerance=tolerance).steps


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"passes": ["feedback"]}, "Leave out --passes"), ({"blocks": ["a"]}, "Add them to --blocks")],
)
def test_a_flag_that_kept_blocks_apart_is_named(options, advice):
    assert advice in str(lf.collapse(driven({"a": lag("r", 0.2), "y": lag("a", 0.4)}), **options))


@pytest.mark.parametrize("kept", [[], ["g2"]])
@pytest.mark.parametrize("k", [1, -1])
def test_a_gain_of_one_is_frozen_like_any_other(k, kept):
    blocks = {
        "a": lag("r", 0.2),
        "g": block("Gain", "a", gain="k"),
        "y": lag("g", 0.4),
        "g2": block("Gain", "r", gain="k"),
    }
    assert folded(driven(blocks, ["y", *kept], parameters={"k": k})).frozen == {"k": k}


def test_parameters_are_traced_through_subsystems_and_formulas():
    ode = block("ODE", {"u": "g"}, states={"y": 0}, derivatives={"y": "u - rate*y"}, output="y")
    inner = {
        "parameters": {"own": 1},
        "blocks": {"v": block("Input"), "g": block("Gain", "v", gain="own"), "y": ode},
    }
    blocks = {"c": block("Subsystem", "r", diagram=inner | {"outputs": ["y"]}, parameters={"own": "2*k[1]"})}
    outcome = folded(driven(blocks, ["c.y"], parameters={"k": ["base", 3], "base": 5, "rate": 2, "spare": 0}))
    assert outcome.frozen == {"base": 5, "c.own": 6, "k": (5, 3), "rate": 2}
    assert outcome.diagram.parameters == {"spare": 0}
    assert "k = [5, 3]" in str(outcome)


@pytest.mark.parametrize("seed", range(6))
def test_internal_model_control_of_an_integrator_is_refused(seed):
    num, den, _ = signal.cont2discrete(([1], [1, 1, 0]), 0.1)
    u = white(200, seed=seed)
    blocks = {
        "e": block("Sum", ["r", "-y", "yhat"]),
        "f": block("DataInverse", "e", data="g"),
        "u": block("Filter", "f", tau=1, order=2, advance=1),
        "y": block("Plant", "u", num=[1], den=[1, 1, 0], domain="s"),
        "yhat": block("DataForward", "u", data="g"),
    }
    outcome = lf.collapse(
        driven(blocks, ["u", "y"], data={"g": {"u": u, "y": signal.lfilter(num[0], den, u)}})
    )
    assert "yhat" in outcome.diagram.blocks
    assert "hide an unstable mode, the pole at 1" in str(outcome)


def test_integrators_side_by_side_are_one():
    blocks = {
        "a": block("Integrator", "r"),
        "b": block("PID", "r", kp=1, ki=2),
        "y": block("Sum", ["a", "b"]),
    }
    assert folded(driven(blocks)).steps[0].order == 1


def register(taps):
    return {
        "line": block("Mux", ["r", "old"]),
        "shift": block("Gain", "line", gain=np.eye(taps, taps + 1)),
        "old": block("Delay", "shift", initial=[0] * taps),
        "y": block("Function", "line", expr="max(line)"),
    }


def test_a_shift_register_is_one_step():
    (step,) = folded(driven(register(30))).steps
    assert step.order == 30
    assert "is slow to read. To merge: --blocks line,old,shift" in str(lf.collapse(driven(register(100))))


def test_a_tapped_delay_line_is_one_step():
    blocks = {"x0": block("Mux", "r"), "y": block("Sum", [f"g{i}" for i in range(20)])}
    for i in range(20):
        blocks |= {
            f"x{i + 1}": block("Delay", f"x{i}"),
            f"g{i}": block("Gain", f"x{i + 1}", gain=1 / (i + 2)),
        }
    assert names(folded(driven(blocks))) == ["general"]


@pytest.mark.parametrize(("tau", "outputs"), [(5, ["y"]), (0.5, ["u", "y"])])
def test_a_loop_around_a_long_dead_time_is_recorded_once(tau, outputs):
    plant = block("TransferFunction", "u", num=[1], den=[tau, 1], domain="s", delay=20)
    outcome = folded(
        driven(LOOP | {"u": block("Integrator", "e", gain=0.01), "y": plant}, outputs), samples=700
    )
    assert [step.order for step in outcome.steps] == [202]


def test_continuous_and_enabled_subsystems_stay_whole():
    def twice(first, second):
        return {"blocks": {"v": block("Input"), "a": first, "b": second}, "outputs": ["b"]}

    blocks = {
        "f": lag("r", 0.2),
        "on": lag("f", 0.3),
        "g": lag("on", 0.4),
        "c": block("Subsystem", "g", enable="on", diagram=twice(lag("v", 0.5), lag("a", 0.6))),
        "p": block(
            "Subsystem",
            "c",
            continuous=True,
            diagram=twice(block("Integrator", "v"), block("Gain", "a", gain=2)),
        ),
        "h": lag("p.b", 0.7),
        "y": lag("h", 0.8),
    }
    for named in None, ["f", "on", "c", "p", "h", "y"]:
        outcome = folded(driven(blocks, layout={"f": [0, 0], "y": [9, 0]}), blocks=named)
        assert [step.blocks for step in outcome.steps] == [("f", "on"), ("h", "y")]
        assert re.search(r'while enabled: "c.a", "c.b".*one system already: "p"', str(outcome), re.DOTALL)
        lf.draw(outcome.diagram)


def test_a_notebook_shows_the_report():
    outcome = lf.collapse(
        diagram({"r": block("Step"), "a": lag("r", 0.2), "y": lag("a", 0.4)}, outputs=["y"])
    )
    assert "series, by Theorem 2: &quot;a&quot;" in outcome._repr_html_()
