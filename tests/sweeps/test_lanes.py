"""Runs in lanes, scored as they go, give the bits of runs that are recorded and then scored by NumPy."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.program import _native
from loopfold.sweeps import _in_lanes, _job, _summation
from tests.building import block, diagram, white
from tests.random_diagrams import random_blocks, scaled
from tests.sweeps.test_sweep import SECOND_ORDER, loop

pytestmark = pytest.mark.filterwarnings("ignore:.*through a hold")

GAINS = [0.3, 0.7, 2, 5, 19, 20.2, 21, 1e6, -0.1]


def both_ways(built, *arguments, vector=None, **keys):
    """The sweep, and the share of its runs that the lanes were left to score."""
    kept = []

    def in_lanes(family, feed):
        scored = _in_lanes.scores_in_lanes(family, feed)
        kept.extend(scored.sound)
        return scored

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("loopfold.sweeps._sweep._BATCHES_PER_CORE", 1)
        patch.setattr(_job, "is_worth_lanes", lambda *_: False)
        alone = lf.sweep(built, *arguments, executor=1, **keys)
        patch.setattr(_job, "is_worth_lanes", lambda *_: True)
        patch.setattr(_job, "scores_in_lanes", in_lanes)
        if vector:
            patch.setattr(_native, "vector_width", lambda: vector)
        together = lf.sweep(built, *arguments, executor=1, **keys)
    for name in alone:
        np.testing.assert_array_equal(together[name], alone[name], name)
    return together, sum(kept) / len(alone["status"])


@settings(max_examples=12)
@given(
    st.integers(0, 10**6), st.booleans(), st.sampled_from([None, "wave", "late"]), st.sampled_from([2, 4, 8])
)
def test_random_diagrams(seed, algebraic, reference, vector):
    blocks = random_blocks(seed, 10, algebraic)
    blocks |= scaled({name: blocks[name] for name in (["wave", "bounded"] if algebraic else blocks)})
    built = diagram(blocks, duration=15, parameters={"k": 1})
    roles = {"signal": ["b9", "b5"], "reference": reference, "control": "b3"}
    with suppress(lf.RunError):  # a linear loop with no solution, which ends the sweep before any run
        both_ways(built, {"k": [0.9, 0.7, 0.8]}, seeds=2, vector=vector, **roles)


def upset(source):
    return {"y": block("Sum", ["p", "d"]), "p": SECOND_ORDER, "d": source}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"r": block("Step", time="a", value="-a", initial=0.5)},
        {"r": block("Step", value=0), **upset(block("Step", time=3))},
        {"r": block("Constant", value="a + 1"), **upset(block("Step", time="10*a"))},
        {"r": block("Ramp", time=1, every=3)},
        {"r": block("Pulse", period=30, width="9*a", time=2)},
        upset(block("Ramp", time=30, slope=0.01, every=2)),
        upset(block("Ramp", slope=1e-9)),
        {"e": block("Function", {"a": "r", "b": "y", "c": "e"}, expr="a - b - tanh(c)/2")},
        {
            "u": block("VariableDelay", {"u": "c", "delay": "lag"}, longest=1),
            "lag": block("Function", {"y": "y"}, expr="abs(sin(y))"),
            "c": block("Gain", "e", gain="k/3"),
        },
        {"y": block("Plant", "u", A=white(24, 24) / 9, B=white(24) / 99, C=white(24), domain="z")},
    ],
)
def test_each_kind_of_step_is_judged_alike_and_failures_are_marked_alone(more):
    found, share = both_ways(loop(**more), {"k": GAINS[::2] if more else GAINS, "a": [1.5, 2]})
    assert share >= 0.4
    assert "ok" in found["status"]


@pytest.mark.parametrize(
    "push", [block("Step", time=2, value=-3), block("Pulse", period=99, width=20, time=1)]
)
def test_without_a_reference_a_second_pass_judges_against_the_end(push):
    blocks = {
        "push": push,
        "x": block("Plant", "push", num=["z - 0.2", "z - 0.3"], den=[1, "2*z", 1], domain="s"),
    }
    found, share = both_ways(diagram(blocks, duration=60, parameters={"z": 1}), {"z": [0.01, 0.3, 0.5, 2]})
    assert share == 1
    assert (found["settling_time"][0], found["overshoot"][2] > 0) == (np.inf, True)


def test_a_warning_from_a_block_is_passed_on():
    late = block("VariableDelay", {"u": "c", "delay": "y"}, longest=0.5)
    with pytest.warns(lf.LoopfoldWarning, match='in some runs, block "u"') as caught:
        assert both_ways(loop(u=late, c=block("Gain", "e", gain="k")), {"k": [0.001, 0.5]})[1] == 1
    assert len(caught) == 2


@pytest.mark.parametrize(("size", "runs"), [(6, 70), (90, 20)])
def test_more_runs_than_lanes_and_a_program_in_several_parts(size, runs, monkeypatch):
    monkeypatch.setattr(_in_lanes, "_VALUES_AT_ONCE", 1)
    built = diagram(random_blocks(2, size, algebraic=False), duration=30)
    assert both_ways(built, seeds=runs, signal=f"b{size - 1}", reference="late")[1] > 0.5


def test_a_failure_that_all_runs_share_marks_them_all():
    found, _ = both_ways(loop(r=block("Function", expr="sqrt(5 - t)")), {"k": [0.5, 2]})
    assert all('block "r" reached NaN at t = 5.1 s' in message for message in found["message"])


def test_a_long_run_with_fed_inputs_goes_in_pieces():
    fed = np.repeat(0.5 ** np.arange(11.0), 1000)[:10_004]
    assert both_ways(loop(r=block("Input"), duration=1000.3), {"k": [0.5, 2]}, inputs={"r": fed})[1] == 1


@given(st.integers(1, 4096))
def test_the_partial_sums_add_up_as_numpy_does(count):
    terms = white(count) ** 2
    partial_sums = np.bincount(_summation.places(count).astype(int), terms, _summation.room(count, count))
    assert len(partial_sums) == _summation.room(count, count)
    for into, out_of in _summation.additions(count).astype(int):
        partial_sums[into], partial_sums[out_of] = partial_sums[into] + partial_sums[out_of], 0
    assert partial_sums[0] == terms.sum()
    assert not partial_sums[1:].any()


def test_a_run_does_not_depend_on_its_company(cases, monkeypatch):
    built, taus = lf.load(cases / "saturated.json"), np.geomspace(0.004, 3, 3000)
    calls, scored = [], _job.scores_in_lanes
    monkeypatch.setattr(_job, "scores_in_lanes", lambda *given: calls.append(1) or scored(*given))
    taus = taus[(taus < 0.00401) | (taus > 0.01)]
    order = np.random.default_rng(0).permutation(len(taus))
    straight, shuffled, few = (
        lf.sweep(built, {"tau": x}, executor=1) for x in (taus, taus[order], taus[::300])
    )
    assert calls
    assert set(straight["status"]) == {"ok", "refused"}
    for name in straight:
        np.testing.assert_array_equal(shuffled[name], straight[name][order])
        np.testing.assert_array_equal(few[name], straight[name][::300])
