"""A family's numbers, found for all its runs at once, are those that each run gets by itself."""

import json
import math
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import field_validator

import loopfold as lf
from loopfold.blocks import Block
from loopfold.graph._diagram import flatten
from loopfold.solvers._machine import Machine
from loopfold.sweeps import _variants
from loopfold.sweeps._cases import cases as cases_of
from loopfold.sweeps._families import Failure, families
from tests.building import block, diagram, white
from tests.random_diagrams import random_blocks, scaled

SAMPLES = 31


def sorted_runs(built, ks, seeds=None):
    """The runs of each family, and None for each refusal, once seen to be those of `simulate`."""
    runs, found = cases_of({"k": ks}, seeds, built.parameters), {}

    def alone(run, dt=built.dt):
        return lf.simulate(
            built, (SAMPLES - 1) * dt, runs.parameters(run), backend="python", seed=runs.seed(run)
        )

    for family in families(built._document, runs, lambda values: (flatten(built, values), SAMPLES)):
        if isinstance(family, Failure):
            with pytest.raises(lf.LoopfoldError) as caught:
                alone(family.run)
            assert str(caught.value) == str(family.error)
            found[family.run] = None
            continue
        machine, program = Machine(family.schedule, "python", SAMPLES), family.schedule.program
        for run, values in zip(family.runs, family.values, strict=True):
            machine.state[:], machine.clock[:] = program.start, 0
            machine.state[family.slots] = values
            machine.advance(np.empty((SAMPLES, 0)), table := np.empty((SAMPLES, len(program.outputs))))
            np.testing.assert_array_equal(table, alone(run, family.schedule.flat.dt)._table)
        found[family.runs[0]] = family.runs.tolist()
    assert sorted(run for first, each in found.items() for run in each or [first]) == list(range(len(runs)))
    return [found[first] for first in sorted(found)]


def after_a_wave(entry, **keys):
    return diagram({"r": block("Sine", frequency=1), "y": entry}, **{"parameters": {"k": 2}, **keys})


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([None, [5, 2**63 - 1]]))
def test_random_diagrams_are_one_family(seed, seeds):
    built = diagram(scaled(random_blocks(seed, 10, algebraic=False)), parameters={"k": 1})
    assert len(sorted_runs(built, [0.9, 0.7, 0.8], seeds)) == 1


def test_every_block_can_be_restarted(cases):
    keys = json.loads((cases / "every_block.json").read_text(encoding="utf-8"))
    keys["blocks"]["function"]["in"]["y"] = "ramp"  # an algebraic loop is solved anew
    assert len(sorted_runs(lf.Diagram.from_dict(keys, folder=cases), [0.6, 0.7], 2)) == 1


INNER = {"parameters": {"g": 1}, "outputs": ["x"]}
LAG = {"u": block("Input"), "x": block("TransferFunction", "u", num=[1], den=["g", 1], domain="s")}
TOGETHER, APART = [[0, 1, 2]], [[0, 2], [1]]


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (block("Integrator", "r", initial="k"), TOGETHER),
        (block("Delay", "r", samples=9, initial="k", every=2), TOGETHER),
        (block("Noise", seed="k"), TOGETHER),
        (block("Step", time="k/10"), TOGETHER),
        (block("TransferFunction", "r", num=[1], den=["k", 1], domain="s"), TOGETHER),
        (block("TransferFunction", "r", poles=["-k"], domain="s"), TOGETHER),
        (block("Gain", ["r", "r"], gain=[["k", "sqrt(k)"]]), TOGETHER),
        (block("Subsystem", "r", diagram=INNER | {"blocks": LAG}, parameters={"g": "exp(k)"}), TOGETHER),
        (
            block("Subsystem", "r", diagram=INNER | {"blocks": LAG}, parameters={"g": "k"}, continuous=True),
            TOGETHER,
        ),
        (block("Gain", "r", gain="k - 3"), APART),
        (block("Lookup", "r", x=[-1, 1], y=[0, "k"]), APART),
        (block("Delay", "r", samples="k"), APART),
        (block("Delay", "r", samples="5*k"), APART),
        (block("Integrator", "r", every="k"), APART),
        (block("Function", {"a": "r", "b": "y"}, expr="a - k*b"), APART),
        (block("Function", {"a": "r"}, expr="[a, a, a][:k]"), [[0, 2], [1]]),
        (block("Gain", ["r"] * 30, gain=[["k"] * 30] * 30), APART),
        (block("Saturation", "r", lower="k/10", upper=0.25), [[0, 2], None]),
        (block("Noise", std="2.5 - k"), [[0, 2], None]),
        (block("Gain", "r", gain="3/(k - 3)"), [[0, 2], None]),
    ],
)
def test_only_a_change_of_structure_parts_the_runs(entry, expected):
    assert sorted_runs(after_a_wave(entry), [2, 3, 2]) == expected


