import numpy as np
import pytest

import loopfold as lf
from tests.building import block, white
from tests.passes.folding import driven, folded, lag, model, names, recorded_lag, types


def test_models_and_data_in_a_row_become_one_block():
    blocks = {
        "a": block("DataForward", "r", data="log"),
        "b": block("Gain", "a", gain=-3),
        "c": block("Delay", "b", samples=4),
        "y": block("Filter", "c", tau=0.7, order=2),
    }
    outcome = folded(driven(blocks, data={"log": recorded_lag(2, 0.1)}))
    assert [(step.name, step.theorem, step.order) for step in outcome.steps] == [("series", "Theorem 2", 7)]
    assert types(outcome.diagram) == ["DataForward", "Input"]
    assert list(outcome.diagram.to_dict()["data"]) == ["merged"]


@pytest.mark.parametrize("signs", [("", ""), ("", "-"), ("-", ""), ("-", "-")])
@pytest.mark.parametrize("second", ["r", "minus"])
def test_parallel_takes_any_signs(signs, second):
    blocks = {
        "minus": block("Gain", "r", gain=-1),
        "a": lag("r", 0.5),
        "b": lag(second, 0.8, 2),
        "y": block("Sum", [signs[0] + "a", signs[1] + "b"]),
    }
    if second == "r":
        del blocks["minus"]
    outcome = folded(driven(blocks))
    assert names(outcome) == ["parallel"]
    assert types(outcome.diagram) == ["DataForward", "Input"]


def test_parallel_sees_through_the_grouping_of_sums():
    blocks = {
        "d": block("Input"),
        "a": lag("r", 0.5),
        "b": lag("r", 0.8),
        "first": block("Sum", ["d", "-a"]),
        "second": block("Sum", ["b", "-first"]),
        "y": block("Saturation", "second", lower=-1, upper=1),
    }
    outcome = folded(driven(blocks), passes=["parallel"])
    assert outcome.diagram.to_dict()["blocks"]["second"]["in"] == ["a_b", "-d"]
    assert "first" not in outcome.diagram.graph


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("sensor", [True, False])
def test_feedback_takes_either_sign(sign, sensor):
    back = {"h": lag("y", 0.3, 0.7)} if sensor else {}
    blocks = {"e": block("Sum", ["r", sign + ("h" if sensor else "y")]), "y": lag("e", 0.6, 0.5), **back}
    outcome = folded(driven(blocks))
    assert [(step.theorem, step.order) for step in outcome.steps] == [("Theorem 3", 1 + sensor)]
    assert types(outcome.diagram) == ["DataForward", "Input"]


def test_series_alone_leaves_the_loop_around_it_open():
    blocks = {"e": block("Sum", ["r", "-y"]), "c": block("PID", "e", kp=1, ki=0.5), "y": lag("c", 0.8)}
    outcome = folded(driven(blocks), passes=["series"])
    assert outcome.diagram.to_dict()["blocks"]["y"]["in"] == "e"
    assert names(folded(outcome.diagram)) == ["feedback"]


def test_a_loop_may_stabilise_an_unstable_part():
    blocks = {"e": block("Sum", ["r", "-y"]), "c": lag("e", 0.1, 0.8), "y": model("c", [1], [1, -1.3])}
    outcome = folded(driven(blocks))
    assert types(outcome.diagram) == ["DataForward", "Input"]
    poles = lf.linearize(outcome.diagram).system.poles()
    np.testing.assert_allclose(np.poly(poles), np.polyadd(np.poly([0.1, 1.3]), [0.72]), atol=1e-8)


def test_an_algebraic_loop_is_folded_too():
    blocks = {"e": block("Sum", ["r", "-y"]), "y": model("e", [2, -1], [1, -0.7])}
    assert lf.check(folded(driven(blocks)).diagram).loops == ()


