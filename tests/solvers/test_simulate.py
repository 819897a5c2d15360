import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from tests.building import block, diagram, run, white

ECHO = diagram({"u": block("Input"), "v": block("Input", size=2), "y": block("Sum", ["u", "v"])})
BACK_ENDS = pytest.mark.parametrize("backend", ["native", "python"])


@pytest.mark.parametrize(("duration", "samples"), [(0, 1), (0.3, 4), (0.34, 4), (0.36, 5), (93, 931)])
def test_the_clock_includes_both_ends(duration, samples):
    assert_array_equal(run({"r": block("Step")}, duration).t, np.arange(samples) * 0.1)


def test_rates_coincide_exactly_however_long_the_run():
    blocks = {f"c{n}": block("Function", expr="round(t/0.001)", every=n) for n in (1, 3, 7, 21)}
    result = lf.simulate(diagram(blocks, dt=0.001), 300)
    k = np.arange(300_001)
    for n in (1, 3, 7, 21):
        assert_array_equal(result[f"c{n}"], k - k % n)


def test_a_slow_block_has_its_own_period():
    blocks = {"r": block("Step"), "y": block("Plant", "r", num=[1], den=[1, 1], domain="s", every=5)}
    assert_allclose(run(blocks, 2.9)["y"], np.repeat(1 - np.exp(-np.arange(6) / 2), 5))


@BACK_ENDS
def test_nothing_is_left_over_from_an_earlier_run(backend):
    built = diagram(
        {
            "n": block("Noise"),
            "d": block("Delay", "n", samples=9, every=2),
            "i": block("Integrator", "x"),
            "x": block("Function", ["x", "d"], expr="d - x**3"),
        }
    )
    first = lf.simulate(built, 5, backend=backend)
    kept = copy.deepcopy(dict(first))
    lf.simulate(built, 3.3, backend=backend)["i"][:] = 9
    assert lf.simulate(built, 5, backend=backend) == first
    assert_array_equal(first["i"], kept["i"])


def test_inputs_are_constants_or_arrays_and_set_the_duration():
    u = white(300_000)
    assert_array_equal(lf.simulate(ECHO, inputs={"u": u, "v": [1, 2]})["y"], np.add.outer(u, [1, 2]))
    assert_array_equal(lf.simulate(ECHO, 0.1, inputs={"u": 3, "v": np.eye(2)})["y"], [[4, 3], [3, 4]])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"inputs": {"u": 1}}, '"v" is not fed'),
        ({"inputs": {"uu": 1, "v": 1}}, 'Did you mean "u"'),
        ({"inputs": {"u": [1, 2], "v": [1, 2]}}, "has 2 samples, and the run has 11"),
        ({"inputs": {"u": 1, "v": [1, 2, 3]}}, "shape"),
        ({"inputs": {"u": [0, np.nan], "v": [1, 2]}}, "not finite at sample 1"),
        ({"inputs": {"u": "x", "v": [1, 2]}}, "real numbers"),
        ({"duration": None}, 'no "duration"'),
        ({"duration": -1}, "duration"),
        ({"duration": np.inf}, "finite"),
        ({"duration": 1e8}, "use stream"),
        ({"parameters": {"tau": 1}}, 'no parameter "tau"'),
        ({"backend": "llvm"}, "back end"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_a_bad_call_is_refused(arguments, words):
    with pytest.raises(lf.LoopfoldError, match=words):
        lf.simulate(ECHO, **{"duration": 1, "inputs": {"u": 1, "v": [1, 2]}, **arguments})


@BACK_ENDS
@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (block("Function", expr="1/(1 - t)"), 'block "x" reached inf at t = 1 s'),
        (block("Function", expr="[1, sqrt(0.55 - t)]"), r'block "x" reached NaN in "x\[1\]" at t = 0.6 s'),
        (block("Plant", "r", A=-1e10, B=0, C=1, x0=1, domain="z"), 'block "x" reached -inf at t = 3.1 s'),
    ],
)
def test_a_signal_that_is_not_finite_stops_the_run_even_behind_a_limit(backend, entry, words):
    blocks = {"r": block("Step"), "x": entry, "a": block("Gain", "x", gain=0.5)}
    blocks["y"] = block("Saturation", "a", lower=0, upper=1)
    with pytest.raises(lf.RunError, match=words):
        lf.simulate(diagram(blocks, outputs=["y"]), 10, backend=backend)


def test_the_pieces_of_a_stream_make_the_whole(cases):
    built = lf.load(cases / "saturated.json")
    pieces, whole = list(lf.stream(built, 3000)), lf.simulate(built, 3000)
    assert len(pieces) > 2
    assert_array_equal(np.concatenate([piece["y"] for piece in pieces]), whole["y"])
    assert_array_equal(np.concatenate([piece.t for piece in pieces]), whole.t)


def test_result(tmp_path):
    values = white(50) * 10.0 ** np.arange(-300, 300, 12)
    result = lf.simulate(ECHO, inputs={"u": values, "v": [0, 1]})
    assert list(result) == ["u", "v", "y"]
    assert_array_equal(result["y[0]"], values)
    assert "z" not in result
    with pytest.raises(lf.LoopfoldError, match='Did you mean "y"'):
        result["yy"]
    frame = result.to_pandas()
    assert [frame.index.name, *frame.columns] == ["t", "u", "v[0]", "v[1]", "y[0]", "y[1]"]
    result.to_csv(tmp_path / "out.csv")
    assert_array_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), frame.reset_index())
    assert run({"r": block("Step")}, 1)._repr_png_().startswith(b"\x89PNG")
