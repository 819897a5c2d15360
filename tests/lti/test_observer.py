import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import loopfold as lf
from loopfold.lti._algebra import delays, markov, series
from loopfold.lti._observer import kalman_gain, lq_gain, with_input_load, without_dead_time
from loopfold.lti._system import LinearSystem
from tests.design.plants import sampled


def random_system(seed):
    """Of order 4, with two channels. About half are unstable."""
    random = np.random.default_rng(seed)
    return LinearSystem(
        *(random.normal(size=shape) / 2 for shape in [(4, 4), (4, 2), (2, 4)]), np.zeros((2, 2))
    )


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_gains_are_those_of_scipys_riccati_solver(seed):
    system = random_system(seed)
    A, B, C = system.A, system.B, system.C
    P = linalg.solve_discrete_are(A, B, C.T @ C, np.eye(2))
    np.testing.assert_allclose(
        lq_gain(A, B, C), np.linalg.solve(np.eye(2) + B.T @ P @ B, B.T @ P @ A), atol=1e-8
    )

    loaded, R = with_input_load(system), np.diag([4, 0.25])
    Q = linalg.block_diag(9 * B @ B.T, np.diag([0.01, 0.04]))
    P = linalg.solve_discrete_are(loaded.A.T, loaded.C.T, Q, R)
    expected = P @ loaded.C.T @ np.linalg.inv(loaded.C @ P @ loaded.C.T + R)
    np.testing.assert_allclose(kalman_gain(loaded, [0.1, 0.2], 3, [2, 0.5]), expected, atol=1e-8)


def test_a_load_that_the_output_cannot_show_has_no_gain():
    with pytest.raises(lf.LoopfoldError, match="DC gain is zero"):
        kalman_gain(with_input_load(LinearSystem(0.5, 1, -0.5, 1)), 0.1)


@pytest.mark.parametrize(("before", "after"), [(0, 0), (7, 0), (0, 5), (3, 4)])
def test_dead_time_comes_out_at_either_end(before, after):
    whole = series(series(delays([before]), sampled([1], [5, 1, 0], 1.0)), delays([after]))
    core, samples = without_dead_time(whole)
    assert (core.order, samples) == (2, before + after)
    np.testing.assert_allclose(markov(series(delays([samples]), core), 30), markov(whole, 30), atol=1e-14)
