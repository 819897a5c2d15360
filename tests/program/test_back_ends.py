import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from loopfold.graph._diagram import flatten
from loopfold.program._llvm import assemble
from loopfold.program._native import machine_code
from loopfold.solvers._schedule import schedule
from tests.building import block, diagram, white
from tests.random_diagrams import random_blocks


def outcome(built, backend, duration=6):
    try:
        return lf.simulate(built, duration, backend=backend)
    except lf.RunError as error:
        return str(error)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(3, 30))
def test_the_back_ends_agree_to_the_bit_and_the_order_of_blocks_is_nothing(seed, size):
    blocks = random_blocks(seed, size)
    shuffled = {name: blocks[name] for name in np.random.default_rng(seed).permutation(list(blocks)).tolist()}
    assert outcome(diagram(blocks), "python") == outcome(diagram(shuffled), "native")


@pytest.mark.parametrize("seed", range(4))
def test_optimised_code_in_several_parts_agrees_too(seed):
    built = diagram(random_blocks(seed, 150, algebraic=False))
    assert "@part2" in assemble(schedule(flatten(built)).program, x86=False).text
    short, long = outcome(built, "python"), outcome(built, "native", 20_000)
    for name in short:
        assert_array_equal(long[name][:61], short[name])


def test_a_change_of_parameters_compiles_nothing(cases):
    built = lf.load(cases / "saturated.json")
    lf.simulate(built)
    compiled = machine_code.cache_info().misses
    results = [lf.simulate(built, parameters={"tau": tau})["u"][100] for tau in (0.3, 0.6)]
    assert machine_code.cache_info().misses == compiled
    assert results[0] == pytest.approx(2 * results[1])


def length(entry, width=1):
    built = diagram({"u": block("Input", size=width), "y": entry})
    return assemble(schedule(flatten(built)).program, x86=False).text.count("\n")


def test_the_code_does_not_grow_with_a_delay_or_with_the_square_of_an_order():
    assert length(block("Delay", "u", samples=100_000)) == length(block("Delay", "u", samples=10))
    small, large = (
        length(block("StateSpace", "u", A=white(n, n), B=white(n), C=white(n), domain="z")) for n in (50, 200)
    )
    assert large < 8 * small  # the square would give 16


def test_a_decaying_signal_ends_at_zero_and_leaves_the_processor_as_it_was():
    built = diagram(
        {"u": block("Constant", value=0), "y": block("Plant", "u", A=0.6, B=1, C=1, x0=1, domain="z")}
    )
    y = lf.simulate(built, 200)["y"]
    assert_allclose(y, 0.6 ** np.arange(2001.0), rtol=1e-11, atol=3e-308)
    assert np.float64(1e-308) / 4 > 0
