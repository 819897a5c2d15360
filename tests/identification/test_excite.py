import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import loopfold as lf
from loopfold.behavior import hankel, identify
from loopfold.identification._periodic import TAPS, maximal_sequence
from tests.identification.noisy_logs import LAGS, logged, step_error

KINDS = pytest.mark.parametrize("kind", ["prbs", "multisine"])


@pytest.mark.parametrize("degree", [each for each in TAPS if each <= 18])
def test_a_maximal_sequence_is_white(degree):
    bits = maximal_sequence(2**degree - 1)
    correlation = np.fft.irfft(np.abs(np.fft.rfft(bits)) ** 2, len(bits))
    assert len(bits) == 2**degree - 1
    assert_allclose(correlation[1:], -1, atol=1e-6)


@settings(max_examples=40)
@given(
    kind=st.sampled_from(["prbs", "multisine"]),
    settling=st.integers(2, 200),
    order=st.integers(1, 8),
    inputs=st.integers(1, 3),
    seed=st.integers(0, 99),
)
def test_it_is_within_its_limits_and_rich_enough(kind, settling, order, inputs, seed):
    u = lf.excite(
        settling_time=settling, dt=1, order=order, limits=(2, 5), kind=kind, inputs=inputs, seed=seed
    )
    assert u.shape[1] == inputs
    assert len(u) >= 10 * settling
    assert 2 <= u.min() < 2.3
    assert 4.7 < u.max() <= 5
    moves = u[:: max(settling // (4 * order), 1)] - 3.5
    assert np.linalg.matrix_rank(hankel(moves, 2 * order + 1)) == inputs * (2 * order + 1)
    assert np.abs(np.corrcoef(u.T) - np.eye(inputs)).max() < 0.3


def test_a_multisine_uses_its_range_well():
    u = lf.excite(settling_time=100, dt=1, kind="multisine")
    assert np.abs(u).max() / u.std() < 2


@KINDS
def test_it_identifies_the_plant_that_it_was_made_for(kind):
    found = identify(logged(LAGS, lf.excite(settling_time=60, dt=1, kind=kind), 25))
    assert not found.warnings
    assert step_error(found.system, LAGS) < 0.02


@KINDS
def test_the_seed_and_each_inputs_limits(kind):
    options = {"settling_time": 5, "dt": 0.1, "kind": kind, "inputs": 2, "limits": [(0, 1), (-50, -20)]}
    u = lf.excite(**options)
    assert_array_equal(u, lf.excite(**options))
    assert (u != lf.excite(**options, seed=1)).any()
    assert_allclose([u.min(axis=0), u.max(axis=0)], [[0, -50], [1, -20]], rtol=0.1, atol=0.1)


def test_a_short_duration_is_kept_with_a_warning():
    with pytest.warns(lf.LoopfoldWarning, match="720 s are advised"):
        assert len(lf.excite(settling_time=60, dt=0.5, duration=200)) == 400


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "prb"}, 'Did you mean "prbs"'),
        ({"dt": 0}, "positive number"),
        ({"settling_time": np.nan}, "positive number"),
        ({"dt": 60}, "Sample every 3 s"),
        ({"dt": 1e-5}, "more than 10,000,000 values"),
        ({"duration": 10}, "at least 60 s"),
        ({"limits": (3, 1)}, "no room"),
        ({"limits": (0, np.inf)}, "no room"),
        ({"limits": [(0, 1), (0, 1)]}, "do not suit 1 input"),
        ({"inputs": 0}, "number of signals"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_a_bad_call(options, cause):
    with pytest.raises(lf.LoopfoldError, match=cause):
        lf.excite(**{"settling_time": 60, "dt": 1, **options})
