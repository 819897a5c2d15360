import numpy as np
import pytest

import loopfold as lf
from loopfold.passes import Match, Pass
from tests.building import block
from tests.passes.folding import driven, folded, lag, model, names, types

CHAIN = {"a": lag("r", 0.2), "b": lag("a", 0.4), "c": lag("b", 0.6), "y": lag("c", 0.8)}


def noted(outcome, *words):
    return any(all(word in note for word in words) for note in outcome.notes)


def test_a_recorded_signal_survives():
    outcome = folded(driven(CHAIN, ["b", "y"]))
    assert [step.blocks for step in outcome.steps] == [("a", "b"), ("c", "y")]
    assert noted(outcome, "recorded", '"b"')


AROUND_A_PLANT = {
    "d": block("Step", time=3),
    "e": block("Sum", ["r", "-y"]),
    "u": block("PID", "e", kp=0.2, ki=0.1),
    "v": block("Sum", ["u", "d"]),
    "pipe": block("Delay", "v", samples=3),
    "plant": model("pipe", [0.5], [1, -0.5], "Plant"),
    "n": block("Noise", std=0.1),
    "w": block("Sum", ["plant", "n"]),
    "y": lag("w", 0.3),
}


def test_a_controller_is_not_merged_with_what_lies_beyond_its_recorded_signals():
    assert not folded(driven(AROUND_A_PLANT, ["u", "y"])).steps


def test_named_blocks_are_merged_across_a_recorded_signal():
    outcome = folded(driven(CHAIN, ["b", "y"]), blocks=list(CHAIN))
    assert types(outcome.diagram).count("DataForward") == 1


def test_without_outputs_every_signal_is_recorded():
    built = driven(CHAIN, None)
    outcome = folded(built)
    assert outcome.diagram == built
    assert noted(outcome, '"outputs"')


@pytest.mark.parametrize("outputs", [["y"], None])
def test_only_the_named_blocks_are_merged(outputs):
    assert set(folded(driven(CHAIN, outputs), blocks=["b", "c"]).diagram.graph) == {"r", "a", "c", "y"}


def test_a_plant_is_merged_only_when_named():
    built = driven({"a": lag("r", 0.2), "y": model("a", [1], [1, -0.5], "Plant")})
    assert noted(folded(built), "Plant", '"y"')
    assert types(folded(built, blocks=["a", "y"]).diagram) == ["DataForward", "Input"]


def test_a_whole_loop_can_be_named(cases):
    outcome = folded(
        lf.load(cases / "cbc.json"), samples=2000, blocks=["s1", "s2", "u", "v", "y", "yhat", "e"]
    )
    assert types(outcome.diagram) == ["DataForward", "Mux", "Mux", "Step", "Step"]


def test_a_nonlinear_block_stays_even_when_named():
    outcome = folded(driven(CHAIN | {"b": block("Function", {"x": "a"}, expr="tanh(x)")}), blocks=list(CHAIN))
    assert [step.blocks for step in outcome.steps] == [("c", "y")]
    assert noted(outcome, "not linear", '"b"')


@pytest.mark.parametrize(
    "stateful",
    [
        block("Delay", "a", initial=2),
        block("Integrator", "a", initial=1),
        block("StateSpace", "a", A=0.5, B=1, C=1, domain="z", x0=3),
    ],
)
def test_an_initial_state_is_not_lost(stateful):
    outcome = folded(driven(CHAIN | {"b": stateful}))
    assert [step.blocks for step in outcome.steps] == [("c", "y")]
    assert noted(outcome, "initial state", '"b"')


@pytest.mark.parametrize("pole", [1.2, 1.001, -1.05, 1.0])
@pytest.mark.parametrize("unstable_first", [True, False])
def test_a_cancelled_unstable_mode_is_not_hidden(pole, unstable_first):
    parts = [([1], [1, -pole]), ([1, -pole], [1, -0.5])][:: 1 if unstable_first else -1]
    outcome = lf.collapse(driven({"a": model("r", *parts[0]), "y": model("a", *parts[1])}))
    assert outcome.steps == ()
    assert noted(outcome, "hide an unstable mode", f"{pole:g}")


def test_twin_unstable_modes_are_not_taken_for_one():
    blocks = {"a": model("r", [1], [1, -1.1]), "b": model("r", [2], [1, -1.1]), "y": block("Sum", ["a", "b"])}
    assert noted(lf.collapse(driven(blocks)), "hide an unstable mode")


