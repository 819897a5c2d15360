import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from loopfold.blocks._low_order import from_matrices, from_polynomials, low_order
from loopfold.blocks._notation import polynomial_form
from loopfold.lti._sampling import zero_order_hold
from tests.building import response, white


def sampled(num, den, period, delay=0.0):
    system = from_polynomials(num, den, "s")
    return system and low_order(system, [], period, delay, 1, continuous=True)


@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([1e-4, 0.1, 3]))
def test_the_matrices_are_those_of_the_general_method(seed, order, period):
    rng = np.random.default_rng(seed)
    num, den = rng.normal(size=rng.integers(1, order + 2)), 2 * np.poly(rng.uniform(-2, 0.5, order))
    quick = sampled(num.tolist(), den.tolist(), period)
    general = zero_order_hold(polynomial_form(num, den, "s"), period)
    assert_allclose(quick.rows, np.hstack([general.A, general.B]), rtol=1e-10)
    assert quick.output == [*general.C[0], general.D.item()]


@pytest.mark.parametrize(("domain", "padded"), [("z", [0, 1, 0.5]), ("z^-1", [1, 0.5, 0])])
def test_a_delayed_vector_is_filtered_as_scipy_does(domain, padded):
    u, den = white(40, 2), [2, -1, 0.3]
    y = response("TransferFunction", u, num=[1, 0.5], den=den, domain=domain, delay=0.7)
    assert_allclose(y, signal.lfilter([*[0] * 7, *padded], den, u, axis=0), atol=1e-13)


@pytest.mark.parametrize(
    ("num", "den", "delay"),
    [
        ([1], [0, 1], 0),
        ([1, 1, 1], [1, 1], 0),
        ([1], [1, 1], 0.05),
        ([1], [1, -1e4], 0),
        ([1e308], [1e-9, 0], 0),
    ],
)
def test_what_needs_care_is_left_to_the_general_method(num, den, delay):
    assert sampled(num, den, 0.1, delay) is None


def test_a_state_space_from_its_start_is_that_of_scipy():
    A, B, C, D, x0, u = white(3, 3), white(3, 1), white(1, 3, seed=1), [[0.5]], [1, 0, -2], white(30)
    expected = signal.dlsim(signal.cont2discrete((A, B, C, D), 0.1), u, x0=x0)[1].ravel()
    for b, c, d in (B, C, D), (B.ravel(), C.ravel(), 0.5):
        assert_allclose(
            response("StateSpace", u, A=A, B=b, C=c, D=d, x0=x0, domain="s"), expected, rtol=1e-11
        )


@pytest.mark.parametrize(
    "matrices",
    [(1, [1, 2], 1, 0), ([[1, 2], [3]], [1, 2], [1, 2], 0), (1, 1, [[1], [2]], 0), ([], [], [], 1)],
)
def test_so_are_other_shapes(matrices):
    assert from_matrices(*matrices) is None
