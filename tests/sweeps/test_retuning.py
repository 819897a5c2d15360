import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.graph._diagram import flatten
from loopfold.sweeps._retuning import Retunable
from tests.building import block, diagram
from tests.random_diagrams import random_blocks

SAMPLES = 31


def table_of(rig):
    table = np.empty((SAMPLES, len(rig.machine.schedule.program.outputs)))
    rig.machine.advance(np.empty((SAMPLES, 0)), table)
    return table


def retuned(built, k, seed=None):
    """Whether the machine was reused. If so, it has been seen to give just what a new one gives."""
    rig = Retunable(flatten(built), None, SAMPLES)
    table_of(rig)
    reused = rig.restart(flatten(built, {"k": k}), seed)
    if reused:
        fresh = lf.simulate(built, (SAMPLES - 1) * built.dt, {"k": k}, seed=seed)
        np.testing.assert_array_equal(table_of(rig), fresh._table)
    return reused


def scaled(value):
    """Every float as a multiple of the parameter k."""
    if isinstance(value, dict):
        return {key: each if key == "delay" else scaled(each) for key, each in value.items()}
    return f"k*{value}" if isinstance(value, float) else value


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([None, 5]))
def test_new_numbers_give_the_bits_of_a_new_machine(seed, redraw):
    built = diagram(scaled(random_blocks(seed, 10, algebraic=False)), parameters={"k": 1})
    assert retuned(built, 0.9, redraw)


def test_every_block_can_be_restarted(cases):
    keys = json.loads((cases / "every_block.json").read_text(encoding="utf-8"))
    keys["blocks"]["function"]["in"]["y"] = "ramp"  # an algebraic loop is solved anew
    assert retuned(lf.Diagram.from_dict(keys, folder=cases), 0.6, 3)


@pytest.mark.parametrize(
    ("changed", "k", "reused"),
    [
        (block("Integrator", "r", initial="k"), 3, True),
        (block("Delay", "r", samples=9, initial="k", every=2), 3, True),
        (block("Noise", seed="k"), 3, True),
        (block("TransferFunction", "r", num=[1], den=["k", 1], domain="s"), 3, True),
        (block("Gain", "r", gain="k"), 0, False),
        (block("Delay", "r", samples="k"), 3, False),
        (block("Delay", "r", samples="5*k"), 3, False),
        (block("Integrator", "r", every="k"), 3, False),
        (block("Function", {"a": "r", "b": "y"}, expr="a - k*b"), 3, False),
        (block("Gain", ["r"] * 30, gain=[["k"] * 30] * 30), 3, False),
    ],
)
def test_only_a_change_of_numbers_reuses_the_machine(changed, k, reused):
    assert retuned(diagram({"r": block("Sine", frequency=1), "y": changed}, parameters={"k": 2}), k) is reused


def test_a_change_before_an_algebraic_loop_reaches_it():
    blocks = {"r": block("Step", value="k"), "y": block("Function", {"a": "r", "b": "y"}, expr="a - tanh(b)")}
    assert retuned(diagram(blocks, parameters={"k": 2}), 3)
