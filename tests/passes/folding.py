"""Short ways to build, collapse and compare linear diagrams."""

import numpy as np
from scipy import signal

import loopfold as lf
from tests.building import block, diagram, white


def lag(source, pole, gain=1.0, **keys):
    return block("TransferFunction", source, num=[gain * (1 - pole)], den=[1, -pole], domain="z", **keys)


def model(source, num, den, kind="TransferFunction", **keys):
    return block(kind, source, num=num, den=den, domain="z", **keys)


def recorded_lag(rate, dt, samples=40, seed=0):
    """Exact data of rate/(s + rate)."""
    pole, u = np.exp(-rate * dt), white(samples, seed=seed)
    return {"u": u, "y": signal.lfilter([0, 1 - pole], [1, -pole], u)}


def driven(blocks, outputs=("y",), **keys):
    """A diagram with an Input r, unless it has its own."""
    return diagram({"r": block("Input"), **blocks}, outputs=outputs and list(outputs), **keys)


def types(built):
    return sorted(kind for _, kind in built.graph.nodes(data="type"))


def responses(built, samples=300):
    widths = built._flat.inputs
    inputs = {name: white(samples, widths[name], seed=n) + 0.5 for n, name in enumerate(built.inputs)}
    return lf.simulate(built, built.dt * (samples - 1), inputs=inputs, backend="python")


def folded(built, samples=300, **options):
    """The outcome, once its saved form has been seen to behave as `built` does."""
    outcome = lf.collapse(built, **options)
    before, after = (
        responses(built, samples),
        responses(lf.Diagram.from_dict(outcome.diagram.to_dict()), samples),
    )
    for name in set(after) & set(before) if built.to_dict().get("outputs") is None else before:
        peak = np.abs(before[name]).max()
        np.testing.assert_allclose(after[name], before[name], rtol=0, atol=1e-6 * peak + 1e-12, err_msg=name)
    return outcome


def names(outcome):
    return [step.name for step in outcome.steps]
