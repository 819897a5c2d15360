"""Short ways to build and run small diagrams."""

import numpy as np
import pytest

import loopfold as lf


def block(kind, source=None, /, **keys):
    return {"type": kind, **({} if source is None else {"in": source}), **keys}


def diagram(blocks, dt=0.1, **keys):
    return lf.Diagram.from_dict({"format": 1, "dt": dt, "blocks": blocks, **keys})


def run(blocks, duration=None, inputs=None, **keys):
    """The native result, once the Python back end has been seen to agree with it."""
    built = diagram(blocks, **keys)
    native, python = (lf.simulate(built, duration, inputs=inputs, backend=b) for b in ("native", "python"))
    for name in native:
        np.testing.assert_allclose(native[name], python[name], rtol=1e-11, atol=1e-12)
    return native


def response(kind, u, /, period=0.1, **keys):
    """The output of one block that is fed `u`."""
    u = np.asarray(u, float)
    blocks = {"u": block("Input", size=u[0].size), "y": block(kind, keys.pop("source", "u"), **keys)}
    return run(blocks, inputs={"u": u}, dt=period)["y"]


def refusal(blocks, **keys):
    """The message with which a diagram is refused."""
    with pytest.raises(lf.LoopfoldError) as caught:
        lf.simulate(diagram(blocks, **keys), 1, backend="python")
    return str(caught.value)


def white(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)
