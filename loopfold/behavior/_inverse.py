"""The inverse predictor."""

import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.behavior._system import LinearSystem


def stable_inverse(system: LinearSystem) -> LinearSystem:
    """The system that maps y up to sample k to u(k − L)."""
    if system.inputs != system.outputs:
        raise LoopfoldError("only a system with as many inputs as outputs has an inverse.")
    zeros = system.zeros()
    if len(zeros) and abs(zeros[0]) >= 1:
        raise LoopfoldError(f"the inverse is unstable, because of the zero at {zeros[0]:.4g}.")
    A, B, C, D = system.A, system.B, system.C, system.D
    for _ in range(system.order):
        if D.any():
            break
        C, D = C @ A, C @ B
    gain = np.linalg.inv(D)
    return LinearSystem(A - B @ gain @ C, B @ gain, -gain @ C, gain)
