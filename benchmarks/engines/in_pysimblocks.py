"""pySimBlocks. Its state-space block has no feedthrough, so that takes a gain and a sum beside it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pySimBlocks import Model, SimulationConfig, Simulator
from pySimBlocks.blocks.interfaces import ExternalInput
from pySimBlocks.blocks.operators import Gain, Saturation
from pySimBlocks.blocks.operators import Sum as Adder
from pySimBlocks.blocks.operators.algebraic_function import AlgebraicFunction
from pySimBlocks.blocks.sources import Step as StepSource
from pySimBlocks.blocks.systems import LinearStateSpace

from engines.cases import Case
from engines.netlist import Array, Clip, Input, Linear, Map, Netlist, Node, Step, Sum


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    simulator = build(case.twin, samples)
    logged = [f"{name}.outputs.{_output(simulator.model, name)}" for name in case.twin.outputs]

    def run() -> Array:
        logs = simulator.run(logging=logged)
        return np.column_stack([np.ravel(logs[name])[:samples] for name in logged])

    return run


def build(netlist: Netlist, samples: int) -> Any:
    model, wires = Model(), []
    for name, node in netlist.nodes.items():
        for block, sources in _blocks(name, node, netlist.dt):
            model.add_block(block)
            wires += [(source, block.name, port) for source, port in zip(sources, block.inputs, strict=False)]
    for source, target, port in wires:
        model.connect(source, _output(model, source), target, port)
    return Simulator(model, SimulationConfig(netlist.dt, (samples - 1) * netlist.dt))


def _output(model: Any, name: str) -> str:
    return "out" if "out" in model.blocks[name].outputs else "y"


def _blocks(name: str, node: Node, dt: float) -> list[tuple[Any, list[str]]]:
    match node:
        case Input():
            return [(ExternalInput(name), [])]
        case Step(sample, value):
            return [(StepSource(name, 0.0, value, (sample - 0.5) * dt), [])]
        case Sum(sources, signs):
            return [(Adder(name, signs), sources)]
        case Linear(source, A, B, C, D) if D.any():
            return [
                (LinearStateSpace(f"{name}_states", A, B, C), [source]),
                (Gain(f"{name}_direct", D.item()), [source]),
                (Adder(name), [f"{name}_states", f"{name}_direct"]),
            ]
        case Linear(source, A, B, C, _):
            return [(LinearStateSpace(name, A, B, C), [source])]
        case Clip(source, lower, upper):
            return [(Saturation(name, lower, upper), [source])]
        case Map(source, function):
            return [
                (AlgebraicFunction(name, lambda t, dt, u: {"out": function(u)}, ["u"], ["out"]), [source])
            ]