def test_a_cancelled_stable_mode_is_dropped():
    outcome = folded(driven({"a": model("r", [1], [1, -0.9]), "y": model("a", [1, -0.9], [1, -0.5])}))
    assert outcome.steps[0].order == 1


def test_a_rewrite_that_misses_the_tolerance_is_not_applied():
    built = driven(CHAIN)
    outcome = lf.collapse(built, tolerance=1e-30)
    assert outcome.diagram == built
    assert noted(outcome, "Not merged", "tolerance")


def test_a_loop_that_magnifies_the_error_is_seen():
    blocks = {
        "a": lag("r", 0.37),
        "b": lag("a", 0.81),
        "seed": block("Function", {"x": "b", "z": "held"}, expr="sin(9*z + x)"),
        "held": block("Delay", "seed", initial=0.1),
    }
    outcome = lf.collapse(driven(blocks, ["seed"]))
    assert outcome.steps == ()
    assert noted(outcome, "whole diagram")


def test_rates_are_never_merged():
    outcome = folded(driven(CHAIN | {"c": lag("b", 0.6, every=3), "y": lag("c", 0.8, every=3)}))
    assert [step.blocks for step in outcome.steps] == [("a", "b"), ("c", "y")]
    assert noted(outcome, "rates")


def test_a_slow_sum_between_fast_blocks_is_a_rate_of_its_own():
    assert (
        folded(driven({"a": lag("r", 0.5), "b": block("Sum", "a", every=2), "y": lag("b", 0.7)})).steps == ()
    )


def test_a_fast_wire_beside_a_slow_block_stays_fast():
    outcome = folded(driven({"a": lag("r", 0.5, every=2), "y": block("Sum", ["r", "a"])}))
    assert outcome.steps == ()


def test_a_frozen_parameter_can_no_longer_be_set_in_vain():
    blocks = {
        "a": block("Gain", "r", gain="double"),
        "b": block("Filter", "a", tau="tau"),
        "y": block("Saturation", "b", lower="-tau", upper="limit"),
    }
    built = driven(blocks, parameters={"k": 2, "double": "2*k", "tau": 0.5, "limit": 9, "spare": 1})
    outcome = folded(built)
    assert outcome.frozen == {"double": 4, "k": 2, "tau": 0.5}
    assert set(outcome.diagram.parameters) == {"tau", "limit", "spare"}
    assert "frozen" in str(outcome)
    other = lf.collapse(built, parameters={"k": 3})
    np.testing.assert_allclose(lf.linearize(other.diagram).system.dc_gain(), 6)


def test_the_report_counts_before_and_after(cases):
    built = lf.load(cases / "cbc.json")
    keys, outcome = built.to_dict(), lf.collapse(built)
    assert built.to_dict() == keys
    assert outcome.before == (9, lf.check(built).states, 8)
    assert outcome.after == (6, 4, len(outcome.diagram.to_dict()["data"]["controller"]["u"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": ["a", "bb"]}, 'no block "bb" to merge. Did you mean "b"'),
        ({"passes": ["seris"]}, 'Did you mean "series"'),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": float("nan")}, "tolerance"),
        ({"parameters": {"k": 1}}, 'no parameter "k"'),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lf.LoopfoldError, match=message):
        lf.collapse(driven(CHAIN), **options)


def test_a_pass_with_a_wrong_theorem_is_caught():
    class Careless(Pass):
        def find(self, graph):
            if "a" in graph:
                first = graph.nodes["a"]["system"]
                yield Match(["a", "b"], "a guess", lambda u: lf.behavior.Trajectory(u, first.response(u)))

    outcome = lf.collapse(driven(CHAIN), passes=[Careless()])
    assert outcome.steps == ()
    assert noted(outcome, "careless", "not one of theirs")


def test_a_pass_that_never_settles_is_stopped():
    class Restless(Pass):
        def find(self, graph):
            system = graph.nodes["y"]["system"]
            yield Match(["y"], "Theorem 1", lambda u: lf.behavior.Trajectory(u, system.response(u)))

    outcome = folded(driven({"y": lag("r", 0.5)}), passes=["restless"])
    assert names(outcome) == ["restless"] * 4
    assert noted(outcome, "bound")
