"""Many like blocks are traced once, and each copy is what tracing that block would give."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import loopfold as lf
from loopfold.graph._diagram import flatten
from loopfold.solvers import _schedule, _templates
from tests.building import block, diagram
from tests.random_diagrams import random_blocks, scaled


def copied(built):
    return _templates.copies(flatten(built), True, _schedule._every)


def assert_as_if_traced_singly(built):
    together = lf.simulate(built, 2, backend="python")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_schedule, "copies", lambda *_: {})
        assert lf.simulate(built, 2, backend="python") == together


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_random_subsystems_with_other_numbers(seed):
    inner = {"parameters": {"k": 1}, "blocks": scaled(random_blocks(seed, 8, algebraic=False))}
    built = diagram(
        {f"c{i}": block("Subsystem", diagram=inner, parameters={"k": 1 - i / 50}) for i in range(22)}
    )
    assert len(copied(built)) >= 22 * 4
    assert_as_if_traced_singly(built)


def test_signs_zeros_and_random_names_keep_blocks_apart():
    blocks = {"a": block("Sine", frequency=1), "b": block("Ramp")}
    for i in range(60):
        blocks[f"sum{i}"] = block("Sum", ["a", "-b"] if i % 2 else ["-a", "b"])
        blocks[f"gain{i}"] = block("Gain", "a", gain=i - 3.0)
        blocks[f"noise{i}"] = block("Noise")
    built = diagram(blocks)
    assert set(copied(built)) == {name for name in blocks if name[:3] in ("sum", "gai")}
    assert_as_if_traced_singly(built)


def test_the_one_that_is_refused_is_named():
    lags = {f"x{i}": block("Filter", "u", tau=tau) for i, tau in enumerate(np.linspace(1, 2, 40))}
    with pytest.raises(lf.LoopfoldError, match='block "x17": the filter is unstable'):
        lf.simulate(diagram({"u": block("Step"), **lags, "x17": block("Filter", "u", tau=0.01)}), 1)
