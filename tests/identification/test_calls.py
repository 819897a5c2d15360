"""Mistakes are Loopfold errors, and no call changes what it is given."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from loopfold import LoopfoldError
from loopfold import behavior as b
from tests.identification.plants import PAPER, random_mimo, recorded

W = recorded(PAPER, 30)
WIDE = recorded(random_mimo(0, 2, 2, 2), 30)
F = b.lowpass(tau=0.5, dt=0.01)

MISTAKES = {
    "u has 2 samples and y has 3": lambda: b.Trajectory([1, 2], [1, 2, 3]),
    "y is not finite at sample 2": lambda: b.Trajectory([1, 2], [1, np.nan]),
    "u must hold real numbers": lambda: b.Trajectory([1j], [1]),
    "rows of equal length": lambda: b.Trajectory([[1], [1, 2]], [1, 2]),
    "for each sample": lambda: b.Trajectory([], []),
    "the depth is 4": lambda: b.hankel([1, 2, 3], 4),
    "the depth is 1.5": lambda: b.data_matrix(W, 1.5),
    "would not fit in memory": lambda: b.hankel(np.zeros(100_000), 50_000),
    "must be a Trajectory": lambda: b.identify((W.u, W.y)),
    "or a list of them": lambda: b.identify([]),
    "same channels": lambda: b.identify([W, WIDE]),
    "at least one input": lambda: b.identify(b.Trajectory(np.zeros((30, 0)), W.y)),
    "excites too little": lambda: b.identify(b.Trajectory(np.ones(30), W.y)),
    '"order" is -1': lambda: b.identify(W, order=-1),
    '"past" is 2.5': lambda: b.rank_condition(W, order=2, past=2.5),
    'Did you mean "hankel"': lambda: b.identify(W, method="henkel"),
    '"offset" cannot be': lambda: b.identify(W, offset=False),
    "which includes it": lambda: b.identify(W, order=2, delay=3),
    "too little for order 2": lambda: b.identify(W, order=2, past=1),
    "2 samples or more": lambda: b.identify(W).predict(b.Trajectory([0], [0]), [1]),
    "u has 2 columns": lambda: b.identify(W).predict(W, [[1, 2]]),
    "too short to show any input": lambda: b.identify(W).predict_input(W, [1]),
    "do not fit": lambda: b.series(W, WIDE),
    '"sign" is 0': lambda: b.feedback(W, W, sign=0),
    '"regenerate" cannot be': lambda: b.parallel(W, W, regenerate="both"),
    "one Trajectory": lambda: b.series(F, F),
    "the filter must be": lambda: b.unified_controller(W, 0.5),
    "stable only for": lambda: b.lowpass(tau=0.005, dt=0.01),
    "overflows": lambda: b.zero_state_response(np.ones(2000), b.LinearSystem(2, 1, 1, 0)),
    "B must be 2 by 1": lambda: b.LinearSystem(np.eye(2), [1], [1, 0], 0),
    "x0 must hold 1 number": lambda: F.response([1], [1, 2]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_explained(message):
    with pytest.raises(LoopfoldError, match=message):
        MISTAKES[message]()


def test_no_call_changes_or_keeps_its_arguments():
    u, y, A = W.u.copy(), W.y.copy(), np.array([[0.5]])
    record, system = b.Trajectory(u, y), b.LinearSystem(A, A, A, A)
    experiments = [record, record]
    b.hankel(u, 1)[:] = 0
    b.data_matrix(experiments, 1)[:] = 0
    b.rank_condition(experiments, order=2)
    b.identify(experiments).predict(record, u)
    b.identify(record, method="hankel").predict_input(record, y)
    b.zero_state_response(u, system)[:] = 0
    for theorem in b.series, b.parallel, b.feedback:
        theorem(record, system)
    b.unified_controller(b.from_rest(record), F)
    assert_array_equal([u, y], [W.u, W.y])
    assert experiments == [record, record]

    u[:] = A[:] = 0
    assert_array_equal(record.u, W.u)
    assert system.A == 0.5


def test_a_shared_result_cannot_be_changed():
    found = b.identify(W)
    for array in W.u, found.system.A, found.operating_point.y, found.inverse().B:
        with pytest.raises(ValueError, match="read-only"):
            array[:] = 0