def test_a_bridge_needs_the_general_pass():
    blocks = {
        "a": lag("r", 0.2),
        "b": lag("r", 0.4),
        "across": lag("a", 0.6),
        "c": lag("a", 0.7),
        "join": block("Sum", ["b", "across"]),
        "d": lag("join", 0.9),
        "y": block("Sum", ["c", "-d"]),
    }
    assert folded(driven(blocks), passes=["series", "parallel", "feedback"]).steps == ()
    outcome = folded(driven(blocks))
    assert [(step.name, step.order) for step in outcome.steps] == [("general", 5)]
    assert types(outcome.diagram) == ["DataForward", "Input"]


def test_overlapping_loops_become_one_block():
    blocks = {
        "e1": block("Sum", ["r", "-b"]),
        "a": lag("e1", 0.5, 0.6),
        "e2": block("Sum", ["a", "-y"]),
        "b": lag("e2", 0.7, 0.5),
        "y": lag("b", 0.3, 0.8),
    }
    assert types(folded(driven(blocks)).diagram) == ["DataForward", "Input"]


def test_a_wire_beside_a_block_is_taken_in():
    outcome = folded(driven({"a": lag("r", 0.5), "y": block("Sum", ["r", "-a"])}))
    assert types(outcome.diagram) == ["DataForward", "Input"]


def test_several_inputs_and_outputs_keep_their_names():
    blocks = {
        "d": block("Input"),
        **{f"g{n}": lag(source, 0.2 * n + 0.1, n + 1) for n, source in enumerate("rdrd")},
        "top": block("Sum", ["g0", "g1"]),
        "bottom": block("Sum", ["g2", "-g3"]),
    }
    outcome = folded(driven(blocks, ["top", "bottom"]))
    assert types(outcome.diagram) == ["DataForward", "Input", "Input", "Mux", "Mux"]
    assert outcome.diagram.outputs == ("top", "bottom")


def test_vectors_stay_vectors():
    blocks = {
        "r": block("Input", size=2),
        "e": block("Sum", ["r", "-y"]),
        "mixed": block("Gain", "e", gain=[[0.5, 0.2], [-0.1, 0.4]]),
        "y": block("Filter", "mixed", tau=[0.3, 0.8]),
    }
    outcome = folded(driven(blocks))
    assert types(outcome.diagram) == ["DataForward", "Input"]


def test_a_strictly_proper_path_gains_no_feedthrough():
    blocks = {
        "a": lag("y", 0.5),
        "b": model("a", [1, -0.2], [1, -0.6]),
        "e": block("Sum", ["r", "-b"]),
        "y": block("Saturation", "e", lower=-1, upper=1),
    }
    outcome = folded(driven(blocks))
    assert outcome.steps
    assert lf.check(outcome.diagram).loops == ()


@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_units_do_not_matter(gain):
    outcome = folded(driven({"a": lag("r", 0.5, gain), "y": lag("a", 0.9)}))
    assert outcome.steps[0].order == 2


def chain(count):
    rates = np.linspace(0.5, 10, count)
    data = {f"log{n}": recorded_lag(rate, 0.01, seed=n) for n, rate in enumerate(rates)}
    blocks = {f"g{n}": block("DataForward", f"g{n - 1}" if n else "r", data=f"log{n}") for n in range(count)}
    return driven(blocks, [f"g{count - 1}"], data=data, dt=0.01), np.exp(-0.01 * rates)


@pytest.mark.parametrize(("count", "most"), [(10, 1), (30, 2)])
def test_long_chains_of_slow_lags(count, most):
    from scipy import signal

    built, poles = chain(count)
    outcome = lf.collapse(built)
    assert types(outcome.diagram).count("DataForward") <= most
    for u in np.ones(4000), white(4000):
        wanted = signal.sosfilt([[0, 1 - pole, 0, 1, -pole, 0] for pole in poles], u)
        got = lf.simulate(outcome.diagram, inputs={"r": u})[f"g{count - 1}"]
        assert np.abs(got - wanted).max() < 1e-6 * np.abs(wanted).max()
