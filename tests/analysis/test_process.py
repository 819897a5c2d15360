import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopfold.analysis._process import ProcessModel
from loopfold.behavior import LinearSystem
from tests.design.plants import discrete, sampled


@settings(max_examples=20)
@given(st.floats(20, 2000), st.floats(0.15, 0.7), st.integers(0, 40), st.sampled_from([-3.0, 0.02]))
def test_two_lags_and_a_dead_time_come_back(slow, ratio, dead, gain):
    found = ProcessModel.nearest(sampled([gain], np.convolve([slow, 1], [ratio * slow, 1]), 0.5, dead), 0.5)
    assert found.gain == pytest.approx(gain)
    assert found.time_constants == pytest.approx((slow, ratio * slow), rel=0.02)
    assert found.dead_time == pytest.approx(0.5 * dead, abs=0.05)


@pytest.mark.parametrize(
    ("den", "integrators", "lags", "damping"),
    [
        ([30, 1], 0, (30,), None),
        ([8, 1, 0], 1, (8,), None),
        ([-40, -18, 1], 0, (-20, 2), None),
        ([100, 6, 1], 0, (10, 10), 0.3),
    ],
)
def test_the_other_kinds(den, integrators, lags, damping):
    found = ProcessModel.nearest(sampled([2], den, 0.25, 12), 0.25)
    assert (found.gain, found.dead_time) == pytest.approx((2, 3), rel=0.01)
    assert found.integrators == integrators
    assert found.time_constants == pytest.approx(lags, rel=0.01)
    assert found.damping == (damping and pytest.approx(damping, rel=0.01))


@pytest.mark.parametrize("lead", [-25, -8, 90])
def test_a_zero_that_no_dead_time_can_stand_for(lead):
    found = ProcessModel.nearest(sampled([2 * lead, 2], [300, 40, 1], 0.25, 8), 0.25)
    assert (found.gain, found.lead, *found.time_constants) == pytest.approx((2, lead, 30, 10), rel=0.02)
    assert found.dead_time == pytest.approx(2, abs=0.1)


def test_what_has_no_process_model():
    assert ProcessModel.nearest(discrete([1], [0.9]), 1) is None
    assert ProcessModel.nearest(LinearSystem.static(3), 1) == ProcessModel(
        3, 0, (), None, pytest.approx(0, abs=0.01), pytest.approx(0, abs=0.01)
    )
