"""bdsim, with one clock, and without graphics."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import bdsim
import numpy as np

from engines.cases import Case
from engines.netlist import Array, Clip, Linear, Map, Node, Step, Sum, sources


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    dt, nodes, outputs = case.twin
    simulator = bdsim.BDSim(
        banner=False, sysargs=False, graphics=False, progress=False, quiet=True, toolboxes=False
    )
    diagram = simulator.blockdiagram()
    clock = diagram.clock(dt, "s")
    built = {name: _block(diagram, clock, node, dt) for name, node in nodes.items()}
    for name, node in nodes.items():
        for port, source in enumerate(sources(node)):
            diagram.connect(built[source], built[name][port])
    with redirect_stdout(io.StringIO()):  # it remarks on outputs that no block reads
        diagram.compile(verbose=False, report=False)

    def run() -> Array:
        result = simulator.run(diagram, T=(samples - 1) * dt, watch=[built[name] for name in outputs])
        return np.asarray(result.y)

    return run


def _block(diagram: Any, clock: Any, node: Node, dt: float) -> Any:
    match node:
        case Step(sample, value):
            return diagram.STEP(T=sample * dt, on=value)
        case Sum(_, signs):
            return diagram.SUM(signs)
        case Linear(_, A, B, C, D):
            return diagram.LTI_SS_S(clock, A=A, B=B, C=C, D=D)
        case Clip(_, lower, upper):
            return diagram.CLIP(lower, upper)
        case Map(_, function):
            return diagram.FUNCTION(lambda u: function(u))
