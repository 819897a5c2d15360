"""Jaxonomy, which compiles a diagram through JAX. Compiling is left out of every time.

`prepare` is its usual way: library blocks, `simulate`, and recorded signals. `prepare_best` is the quickest
that was found: blocks written over scalars, `jax.jit(Simulator.advance_to)`, and nothing recorded.
"""

import os
from collections.abc import Callable
from typing import Any

# XLA then makes one function of the loop over steps, as it otherwise does only for the smallest of loops.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
)

import jax
import jax.numpy as jnp
import jaxonomy
import numpy as np
from jaxonomy import library
from jaxonomy.framework import DependencyTicket
from jaxonomy.simulation import Simulator, SimulatorOptions

from engines.cases import Case
from engines.netlist import Array, Clip, Linear, Map, Netlist, Node, Step, Sum, sources

jaxonomy.logging.set_log_level("ERROR")

MOST_SCALARS = 8


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    dt, _, outputs = case.twin
    diagram, blocks = _built(case.twin, lambda _, node: library.LTISystemDiscrete(*node[1:], dt=dt))
    context, ports = diagram.create_context(), {name: blocks[name].output_ports[0] for name in outputs}
    options = SimulatorOptions(math_backend="jax", max_major_steps=samples + 9, buffer_length=samples + 9)

    def run() -> Array:
        result = jaxonomy.simulate(
            diagram, context, (0.0, (samples - 1) * dt), options, recorded_signals=ports
        )
        return np.column_stack([result.outputs[name] for name in outputs])[:samples]

    run()
    return run


def prepare_best(case: Case) -> Callable[[int], Array]:
    """A function that runs from the start, and gives the outputs at one sample."""
    dt, _, outputs = case.twin
    diagram, blocks = _built(case.twin, lambda _, node: _linear(node, dt))
    context, advance = diagram.create_context(), _advance(diagram)

    @jax.jit
    def run(sample: int) -> Any:
        end = advance((sample - 0.25) * dt, context).context
        return jnp.array([blocks[name].output_ports[0].eval(end) for name in outputs])

    run(1)
    return lambda sample: np.asarray(run(sample))


def prepare_sweep(case: Case, samples: int) -> Callable[[Array], Array]:
    """The IAE of the paper's loop for each `tau`, by `vmap`. The filter "c" keeps its tau as a state."""
    dt, nodes, outputs = case.twin

    def filtered(c: Any, tau: Any, u: Any) -> Any:
        return (1 - dt / tau) * c + dt / tau * u

    special = {
        "c": _Block((0.0, 1.0), lambda *all: (filtered(*all), all[1]), filtered, dt, direct=True),
        "iae": _Block((0.0,), lambda total, e: (total + jnp.abs(e) * dt,), lambda total: total, dt),
    }
    scored = nodes | {"error": Sum(["r", "y"], "+-"), "iae": Linear.of("error", [1], [1, -1])}
    diagram, _ = _built(
        Netlist(dt, scored, outputs), lambda name, node: special.get(name) or _linear(node, dt)
    )
    context, advance = diagram.create_context(), _advance(diagram)
    c, iae = (special[name].system_id for name in ("c", "iae"))

    def one(tau: Any) -> Any:
        start = context.with_subcontext(c, context[c].with_discrete_state((jnp.zeros(()), tau)))
        return advance((samples - 0.25) * dt, start).context[iae].discrete_state[0]

    every = jax.jit(jax.vmap(one))
    return lambda taus: np.asarray(every(taus))


class _Block(jaxonomy.LeafSystem):
    """`update` and `output` take the states and then the input, which `output` gets only if `direct`."""

    def __init__(
        self, start: tuple[Any, ...], update: Any, output: Any, dt: float, direct: bool = False
    ) -> None:
        super().__init__()
        self.declare_input_port()
        self.declare_discrete_state(
            default_value=tuple(map(jnp.asarray, map(np.float64, start))), as_array=False
        )
        self.declare_periodic_update(lambda t, x, u, **_: update(*x.discrete_state, u), period=dt, offset=0.0)
        needs = {} if direct else {"prerequisites_of_calc": [DependencyTicket.xd]}
        self.declare_output_port(
            lambda t, x, *u, **_: output(*x.discrete_state, *u), requires_inputs=direct, **needs
        )


def _linear(node: Linear, dt: float) -> _Block:
    _, A, B, C, D = node
    if len(A) > MOST_SCALARS and not D.any():
        return _Block((np.zeros(len(A)),), lambda x, u: (A @ x + B[:, 0] * u,), lambda x: C[0] @ x, dt)

    def weighted(weights: Array, values: tuple[Any, ...]) -> Any:
        return sum(weight * value for weight, value in zip(weights, values, strict=False) if weight)

    def update(*values: Any) -> tuple[Any, ...]:
        return tuple(weighted(row, values) for row in np.hstack([A, B]))

    return _Block(
        (0.0,) * len(A), update, lambda *values: weighted(np.append(C, D), values), dt, bool(D.any())
    )


def _advance(diagram: Any) -> Any:
    return Simulator(diagram, options=SimulatorOptions(math_backend="jax")).advance_to


def _built(netlist: Netlist, linear: Callable[[str, Linear], Any]) -> tuple[Any, dict[str, Any]]:
    def block(name: str, node: Node) -> Any:
        match node:
            case Step(sample, value):
                return library.SourceBlock(
                    lambda t: jnp.where(t >= (sample - 0.5) * netlist.dt, 1.0 * value, 0.0)
                )
            case Sum(terms, signs):
                return library.Adder(len(terms), operators=signs)
            case Clip(_, lower, upper):
                return library.FeedthroughBlock(lambda u: jnp.clip(u, lower, upper))
            case Map(_, function):
                return library.FeedthroughBlock(getattr(jnp, function.__name__))
            case Linear():
                return linear(name, node)

    builder = jaxonomy.DiagramBuilder()
    blocks = {name: builder.add(block(name, node)) for name, node in netlist.nodes.items()}
    for name, node in netlist.nodes.items():
        for port, source in zip(blocks[name].input_ports, sources(node), strict=True):
            builder.connect(blocks[source].output_ports[0], port)
    return builder.build(), blocks
