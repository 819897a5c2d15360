"""python-control. It joins a diagram that is wholly linear into one system, which runs much faster."""

from collections.abc import Callable
from typing import Any

import control
import numpy as np

from engines.cases import Case
from engines.netlist import Array, Clip, Linear, Map, Node, Step, Sum


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    dt, nodes, outputs = case.twin
    steps = {name: node for name, node in nodes.items() if isinstance(node, Step)}
    systems = [_system(name, node, dt) for name, node in nodes.items() if name not in steps]
    inner = [name for name in outputs if name not in steps]
    whole = control.interconnect(systems, inputs=list(steps), outputs=inner)
    respond = (
        control.forced_response if isinstance(whole, control.StateSpace) else control.input_output_response
    )
    k = np.arange(samples)
    given = {name: step.value * (k >= step.sample) for name, step in steps.items()}

    def run() -> Array:
        response = respond(whole, k * dt, np.array(list(given.values()), float), squeeze=False)
        signals = {**given, **dict(zip(inner, response.outputs, strict=True))}
        return np.column_stack([signals[name] for name in outputs])

    return run


def _system(name: str, node: Node, dt: float) -> Any:
    match node:
        case Sum(sources, signs):
            terms = [sign.strip("+") + source for sign, source in zip(signs, sources, strict=True)]
            return control.summing_junction(terms, name, dt=dt)
        case Linear(source, A, B, C, D):
            return control.ss(A, B, C, D, dt, inputs=source, outputs=name)
        case Clip(source, lower, upper):
            return _system(name, Map(source, lambda u: u.clip(lower, upper)), dt)
        case Map(source, function):
            return control.nlsys(None, lambda t, x, u, _: function(u), inputs=source, outputs=name, dt=dt)
