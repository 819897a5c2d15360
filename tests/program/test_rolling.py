"""Wide diagrams, whose like operations become loops over arrays."""

import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.graph._diagram import flatten
from loopfold.program import _native, _rolling
from loopfold.program._lanes import in_lanes
from loopfold.program._llvm import assemble
from loopfold.program._plan import Loop, Product, Table
from loopfold.solvers._schedule import schedule
from loopfold.sweeps._scores import Judged
from loopfold.sweeps._scoring import Scoring
from tests.building import block, diagram, run, white
from tests.random_diagrams import random_blocks

pytestmark = pytest.mark.filterwarnings("ignore:.*through a hold")


def plan_of(built, brief=False):
    return _rolling.rolled(schedule(flatten(built)).program, brief=brief)


def stages(built, kind, brief=False):
    plan = plan_of(built, brief)
    return [stage for stage in (*plan.before, *plan.after) if isinstance(stage, kind)]


def chain(count, link, **keys):
    blocks = {f"x{i + 1}": link(f"x{i}", 1.2 + i / count) for i in range(count)}
    return diagram({"x0": block("Sine", frequency=0.3), **blocks}, **keys)


def lag(source, tau):
    return block("Filter", source, tau=tau)


def resonance(source, tau):
    return block("TransferFunction", source, num=[1], den=[tau, 3, 1], domain="s")


def copies(seed, count, algebraic=False):
    """Of one random diagram, each with its own noise, and each reading another."""
    inner = random_blocks(seed, 8, algebraic) | {"wave": block("Input")}
    sources = np.random.default_rng(seed).permutation(count) if seed % 2 else np.arange(count) - 1
    blocks = {
        f"c{i}": block("Subsystem", f"c{source % count}.late", diagram={"blocks": inner})
        for i, source in enumerate(sources)
    }
    return diagram(blocks)


def outcome(built, backend):
    try:
        return lf.simulate(built, 3, backend=backend)
    except lf.RunError as error:
        return str(error)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(8, 40), st.booleans(), st.sampled_from([2, 4, 8]))
def test_loops_agree_with_python_to_the_bit(seed, count, algebraic, vector):
    built = copies(seed, 9 if algebraic else count, algebraic)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_native, "vector_width", lambda: vector)
        patch.setattr(_rolling, "_LEAST_SHARE", 0)
        patch.setattr(_rolling, "_LONGEST_PRINTED", 10**9 * (seed % 3))
        assert outcome(built, "native") == outcome(built, "python")


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_tables_agree_with_python_to_the_bit(seed):
    built = diagram(random_blocks(seed, 30))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rolling, "_LONGEST_PRINTED", 0)
        assert outcome(built, "native") == outcome(built, "python")


@pytest.mark.parametrize(("link", "order"), [(lag, 1), (resonance, 2)])
def test_a_chain_reads_its_states_in_a_row_whatever_its_names(link, order):
    loops = stages(chain(120, link, outputs=["x60", "x120"]), Loop)
    assert len(loops) == order
    assert {column.kind for loop in loops for column in loop.columns} == {"constants", "row"}


@pytest.mark.parametrize("link", [lag, lambda source, gain: block("Gain", source, gain=gain)])
def test_the_code_does_not_grow_with_a_chain(link, monkeypatch):
    monkeypatch.setattr(_rolling, "_LONGEST_PRINTED", 100)
    programs = [schedule(flatten(chain(count, link))).program for count in (300, 900)]
    short, long = (assemble(each, _rolling.rolled(each, brief=True), x86=False).text for each in programs)
    assert long.count("\n") <= short.count("\n")


def test_a_long_run_is_not_read_from_a_table(monkeypatch):
    monkeypatch.setattr(_rolling, "_LONGEST_PRINTED", 0)
    built = diagram(random_blocks(0, 20, algebraic=False))
    assert stages(built, Table, brief=True)
    assert not stages(built, Table, brief=False)


@pytest.mark.parametrize(("n", "inputs", "outputs"), [(21, 1, 1), (56, 3, 2), (67, 30, 19)])
def test_a_dense_system_is_a_product_and_follows_its_equations(n, inputs, outputs):
    A, B, C = white(n, n) / (2 * n**0.5), white(n, inputs), white(outputs, n)
    D, u = np.tril(white(outputs, inputs)), white(20, inputs)
    blocks = {"u": block("Input", size=inputs), "y": block("StateSpace", "u", A=A, B=B, C=C, D=D, domain="z")}
    x, expected = np.zeros(n), []
    for row in u:
        expected.append(C @ x + D @ row)
        x = A @ x + B @ row
    assert (n + outputs, n) in [each.matrix.shape for each in stages(diagram(blocks), Product)]
    assert_allclose(run(blocks, inputs={"u": u})["y"].reshape(20, -1), expected, atol=1e-11)


@pytest.mark.parametrize("element", [0, 17, 49])
def test_a_step_that_fails_in_a_loop_names_its_block_and_changes_nothing(element):
    blocks = {
        "u": block("Input", size=50),
        "lag": block("Filter", "u", tau=[0.2 + i / 50 for i in range(50)], advance=1),
        "y": block("Function", {"x": "lag"}, expr="sqrt(x)"),
    }
    assert stages(diagram(blocks), Loop)
    native, python = (lf.Stepper(diagram(blocks), backend=backend) for backend in ("native", "python"))
    for stepper in native, python:
        stepper.step(u=np.arange(50.0))
        with pytest.raises(lf.RunError, match=rf'block "y" reached NaN in "y\[{element}\]"'):
            stepper.step(u=np.where(np.arange(50) == element, -1e3, 1))
    assert_allclose(native.step(u=np.ones(50))["y"], python.step(u=np.ones(50))["y"], rtol=0)


@pytest.mark.parametrize(
    ("triple", "vector", "instruction"),
    [
        ("aarch64-unknown-linux-gnu", 2, "fmul\tv"),
        ("arm64-apple-darwin", 2, "fmul.2d"),
        ("x86_64-pc-windows-msvc", 2, "mulpd"),
    ],
)
def test_the_code_is_valid_for_other_processors(triple, vector, instruction, monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(opt=1)
    monkeypatch.setattr(_rolling, "_LONGEST_PRINTED", 0)
    dense = block("StateSpace", "wave", A=white(30, 30), B=white(30), C=white(30), domain="z")
    newton = block("Function", {"a": "dense", "b": "y"}, expr="a - tanh(b)")
    flat = flatten(diagram(random_blocks(1, 6, algebraic=False) | {"dense": dense, "y": newton}))
    planned = schedule(Judged.chosen(flat, "y", "wave", "b1").recording(flat))
    scored = Scoring(planned, 100, 100).program
    for program, plan in [
        (planned.program, _rolling.rolled(planned.program, brief=True)),
        (scored, in_lanes(scored, range(len(planned.program.start)), 8, vector)),
    ]:
        module = llvm.parse_assembly(assemble(program, plan, x86="x86" in triple, vector=vector).text)
        module.triple, module.data_layout = triple, str(machine.target_data)
        module.verify()
        assert machine.emit_object(module.clone())
        assert instruction in machine.emit_assembly(module)
