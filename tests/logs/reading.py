"""Writing a log and reading it back, for the tests of this package."""

from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import scipy.signal

from loopfold import read_log

U = [0.5, -1.25, 2.0, 1234.5, 0.0, 3.75]
Y = [10.125, 11.0, -12.5, 0.001, 14.25, 15.5]


def read(folder, content, *, name="log.csv", inputs="u", outputs="y", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(path, inputs=inputs, outputs=outputs, **options)


def lines(form, mark="."):
    """The six samples, each written by `form` from its index k, its time t = k/2, and u and y."""
    cells = [
        {"k": k} | {name: str(value).replace(".", mark) for name, value in (("t", k / 2), ("u", u), ("y", y))}
        for k, (u, y) in enumerate(zip(U, Y, strict=True))
    ]
    return "".join(form.format(**each) + "\n" for each in cells)


def timed(times, header="t,u,y"):
    """A log whose input is the row's index, so that the result shows where each row went."""
    return header + "\n" + "".join(f"{time},{k},{-k}\n" for k, time in enumerate(times))


def inputs_of(log):
    return [each.u[:, 0].tolist() for each in log.experiments]


def assert_samples(log, dt=None):
    (experiment,) = log.experiments
    np.testing.assert_array_equal(experiment.u, np.transpose([U]))
    np.testing.assert_array_equal(experiment.y, np.transpose([Y]))
    assert log.dt == dt


def heater(samples=240, lag=60):
    """A slow plant under a few steps, every half second, as a sensor with two decimals gives it."""
    u = np.array([0, 80, 30, 100])[4 * np.arange(samples) // samples].astype(float)
    y = 21.5 + scipy.signal.lfilter([0, 0.5 / lag], [1, 1 / lag - 1], u)
    return np.arange(samples) / 2, u, np.round(y + np.random.default_rng(0).normal(0, 0.02, samples), 2)


def written(form, samples=240):
    """The heater's samples, each written by `form`, which may be a function of the same fields."""
    rows = []
    for k, (t, u, y) in enumerate(zip(*(each.tolist() for each in heater(samples)), strict=True)):
        when = datetime(2024, 3, 14, 23, 59) + timedelta(seconds=t)
        fields = {"k": k, "t": t, "ms": 5000 + 500 * k, "u": int(u), "y": y, "when": when}
        fields |= {"clock": f"{when:%H:%M:%S.%f}"[:-3], "changed": k % (samples // 4) == 0}
        rows.append(form(SimpleNamespace(**fields)) if callable(form) else form.format(**fields) + "\n")
    return rows


def assert_heater(log, atol=0.0):
    (experiment,) = log.experiments
    _, u, y = heater()
    np.testing.assert_array_equal(experiment.u[:, 0], u)
    np.testing.assert_allclose(experiment.y[:, 0], y, rtol=0, atol=atol)
    assert log.dt == 0.5
