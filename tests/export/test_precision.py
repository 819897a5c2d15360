"""Single precision: the error that is reported is the error that the compiled code has."""

import numpy as np
import pytest

import loopfold as lf
from tests.building import block, diagram, white
from tests.export.routes import by_c, table
from tests.random_diagrams import random_blocks

pytestmark = pytest.mark.filterwarnings("error::loopfold.LoopfoldWarning")


def fed(kind, **keys):
    return diagram({"u": block("Input"), "y": block(kind, "u", **keys)}, dt=0.01, outputs=["y"])


def true_error(built, folder, inputs):
    double = table(lf.simulate(built, inputs=inputs))
    single = by_c(built, folder, len(double), inputs, precision="single")
    return (np.abs(single - double).max(axis=0) / np.ptp(double, axis=0)).max()


@pytest.mark.parametrize(
    "built",
    [
        fed("PID", kp=2, ki=3, kd=0.1, lower=-3, upper=3),
        fed("Filter", tau=5, order=3),
        fed("Lookup", x=[-1, 0.1, 0.7, 3], y=[0.3, 0.2, 1, 7]),
        fed("StateSpace", A=0.9 * np.linalg.qr(white(24, 24))[0], B=white(24, 1), C=white(1, 24), domain="z"),
    ],
    ids=["PID", "Filter", "Lookup", "StateSpace"],
)
def test_the_reported_error_is_that_of_the_compiled_code(built, tmp_path):
    inputs = {"u": white(500)}
    reported = lf.export_c(built, tmp_path, precision="single", inputs=inputs).error
    assert 0 < reported < 1e-4
    assert reported == pytest.approx(true_error(built, tmp_path, inputs), rel=1e-6)


def test_a_large_error_is_warned_of_and_stands_in_the_header(tmp_path):
    den = np.poly([0.99] * 3)
    built = fed("TransferFunction", num=[den.sum()], den=den, domain="z")
    with pytest.warns(lf.LoopfoldWarning, match='of the range of "y".*Export in double'):
        done = lf.export_c(built, tmp_path, precision="single")
    assert done.error > 1e-3
    assert "Measured at export: single precision differs" in done.files[0].read_text()


def test_an_overflow_is_warned_of(tmp_path):
    with pytest.warns(lf.LoopfoldWarning, match="single precision fails at sample 0"):
        assert lf.export_c(fed("Gain", gain=1e50), tmp_path, precision="single").error == np.inf


def test_a_diagram_that_fails_in_double_cannot_be_measured(tmp_path):
    built = diagram({"u": block("Input"), "y": block("Function", {"u": "u"}, expr="log(u - 100)")})
    with pytest.warns(lf.LoopfoldWarning, match="could not be measured"):
        assert lf.export_c(built, tmp_path, precision="single").error is None
    assert lf.export_c(built, tmp_path, precision="single", inputs={"u": 110 + white(200)}).error < 1e-5


def test_an_algebraic_loop_converges_in_single_precision(tmp_path):
    blocks = {"u": block("Input"), "y": block("Function", {"u": "u", "y": "y"}, expr="u - 3*tanh(y)")}
    assert true_error(diagram(blocks, outputs=["y"]), tmp_path, {"u": white(300)}) < 1e-6


def test_time_stays_exact_beyond_what_a_float_counts(tmp_path):
    blocks = {"step": block("Step", time=2**24 + 1), "wave": block("Sine", frequency=0.1)}
    source = lf.export_c(diagram(blocks, dt=1, duration=9), tmp_path, precision="single").files[1].read_text()
    assert "state->k >= 16777217u" in source
    assert "(float)sin(0.6283185307179586 * (double)state->k)" in source


@pytest.mark.filterwarnings("ignore::loopfold.LoopfoldWarning")
@pytest.mark.parametrize("seed", range(2))
def test_random_diagrams_compile_and_start_alike(seed, tmp_path):
    built = diagram(random_blocks(seed, 30, algebraic=False), duration=1)
    single = by_c(built, tmp_path, 11, precision="single")
    np.testing.assert_allclose(single, table(lf.simulate(built)), atol=1e-4)