def test_a_refused_first_run_takes_no_other_with_it():
    assert sorted_runs(after_a_wave(block("Noise", std="k")), [-1, 2, -2, 3]) == [None, [1, 3], None]
    assert sorted_runs(after_a_wave(block("Filter", "r", tau="k")), [0.01, 2, 3]) == [None, [1, 2]]


def test_the_period_and_derived_parameters_may_vary():
    entry, derived = block("Gain", "r", gain="v[1]*dt"), {"k": 2, "v": ["k", "log(k)"]}
    assert sorted_runs(after_a_wave(entry, parameters=derived), [2, -1, 3]) == [[0, 2], None]
    assert sorted_runs(after_a_wave(entry, parameters=derived, dt="k/20"), [2, 3, 2]) == APART


def test_a_change_before_an_algebraic_loop_reaches_it():
    blocks = {"r": block("Step", value="k"), "y": block("Function", {"a": "r", "b": "y"}, expr="a - tanh(b)")}
    assert sorted_runs(diagram(blocks, parameters={"k": 2}), [2, 3, 4]) == TOGETHER


def test_arithmetic_on_the_keys_is_traced_once_for_all_runs(monkeypatch):
    traced, trace = [], _variants.trace_placed
    monkeypatch.setattr(_variants, "trace_placed", lambda *a, **k: traced.append(a[0].path) or trace(*a, **k))
    blocks = {
        "noise": block("Noise", std="k/9"),
        "pid": block("PID", "noise", kp="k", ki="sqrt(k)", kd="k/7", lower="-k", upper="k"),
        "lag": block("Filter", "pid", tau="k"),
        "gain": block("Gain", ["lag", "plant"], gain=[["k", "-k"]]),
        "plant": block("Plant", "lag", num=["k"], den=[1, "k/9", 3], domain="s", delay=0.2),
    }
    assert len(sorted_runs(diagram(blocks, parameters={"k": 2}), [2.5, 3, 4], 2)) == 1
    assert sorted(traced) == sorted(blocks)


@pytest.mark.parametrize("key", ["upper", "move_weight", "rate"])
def test_the_numbers_inside_a_routine_are_not_overlooked(key):
    u = white(60)
    data = {"log": {"u": u, "y": lf.behavior.LinearSystem(0.8, 0.2, 1, 0).response(u)}}
    entry = block("DataPredictive", {"r": "r", "y": "late"}, data="log", horizon=4, lower=-1, **{key: "k/10"})
    blocks = {"r": block("Step"), "u": entry, "late": block("Filter", "u", tau=0.5)}
    assert sorted_runs(diagram(blocks, data=data, parameters={"k": 1}), [2, 3, 2]) == APART


class _Keyed(Block, abstract=True):
    k: float


class Branching(_Keyed):
    def step(self, state, u, clock):
        return (u * self.k if isinstance(self.k, float) and self.k > 2.5 else u + self.k), None


class Remembering(_Keyed):
    @cached_property
    def weight(self):
        return math.exp(-self.k)

    def step(self, state, u, clock):
        return u * self.weight, None


class UsingNumPy(_Keyed):
    def step(self, state, u, clock):
        return u * np.tanh(self.k) + self.k % 1.25, None


class Validating(_Keyed):
    @field_validator("k")
    @classmethod
    def _avoid(cls, k):
        if 2.9 < k < 3.1:
            raise ValueError("not near 3")
        return k

    def step(self, state, u, clock):
        return u * self.k, None


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("Branching", [[0], [1, 2]]),
        ("Remembering", TOGETHER),
        ("UsingNumPy", TOGETHER),
        ("Validating", [[0, 2], None]),
    ],
)
def test_a_users_block_may_do_anything_with_its_keys(kind, expected):
    assert sorted_runs(after_a_wave(block(kind, "r", k="k")), [2, 3, 4]) == expected
