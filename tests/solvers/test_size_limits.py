"""What is too large is refused before the work is done, which is counted here in scalars made."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.program._scalar import Scalar
from loopfold.solvers import _schedule
from tests.building import block, diagram, refusal, run, white


@pytest.fixture
def made(monkeypatch):
    count, build = [0], Scalar.__init__

    def counting(self, *arguments):
        count[0] += 1
        build(self, *arguments)

    monkeypatch.setattr(Scalar, "__init__", counting)
    return count


def copies(entry, count):
    return {"x": block("Step", value=[1] * entry.pop("width", 1))} | {f"b{i}": entry for i in range(count)}


@pytest.mark.parametrize(
    ("entry", "count"),
    [
        (block("Function", "x", expr="+".join(["sin(x)"] * 40), width=5000), 60),
        (block("Filter", "x", tau=1, order=50, width=1000), 100),
        (block("ODE", "x", states={"h": 1}, derivatives={"h": "x - h"}, output="h", substeps=5000), 200),
        (block("Function", "x", expr=["+".join(["sin(x)"] * 100)] * 100), 1100),
    ],
)
def test_too_many_operations(entry, count, made):
    assert "at most 20,000,000 operations" in refusal(copies(entry, count))
    assert made[0] < 1_500_000


def test_a_dense_loop_with_too_many_unknowns():
    blocks = {
        "r": block("Step", value=[1] * 2001),
        "x": block("Function", ["x", "r"], expr="r + sum(x)/9999"),
    }
    assert "loop x → x has 2,001 unknowns" in refusal(blocks)


def test_a_wide_loop_is_torn_where_it_is_narrow():
    down, up, r = white(9, 2010) / 200, white(2010, 9, seed=1) / 9, white(2010, seed=2)
    blocks = {
        "r": block("Constant", value=r),
        "x": block("Sum", ["r", "wide"]),
        "narrow": block("Gain", "x", gain=down),
        "wide": block("Gain", "narrow", gain=up),
    }
    found = lf.simulate(diagram(blocks), 0, backend="python")["narrow"][0]
    assert_allclose(found, np.linalg.solve(np.eye(9) - down @ up, down @ r))


def test_a_dense_loop_is_solved():
    gain, r = white(60, 60) / 20, white(60, seed=1)
    blocks = {
        "r": block("Constant", value=r),
        "x": block("Sum", ["r", "k"]),
        "k": block("Gain", "x", gain=gain),
    }
    assert_allclose(run(blocks, 0)["x"][0], np.linalg.solve(np.eye(60) - gain, r))


def test_a_dry_run_takes_every_block_and_changes_nothing(cases, diagrams, monkeypatch):
    files = [cases / "every_block.json", diagrams / "predictive_beside_ibc.json", diagrams / "dc_motor.json"]
    plain = [lf.simulate(lf.load(file), 0.2, backend="python") for file in files]
    monkeypatch.setattr(_schedule, "_WORTH_REHEARSING", -1)
    assert [lf.simulate(lf.load(file), 0.2, backend="python") for file in files] == plain
