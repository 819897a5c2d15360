"""PathSim. Its discrete blocks are events, which fire in the order of the blocks and hold their outputs.

So a block that closes a loop fires first, on the input of the last sample, with its output one sample ahead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pathsim import Connection, Simulation, blocks

from engines.cases import Case
from engines.netlist import Array, Clip, Linear, Map, Node, Step, Sum, sources


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    dt, nodes, outputs = case.twin
    first = [name for name, node in reversed(nodes.items()) if isinstance(node, Linear) and not node.D.any()]
    built = {name: _block(nodes[name], dt) for name in dict.fromkeys([*first, *nodes])}
    scope = blocks.Scope()
    readers = [*((built[name], sources(node)) for name, node in nodes.items()), (scope, outputs)]
    wires = [Connection(built[name], block[i]) for block, names in readers for i, name in enumerate(names)]
    simulation = Simulation([*built.values(), scope], wires, dt=dt, log=False)

    def run() -> Array:
        simulation.run((samples - 1) * dt, adaptive=False)
        return np.transpose(scope.read()[1])

    return run


def _block(node: Node, dt: float) -> Any:
    match node:
        case Step(sample, value):
            return blocks.StepSource(value, sample * dt)
        case Sum(_, signs):
            return blocks.Adder(signs)
        case Linear(_, A, B, C, D):
            return blocks.DiscreteStateSpace(A, B, *((C, D) if D.any() else (C @ A, C @ B)), T=dt)
        case Clip(_, lower, upper):
            return blocks.Clip(lower, upper)
        case Map(_, function):
            return blocks.Function(lambda u: function(u))
