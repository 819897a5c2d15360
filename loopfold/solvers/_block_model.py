"""Whether a block is linear, and if so its matrices: derived from its equations, never declared."""

from collections.abc import Container
from itertools import islice
from typing import NamedTuple

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import located
from loopfold.blocks._clock import Clock
from loopfold.blocks._state import Keeper
from loopfold.blocks._tracing import trace
from loopfold.graph._flat import Continuous, Flat
from loopfold.lti._system import LinearSystem
from loopfold.program._derivatives import constant_matrix, is_affine, jacobian
from loopfold.program._program import Memory
from loopfold.program._python import evaluate
from loopfold.program._scalar import Scalar, constant, in_order
from loopfold.program._signal import Signal, scalars
from loopfold.solvers.continuous._sample import sample


class BlockModel(NamedTuple):
    system: LinearSystem
    """At the block's own period. Its inputs are the block's ports stacked in order."""
    start: Array


def nonlinear_blocks(flat: Flat, among: Container[str] | None = None) -> tuple[str, ...]:
    """In the diagram's order, those that read a signal and have no matrices."""
    chosen = (
        path for path, placed in flat.blocks.items() if placed.ports and (among is None or path in among)
    )
    return tuple(path for path in chosen if not block_model(flat, path))


def block_model(flat: Flat, path: str) -> BlockModel | None:
    """None for a source, a block that is not linear and time-invariant, or one above the order limit."""
    placed = flat.blocks[path]
    if not placed.ports or placed.gates:
        return None
    inputs: list[Scalar] = []
    ports = {}
    for port, taps in placed.ports.items():
        ports[port] = Signal(Scalar("input", (), len(inputs) + i) for i in range(flat.width(taps)))
        inputs += scalars(ports[port])

    def traced(rings: bool) -> tuple[Memory, Signal]:
        memory = Memory()
        with located(flat.label), located(placed):
            keeper = Keeper(memory, path, constant(1), rings)
            if isinstance(placed.block, Continuous):
                held = iter(inputs)
                wires = {tap.path: list(islice(held, flat.widths[tap.path])) for tap in placed.ports["in"]}
                return memory, sample(placed.block, wires, keeper, None)
            return memory, trace(placed.block, ports, Clock(path, placed.period), keeper).output

    if traced(rings=True)[0].size > _limits.ORDER:
        return None
    memory, output = traced(rings=False)
    n = memory.size
    roots = [
        *(store.value for store in sorted(memory.stores, key=lambda store: store.slots.start)),
        *scalars(output),
    ]
    operations = in_order(roots)
    states = {scalar.data: scalar for scalar in operations if scalar.op == "state"}
    variables = [*(states.get(slot) or Scalar("state") for slot in range(n)), *inputs]
    if any(scalar.op in ("count", "random") for scalar in operations) or not is_affine(roots, variables):
        return None
    if evaluate(roots, np.zeros(n), 0, np.zeros(len(inputs))).any():
        return None
    matrix = constant_matrix(jacobian(roots, variables), len(variables))
    return BlockModel(
        LinearSystem(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]), memory.start()
    )
