import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import loopfold as lf
from tests.building import block, diagram, refusal, run, white

R = white(60)
AROUND = {"r": block("Input"), "e": block("Sum", ["r", "-y"])}


@pytest.mark.parametrize("gain", [0.5, -0.999999, -3, 1e12])
def test_a_linear_loop_is_exact_in_every_signal(gain):
    result = run({**AROUND, "y": block("Gain", "e", gain=gain)}, inputs={"r": R})
    assert_allclose(result["e"], R / (1 + gain), rtol=1e-9 if gain < 0 else 1e-15)


def test_a_loop_through_a_biproper_system_agrees_with_python_control():
    keys = {"num": [2, -1, 0.1], "den": [1, -0.5, 0.2]}
    expected = control.forced_response(control.feedback(control.tf(*keys.values(), 0.1)), U=R).outputs
    assert_allclose(
        run({**AROUND, "y": block("Plant", "e", domain="z", **keys)}, inputs={"r": R})["y"], expected
    )


@pytest.mark.parametrize("width", [2, 5, 60])
def test_a_linear_vector_loop(width):
    gain, r = white(width, width), white(5, width, seed=1)
    blocks = {**AROUND, "r": block("Input", size=width), "y": block("Gain", "e", gain=gain)}
    assert_allclose(run(blocks, inputs={"r": r})["e"], np.linalg.solve(np.eye(width) + gain, r.T).T)


def test_a_long_linear_loop():
    chain = {f"g{i}": block("Gain", f"g{i - 1}" if i else "e", gain=1.001) for i in range(1500)}
    result = run({**AROUND, **chain, "y": block("Mux", "g1499")}, inputs={"r": R[:3]}, outputs=["e"])
    assert_allclose(result["e"], R[:3] / (1 + 1.001**1500))


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("gains", [(1, 1), (49, 1 / 49), (1e-9, 1e9)])
def test_a_singular_loop_is_spelled_out(gains, every):
    blocks = {
        "r": block("Step"),
        "a": block("Sum", ["r", "c"], every=every),
        "b": block("Gain", "a", gain=gains[0], every=every),
        "c": block("Gain", "b", gain=gains[1], every=every),
    }
    with pytest.raises(lf.RunError, match="loop a → b → c → a has no solution"):
        lf.check(diagram(blocks))


def test_a_block_that_reads_itself():
    assert "a → a has no solution" in refusal({"r": block("Step"), "a": block("Sum", ["r", "a"])})
    assert run({"r": block("Step"), "a": block("Sum", ["r", "-a"])}, 0)["a"] == [0.5]


def test_zeros_in_a_matrix_make_no_loop():
    blocks = {"r": block("Step"), "y": block("Gain", ["r", "y[0]"], gain=[[2, 0], [1, 3]])}
    assert lf.check(diagram(blocks)).loops == ()
    assert_allclose(run(blocks, 0)["y"], [[2, 7]])


@pytest.mark.parametrize("gain", [0.5, 10, 1e3, 1e6, 1e9, 1e12])
@pytest.mark.parametrize("names", ["gy", "ay"])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_saturation_inside_a_high_gain_loop(gain, names, scale):
    blocks = {
        **AROUND,
        names[0]: block("Gain", "e", gain=gain),
        "y": block("Saturation", names[0], lower=-scale, upper=scale),
    }
    y = run(blocks, inputs={"r": R * scale})["y"] / scale
    assert_allclose(y, np.clip(R * gain / (1 + gain), -1, 1), atol=1e-12 + 1e-15 * gain)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(2, 5), st.sampled_from([1, 1e2, 1e4, 1e6]))
def test_coupled_saturations_at_high_gain(seed, width, gain):
    """With a positive definite gain, the one solution is that of a bounded least-squares problem."""
    root, r = white(width, width, seed=seed), 1.5 * white(25, width, seed=seed + 1)
    K = gain * (root @ root.T + np.eye(width) / 2)
    blocks = {
        **AROUND,
        "r": block("Input", size=width),
        "g": block("Gain", "e", gain=K),
        "y": block("Saturation", "g", lower=-1, upper=1),
    }
    y = lf.simulate(diagram(blocks), inputs={"r": r})["y"]
    L = np.linalg.cholesky(np.eye(width) + K)
    expected = [
        optimize.lsq_linear(L.T, np.linalg.solve(L, K @ each), (-1, 1), "bvls", tol=1e-14).x for each in r
    ]
    assert_allclose(y, expected, atol=1e-7)


