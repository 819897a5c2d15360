import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import loopfold as lf
from loopfold.program._expression import parse
from loopfold.program._operations import LIBM
from tests.building import block, diagram, response

VALUES = {"x": 0.5, "lambda": 3.0, "µ": 7.0, "τ": 2.0, "e3": 10.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2**2 + 7 % 4 - 7 // 2", -4),
        ("lambda*µ/τ", 10.5),
        ("1e3 + e3 + 1.e1", 1020),
        ("  2*\npi", 2 * math.pi),
        ("min(3, x, 1) + max([1, 4, 2])", 4.5),
        ("clip(5, 0, x) + sign(-x) + round(2.5) + abs(-1)", 3.5),
        ("1 if 0 < x <= 0.5 and not x == 2 else 2", 1),
        ("where(x > 1 or x != x, 1, sum([x, x, 2]))", 3),
    ],
)
def test_value(text, expected):
    assert parse(text).number(VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "(lambda: 1)()",
        "[x for x in [1]]",
        "'a'",
        "x(1)",
        "x := 1",
        "sin(x=1)",
        "sin(*[1])",
        "sin(1, 2)",
        "sin()",
        "x[x]",
        "x ^ 2",
        "1 << 2",
        "1j",
        "...",
        "x # more",
        "",
        "\0",
        "1/0",
        "9**9**9**9",
        "9" * 5000,
        "(" * 3000 + "1" + ")" * 3000,
        "-" * 9000 + "1",
        "x+" * 4000 + "x",
        "x" * 100_000,
    ],
    ids=lambda text: repr(text[:20]),
)
def test_anything_but_modest_arithmetic_is_refused(text):
    with pytest.raises(lf.LoopfoldError) as caught:
        parse(text).number(VALUES)
    assert len(str(caught.value)) < 300


PIECES = [*"x()[],+-*/%<>=.1 0e_'\\:", "**", "sin", "max", "if", "else", "not", "and", "1e308", "lambda"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_finite_number_or_a_refusal(text):
    with suppress(lf.LoopfoldError):
        assert math.isfinite(parse(text).number(VALUES))


@pytest.mark.parametrize("name", [name for name in LIBM if name != "fabs"])
def test_each_function_and_its_derivative(name):
    ufunc, x = LIBM[name], np.linspace(0.1, 0.9, 5)
    text = f"{name}(u, 2*u + u**2)" if ufunc.nin == 2 else f"{name}(u)"

    def function(u):
        return ufunc(*[u, 2 * u + u**2][: ufunc.nin])

    assert_allclose(response("Function", x, expr=text), function(x), rtol=1e-14)
    built = diagram({"u": block("Constant", value=x), "y": block("Function", "u", expr=text)})
    slopes = (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
    assert_allclose(lf.linearize(built, "u", "y").system.D, np.diag(slopes), atol=1e-7)
