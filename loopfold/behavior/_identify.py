"""The one door from a record to its behaviour."""

from typing import Literal

import numpy as np

from loopfold.behavior._behavior import Behavior, OperatingPoint
from loopfold.behavior._system import LinearSystem
from loopfold.behavior._trajectory import Data, as_experiments


def identify(
    data: Data,
    *,
    order: int | None = None,
    delay: int | None = None,
    past: int | None = None,
    method: Literal["auto", "hankel", "subspace"] = "auto",
    offset: Literal["auto", "none"] = "auto",
) -> Behavior:
    """The linear behaviour that explains one experiment, or several."""
    experiments = as_experiments(data)
    u, y = experiments[0].u, experiments[0].y
    (samples, m), p = u.shape, y.shape[1]
    for n in range(min(40, samples // 3 + 1)):
        for lag in range(n, -1, -1):
            columns = [y[n - k : samples - k] for k in range(1, n + 1)]
            columns += [u[n - k : samples - k] for k in range(lag, n + 1)]
            weights = np.linalg.lstsq(np.hstack(columns), y[n:])[0]
            if np.linalg.norm(np.hstack(columns) @ weights - y[n:]) < 1e-11 * np.linalg.norm(y):
                a = weights[: n * p].reshape(n, p, p).swapaxes(1, 2).reshape(n * p, p)
                b = np.vstack([np.zeros((lag * m, p)), weights[n * p :]]).reshape(n + 1, m, p).swapaxes(1, 2)
                A, C = np.eye(n * p, k=p), np.eye(p, n * p)
                A += a @ C
                system = LinearSystem(A, b[1:].reshape(n * p, m) + a @ b[0], C, b[0])
                rest = OperatingPoint(np.zeros(m), np.zeros(p))
                return Behavior(system, n * p, lag, past or n, "hankel", True, 100.0, rest)
    from loopfold.behavior._estimation._estimate import estimate

    return estimate(experiments, order=order, delay=delay, offset=offset)