@pytest.mark.parametrize("text", ["e**3", "exp(3*e)", "50*atan(20*e)", "log(e)", "sign(e)*sqrt(abs(e))"])
def test_smooth_loops_against_a_bracketing_solver(text):
    def residual(e, r):
        return e + eval(text, {**vars(np), "atan": np.arctan, "e": e}) - r

    r = np.concatenate([[0, 0], 3 * R, [0, 0]])
    expected = [optimize.brentq(residual, 1e-30 if "log" in text else -20, 20, (each,), 1e-15) for each in r]
    result = run({**AROUND, "y": block("Function", "e", expr=text)}, inputs={"r": r})
    assert_allclose(result["e"], expected, atol=1e-10)


def test_a_hollow_in_the_residual_does_not_trap_the_search():
    x = run({"x": block("Function", "x", expr="x - (x**3 - 2*x + 2)")}, 0)["x"]
    assert_allclose(x, np.roots([1, 0, -2, 2])[0].real)


def test_blocks_with_several_inputs_inside_a_loop():
    blocks = {
        **AROUND,
        "k": block("Function", expr="2 + sin(t)"),
        "p": block("Product", ["k", "e", "k"]),
        "y": block("Switch", {"control": "e", "above": "p", "below": "e"}),
    }
    result = run(blocks, inputs={"r": R})
    assert_allclose(result["e"], np.where(R > 0, R / (1 + result["k"] ** 2), R / 2))


def test_a_loop_across_rates_sees_the_held_value():
    result = run({**AROUND, "y": block("Gain", "e", gain=3, every=4)}, inputs={"r": R})
    assert_allclose(result["y"], np.repeat(0.75 * R[::4], 4))
    assert_allclose(result["e"], R - result["y"], atol=1e-15)


@pytest.mark.parametrize("backend", ["native", "python"])
def test_no_convergence_names_the_blocks_the_time_and_the_residual(backend):
    blocks = {**AROUND, "r": block("Step", time=0.7, initial=5, value=0.5), "y": block("Relay", "e")}
    with pytest.raises(
        lf.RunError, match=r"e → y → e did not converge at t = 0.7 s: its residual is 0\.[1-9]"
    ):
        lf.simulate(diagram(blocks), 1, backend=backend)


def test_too_many_nonlinear_unknowns_are_refused():
    blocks = {"y": block("Gain", "s", gain=white(50, 50)), "s": block("Saturation", "y", lower=0)}
    assert "50 unknowns" in refusal(blocks)


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1e8])
@pytest.mark.parametrize(
    ("shape", "curve"),
    [
        ("clip(1e4*{x}, -1, 1)", lambda x: np.clip(1e4 * x, -1, 1)),
        ("tanh(1000*{x})", lambda x: np.tanh(1000 * x)),
        ("sign({x})*sqrt(abs({x}))", lambda x: np.sign(x) * np.sqrt(abs(x))),
        ("({x} + 1)**3 - 1", lambda x: (x + 1) ** 3 - 1),
    ],
)
def test_a_nonlinear_loop_is_solved_in_any_unit(shape, curve, unit):
    r = R * np.resize([1, 3, 0.01, 0], len(R))
    y = block("Function", "e", expr=f"{unit}*({shape.format(x=f'(e/{unit})')})")
    e = run({**AROUND, "y": y}, inputs={"r": r * unit})["e"] / unit
    assert_allclose(
        e, [optimize.brentq(lambda x, r=each: x + curve(x) - r, -20, 20, xtol=1e-14) for each in r], atol=1e-9
    )


@pytest.mark.parametrize("unit", [1e-12, 1e8, 1e12])
def test_a_loop_whose_error_settles_at_zero_does_so_in_any_unit(unit):
    def output(unit):
        u = block("PID", "e", kp=3.3, ki=2, upper=3 * unit)
        y = block("Plant", "u", num=[0.7, 1], den=[1, 1], domain="s")
        return run({**AROUND, "u": u, "y": y}, 100, {"r": 1.2345 * unit})["y"] / unit

    assert_allclose(output(unit), output(1), atol=1e-9)
