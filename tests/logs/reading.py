"""Writing a log and reading it back, for the tests of this package."""

import numpy as np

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
