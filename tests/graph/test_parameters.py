"""Vector and matrix parameters, and `dt` in expressions."""

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import loopfold as lf
from tests.building import block, diagram, refusal, run, white
from tests.export.routes import check_c

ARRAYS = {"A": white(3, 3), "B": white(3, 2, seed=1), "K": white(2, 3, seed=2), "v": white(3, seed=3)}


@pytest.mark.parametrize(
    "text",
    [
        "A @ x", "x @ A", "x @ v", "(A - B @ K) @ x", "-K @ x", "2*A.T @ x + v", "B.T @ (x*v)", "x @ A @ x",
        "x[1:]", "x[::-1]", "x[-1]", "x[:n]", "x[n - 1]", "A[1] @ x", "A[:, 0] * x", "A[1, 2] * x",
        "A[1][2] * x", "A[:2, 1:] @ x[:2]", "abs(A) @ x", "(x[0] * A) @ x", "(A * A) @ x",
    ],
)  # fmt: skip
def test_expressions_follow_numpy(text):
    x = white(4, 3, seed=4)
    blocks = {"x": block("Input", size=3), "y": block("Function", "x", expr=text)}
    found = run(blocks, inputs={"x": x}, parameters=ARRAYS | {"n": 2})["y"]
    assert_allclose(found, [eval(text, ARRAYS | {"x": row, "n": 2}) for row in x], atol=1e-12)


@settings(max_examples=30)
@given(st.tuples(*[st.none() | st.integers(-6, 6)] * 2, st.sampled_from([None, 1, 2, -1, -3])))
def test_any_slice(bounds):
    text, v = ":".join("" if each is None else str(each) for each in bounds), [1.0, 2.0, 3.0, 4.0, 5.0]
    keys = {"blocks": {"y": block("Constant", value=f"v[{text}]")}, "parameters": {"v": v}}
    if v[slice(*bounds)]:
        assert np.ravel(lf.simulate(diagram(**keys), 0, backend="python")["y"]).tolist() == v[slice(*bounds)]
    else:
        assert "picks nothing" in refusal(**keys)


def test_a_written_matrix_multiplies_and_is_still_a_stack():
    turn = "[[cos(t), -sin(t)], [sin(t), cos(t)]] @ [1, 0]"
    result = run({"y": block("Function", expr=[turn, "[[1, 2], [3, 4]][2]", "([[1], [2]] + [1, 2])[1]"])}, 1)
    assert_allclose(result["y"], [[np.cos(t), np.sin(t), 3, 4] for t in result.t], atol=1e-15)


def observer():
    blocks = {
        "u": block("Input", size=2),
        "x": block("StateSpace", "u", A="0.1*(A - B@K)", B="B", C="A", x0="v", domain="z"),
        "y": block("Gain", "x", gain="-K"),
        "z": block("TransferFunction", "y[0]", num="one", den="den", domain="z"),
    }
    return diagram(blocks, parameters=ARRAYS | {"one": [1], "den": [1, "-v[0]/10"]})


def test_keys_take_vectors_and_matrices(tmp_path):
    A, B, K, x = ARRAYS.values()
    u, expected = white(20, 2), []
    for row in u:
        expected.append(-K @ A @ x)
        x = 0.1 * (A - B @ K) @ x + B @ row
    assert_allclose(lf.simulate(observer(), inputs={"u": u})["y"], expected, atol=1e-12)
    assert not lf.simulate(observer(), inputs={"u": u}, parameters={"K": np.zeros((2, 3))})["y"].any()
    jsonschema.validate(observer().to_dict(), lf.schema())
    check_c(observer(), tmp_path, {"u": u})


def test_they_can_be_set_from_outside(cli, tmp_path):
    inner = {"parameters": {"v": [0, 0]}, "blocks": {"y": block("Constant", value="v")}}
    built = diagram(
        {"c": block("Subsystem", diagram=inner, parameters={"v": "2*w"})}, parameters={"w": [1, 2]}
    )
    stepper = lf.Stepper(built)
    stepper.set_parameters(w=[3, 4])
    assert (stepper.step()["c.y"].tolist(), stepper.parameters) == ([6, 8], {"w": (3, 4)})
    built.save(tmp_path / "a.json")
    out = cli("run", tmp_path / "a.json", "--duration", 0, "--set", "w=[5, 1/2]", "-o", "-")[1]
    assert out.splitlines()[1] == "0.0,10.0,1.0"
    with pytest.raises(lf.LoopfoldError, match="a sweep varies numbers"):
        lf.sweep(built, {"w": [1, 2]})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (block("Function", "x", expr="K * x"), "a 2×3 matrix does not match a vector of 3"),
        (block("Function", "x", expr="B @ x"), "cannot multiply a 3×2 matrix by a vector of 3"),
        (block("Function", "x", expr="v[x[0]]"), "known before the run"),
        (block("Function", "x", expr="A[3, 0]"), "picks nothing from a 3×3 matrix"),
        (block("Delay", "x", samples="v"), "a vector of 3, where one number is needed"),
        (block("Saturation", "x", upper="A"), "a 3×3 matrix"),
    ],
)
def test_shapes_that_do_not_fit(entry, message):
    assert message in refusal({"x": block("Ramp", slope=[1, 2, 3]), "y": entry}, parameters=ARRAYS)


@pytest.mark.parametrize("value", [[], [[1, 2], [3]], [1, [2]], [[[1]]], [1, None], [np.inf]])
def test_a_ragged_value_is_refused(value):
    with pytest.raises(lf.LoopfoldError, match='parameter "k"'):
        lf.simulate(diagram({"y": block("Step")}, parameters={"k": 1}), 1, {"k": value})


def test_dt_is_the_period_of_the_block():
    inner = {
        "dt": "5*dt",
        "parameters": {"h": "dt"},
        "blocks": {"y": block("Constant", value=["dt", "h"], every=2)},
    }
    blocks = {
        "a": block("Function", expr="dt"),
        "b": block("Constant", value="dt", every="0.3/dt"),
        "c": block("Subsystem", diagram=inner),
        "d": block("Constant", value="twice", every=7),
        "e": block("Function", {"dt": "d"}, expr="dt"),
    }
    result = run(blocks, 0, dt="h", parameters={"h": 0.1, "twice": "2*dt"})
    assert_allclose(np.hstack([each[0] for each in result.values()]), [0.1, 0.3, 1, 0.5, 0.2, 0.2])


def test_a_parameter_called_dt_keeps_its_meaning():
    inner = {"parameters": {"h": "dt"}, "blocks": {"y": block("Constant", value=["dt", "h"], every=2)}}
    assert run({"c": block("Subsystem", diagram=inner)}, 0, parameters={"dt": 7})["c.y"].tolist() == [[7, 7]]
    assert "in a circle" in refusal({"y": block("Step")}, dt="h", parameters={"h": "2*dt"})
