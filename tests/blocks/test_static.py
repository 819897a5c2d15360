import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.building import block, refusal, response, run, white

U = white(200, 3)


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("Sum", {"source": ["u", "-u[0]", "+u[1]"]}, U - U[:, :1] + U[:, 1:2]),
        ("Sum", {"source": "-u"}, -U),
        ("Product", {"source": ["u", "u[0]", "/u[1]"]}, U * U[:, :1] / U[:, 1:2]),
        ("Gain", {"gain": -2}, -2 * U),
        ("Gain", {"gain": [1, 0, 3]}, U * [1, 0, 3]),
        ("Gain", {"gain": [[1, 2, 3], [0, -1, 5]]}, U @ [[1, 0], [2, -1], [3, 5]]),
        ("Gain", {"source": ["u[2]", "u[0]"], "gain": [[1, 2]]}, U[:, 2] + 2 * U[:, 0]),
        ("Mux", {"source": ["u[2]", "u"]}, U[:, [2, 0, 1, 2]]),
        ("Saturation", {"lower": -0.5, "upper": [0, 1, 2]}, np.clip(U, -0.5, [0, 1, 2])),
        ("Saturation", {"lower": 0}, np.maximum(U, 0)),
        ("DeadZone", {"lower": -1, "upper": 0.5}, np.select([U > 0.5, U < -1], [U - 0.5, U + 1])),
        ("Quantizer", {"interval": 0.25}, np.round(U * 4) / 4),
        (
            "Switch",
            {"source": {"control": "u[0]", "above": "u", "below": "u[1]"}, "threshold": 0.2},
            np.where(U[:, :1] > 0.2, U, U[:, 1:2]),
        ),
    ],
)
def test_block_against_numpy(kind, keys, expected):
    assert_allclose(response(kind, U, **keys), expected, atol=1e-14)


@pytest.mark.parametrize("points", [2, 3, 4, 5, 9, 10, 1000])
def test_lookup_interpolates_and_holds_its_ends(points):
    x, y = np.sort(white(points, seed=1)), white(points, seed=2)
    u = np.concatenate([2 * U[:, 0], x])
    assert_allclose(response("Lookup", u, x=x, y=y), np.interp(u, x, y), atol=1e-10)


def test_quantizer_rounds_halves_away_from_zero():
    assert_array_equal(response("Quantizer", [0.5, -0.5, 1.5, 2.5], interval=1), [1, -1, 2, 3])


def test_a_large_matrix_keeps_its_zeros_out_of_the_feedthrough():
    gain = np.tril(white(40, 40), -1) / 10
    blocks = {
        "r": block("Constant", value=1),
        "e": block("Sum", ["r", "y"]),
        "y": block("Gain", "e", gain=gain),
    }
    assert_allclose(run(blocks, 0)["e"][0], np.linalg.solve(np.eye(40) - gain, np.ones(40)))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (block("Saturation", "u", lower=1, upper=0), "above"),
        (block("Saturation", "u"), "no limit"),
        (block("Saturation", "u", lower=[0, 0, 0]), "width 2 does not match width 3"),
        (block("Gain", "u", gain=[[1, 2, 3]]), "takes a signal of width 3"),
        (block("Gain", "u", gain=[[1, 2], [3]]), "rows of equal length"),
        (block("Gain", "-u", gain=1), "Only a Sum"),
        (block("Gain", "u[2]", gain=1), "has width 2"),
        (block("Gain", {"x": "u"}, gain=1), "no named ports"),
        (block("Lookup", "u", x=[0, 0], y=[1, 2]), "must rise"),
        (block("Switch", {"control": "u", "above": "u"}), '"below" is not wired'),
        (block("Switch", {"contol": "u"}), 'Did you mean "control"'),
    ],
)
def test_refusals_name_the_block(entry, words):
    message = refusal({"u": block("Constant", value=[1, 2]), "y": entry})
    assert 'block "y"' in message
    assert words in message
