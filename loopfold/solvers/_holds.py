"""Finding where one continuous part of a plant feeds another through a hold that the real plant lacks.

Each block sees its input held over a sample, which is about half a sample of dead time.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from loopfold._errors import LoopfoldError, listing
from loopfold.blocks._arithmetic import Gain, Mux, Product, Sum
from loopfold.blocks._dynamics import Integrator
from loopfold.blocks._formulas import ODE, Function
from loopfold.blocks._models import Sampled
from loopfold.blocks._nonlinear import DeadZone, Lookup, Saturation
from loopfold.blocks._sources import Input
from loopfold.graph._flat import Continuous, Flat, Placed
from loopfold.program._derivatives import jacobian
from loopfold.program._python import evaluate
from loopfold.program._scalar import in_order, is_wire

if TYPE_CHECKING:
    from loopfold.solvers._schedule import Schedule

_STATIC = Gain | Mux | Sum | Product | Input | Saturation | DeadZone | Lookup | Function

_MATTERS = 0.02
"""Half a sample as a share of the parts' time constants, or the change that it makes in a loop's response."""

_MOST_LINKS, _MOST_STATES = 100, 300
_FREQUENCIES = np.geomspace(1e-3, np.pi, 60)


def hold_warnings(planned: Schedule) -> list[str]:
    """One for each group of parts between which a hold matters."""
    flat = planned.flat
    links = _links(flat)
    groups = sorted(nx.weakly_connected_components(links), key=min)
    return [
        _warning(flat, links.subgraph(group))
        for group in groups[:_MOST_LINKS]
        if any(_matters(planned, *link) for link in sorted(links.subgraph(group).edges)[:_MOST_LINKS])
    ]


def _warning(flat: Flat, links: nx.DiGraph[str]) -> str:
    source, reader = min(links.edges, key=lambda link: (links.in_degree(link[0]), link))
    meant = ' If the hold is meant, state "sampling": "zoh".' * isinstance(flat.blocks[reader].block, Sampled)
    return (
        f'"{source}" feeds "{reader}" through a hold, as each continuous block is sampled on its own. That '
        f"adds about {flat.blocks[reader].period / 2:.3g} s of delay, which is enough to matter. To sample "
        f'{listing(sorted(links))} as one plant, put them in a Subsystem with "continuous": true.{meant}'
    )


def _links(flat: Flat) -> nx.DiGraph[str]:
    """An edge from each part of a plant to each other that it drives, other than as a controller would."""
    dynamic = {path for path, placed in flat.blocks.items() if _is_continuous(placed)}
    links: nx.DiGraph[str] = nx.DiGraph()
    if len(dynamic) < 2 or all(isinstance(flat.blocks[path].block, Integrator) for path in dynamic):
        return links
    for reader in sorted(dynamic):
        for source, turned in _feeding(flat, reader):
            if source in dynamic and source != reader:
                links.add_edge(source, reader, turned=turned)
    loops = {path: i for i, group in enumerate(nx.strongly_connected_components(links)) for path in group}
    turning = [(a, b) for a, b in links.edges if links[a][b]["turned"]]
    closing = [(a, b) for a, b in turning if loops[a] == loops[b]]

    if parts := flat.declared_plants:
        # A bare model may be a controller or a filter. It is not if a Plant alone drives it, and it
        # integrates, gives the measurement y, or drives a Plant in turn.
        direct: nx.DiGraph[str] = nx.DiGraph(sorted({*links.edges} - {*turning}))
        for path in [each for part in parts & direct.nodes for each in nx.dfs_preorder_nodes(direct, part)]:
            is_physical = path == "y" or isinstance(flat.blocks[path].block, Integrator)
            is_driven = all(source in parts for source, _ in _feeding(flat, path))
            if is_driven and (is_physical or nx.descendants(direct, path) & parts):
                parts.add(path)
    else:
        # With no Plant to go by, what reads a difference is taken for the controller, unless one drives it.
        feeds = {path: list(_feeding(flat, path)) for path in links}
        parts = {
            path
            for path, each in feeds.items()
            if not any(turned for _, turned in each)
            or any(not turned and source not in dynamic for source, turned in each)
        }
    links.remove_edges_from(closing)
    stated = [(a, b) for a, b in links.edges if "sampling" in flat.blocks[b].block.model_fields_set]
    links.remove_edges_from(stated)
    return nx.DiGraph([(a, b) for a, b in links.edges if a in parts and b in parts])


def _is_continuous(placed: Placed) -> bool:
    block = placed.block
    return isinstance(block, Continuous | ODE | Integrator) or (
        isinstance(block, Sampled) and block.domain == "s"
    )


def _feeding(flat: Flat, reader: str) -> Iterator[tuple[str, bool]]:
    """The blocks with memory behind the static ones before `reader`, and whether a sign may have turned."""
    every = flat.blocks[reader].every
    waiting, seen = [(tap.path, False) for tap in flat.blocks[reader].taps], set()
    while waiting:
        if (step := waiting.pop()) in seen:
            continue
        seen.add(step)
        placed, turned = flat.blocks[step[0]], step[1]
        block = placed.block
        if placed.ports and isinstance(block, _STATIC) and placed.every <= every:
            turns = isinstance(block, Function) or (isinstance(block, Gain) and np.min(block.gain) < 0)
            signs = (
                [minus for minus, _ in block._terms()]
                if isinstance(block, Sum)
                else [turns] * len(placed.ports)
            )
            for minus, taps in zip(signs, placed.ports.values(), strict=True):
                waiting += ((tap.path, turned or bool(minus)) for tap in taps)
        elif placed.ports or _is_continuous(placed):
            yield step


def _matters(planned: Schedule, source: str, reader: str) -> bool:
    flat = planned.flat
    lags = [_slowest_lag(planned, path) for path in (source, reader)]
    if not lags[0]:  # what has no state passes a held signal on as it is
        return False
    return (
        0.5 * flat.blocks[reader].period > _MATTERS * sum(lags)
        or _effect_in_loop(planned, source, reader) > _MATTERS
    )


def _slowest_lag(planned: Schedule, path: str) -> float:
    """The block's longest time constant at the start, in seconds; 0 if it has none, or only dead time."""
    program, placed = planned.program, planned.flat.blocks[path]
    stores = [store for store in program.stores if store.block == path]
    heads = {store.position.data for store in stores if store.position}
    values = {
        store.slots.start: store.value
        for store in stores
        if not store.position and store.slots.start not in heads
    }
    states = [
        each for each in in_order(values.values(), is_wire) if each.op == "state" and each.data in values
    ]
    if not 0 < len(states) <= _MOST_STATES:
        return np.inf if states else 0.0
    gradients = jacobian([values[state.data] for state in states], states)
    places = tuple(zip(*((i, j) for i, gradient in enumerate(gradients) for j in gradient), strict=True))
    if not places:
        return 0.0
    A, slopes = np.zeros((len(states),) * 2), [slope for gradient in gradients for slope in gradient.values()]
    A[places] = np.nan_to_num(
        evaluate(slopes, program.start, 0, np.zeros(program.input_count)), posinf=0, neginf=0
    )
    with np.errstate(divide="ignore"):
        return float(placed.period / np.abs(np.log(np.linalg.eigvals(A).astype(complex))).min())


def _effect_in_loop(planned: Schedule, source: str, reader: str) -> float:
    """The peak of |T|·ω·dt/2, where T is the closed loop's response to what is added in it.

    A loop through the hold passes both blocks, so the lesser of their peaks counts.
    """
    if len(planned.program.start) > _MOST_STATES:
        return 0.0
    return (
        min(_peak(planned.flat, path) for path in (source, reader)) * planned.flat.blocks[reader].period / 2
    )


def _peak(flat: Flat, path: str) -> float:
    from loopfold.solvers._linearize import differentiate

    with suppress(LoopfoldError, np.linalg.LinAlgError):
        model = differentiate(flat, [path], [path])
        T = model.system.frequency_response(_FREQUENCIES) - np.eye(model.system.inputs)
        gains = np.abs(np.linalg.eigvals(T)).max(axis=1)
        return float((gains * _FREQUENCIES).max() / model.dt)
    return 0.0
