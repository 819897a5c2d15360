"""Finding where one continuous part of a plant feeds another through a hold that the real plant lacks.

Each block sees its input held over a sample, which is about half a sample of dead time.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import islice, starmap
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
from loopfold.program._program import Program, Store
from loopfold.program._python import evaluate
from loopfold.program._scalar import in_order, is_wire
from loopfold.solvers._roles import signal_flow

if TYPE_CHECKING:
    from loopfold.solvers._schedule import Schedule

_STATIC = Gain | Mux | Sum | Product | Input | Saturation | DeadZone | Lookup | Function

_MATTERS = 0.02
"""Half a sample as a share of the parts' time constants, or the change that it makes in a loop's response."""

_MOST_BLOCKS, _MOST_STATES, _MOST_PROBES = 1_000, 300, 8
"""Every run looks for holds, so the search is bounded."""

_FREQUENCIES = np.geomspace(1e-3, np.pi, 60)


def hold_warnings(planned: Schedule) -> list[str]:
    """One for each group of parts between which a hold matters."""
    flat, links = planned.flat, _links(planned.flat)
    if not links:
        return []
    stores: dict[str, list[Store]] = {path: [] for path in links}
    for store in planned.program.stores:
        stores.get(store.block, []).append(store)
    lag = cache(lambda path: _slowest_lag(stores[path], planned.program) * flat.blocks[path].period)
    peak = cache(partial(_peak, flat))
    is_small = len(planned.program.start) <= _MOST_STATES
    looped = _looped(flat) if is_small else set()

    def matters(source: str, reader: str) -> bool:
        half = flat.blocks[reader].period / 2
        if not lag(source):  # what has no state passes a held signal on as it is
            return False
        if half > _MATTERS * (lag(source) + lag(reader)):
            return True
        # A loop through the hold passes both blocks, so it shows in the response of each.
        is_probed = {source, reader} <= looped and peak.cache_info().currsize < _MOST_PROBES
        return is_probed and all(half * peak(path) > _MATTERS for path in (source, reader))

    groups = (links.subgraph(group) for group in sorted(nx.weakly_connected_components(links), key=min))
    return [_warning(flat, group) for group in groups if any(starmap(matters, sorted(group.edges)))]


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
    continuous = list(
        islice((path for path, placed in flat.blocks.items() if _is_continuous(placed)), _MOST_BLOCKS)
    )
    if len(continuous) < 2 or all(isinstance(flat.blocks[path].block, Integrator) for path in continuous):
        return nx.DiGraph()
    feeds = {path: sorted(_feeding(flat, path)) for path in continuous}
    turns = {(source, path): turned for path in feeds for source, turned in feeds[path] if source in feeds}
    loops = {
        path: i
        for i, loop in enumerate(nx.strongly_connected_components(nx.DiGraph(list(turns))))
        for path in loop
    }
    parts = _parts(flat, feeds)
    return nx.DiGraph([
        (source, reader)
        for (source, reader), turned in turns.items()
        if source != reader and source in parts and reader in parts
        and not (turned and loops[source] == loops[reader])
        and "sampling" not in flat.blocks[reader].block.model_fields_set
    ])  # fmt: skip


def _parts(flat: Flat, feeds: Mapping[str, list[tuple[str, bool]]]) -> set[str]:
    """Which continuous blocks are physical. A bare model may as well be a controller or a filter."""
    parts = flat.declared_plants
    if not parts:  # what reads a difference is then taken for the controller, unless one drives it
        return {
            path
            for path, each in feeds.items()
            if not any(turned for _, turned in each)
            or any(not turned and source not in feeds for source, turned in each)
        }
    direct: nx.DiGraph[str] = nx.DiGraph()
    direct.add_nodes_from(feeds)
    direct.add_edges_from((source, path) for path in feeds for source, turned in feeds[path] if not turned)
    declared = sorted(parts & feeds.keys())
    driving = {path for layer in nx.bfs_layers(direct.reverse(), declared) for path in layer}
    for path in (path for layer in nx.bfs_layers(direct, declared) for path in layer):
        is_physical = path in driving or path == "y" or isinstance(flat.blocks[path].block, Integrator)
        if is_physical and all(source in parts for source, _ in feeds[path]):
            parts.add(path)
    return parts


def _looped(flat: Flat) -> set[str]:
    return {
        path for loop in nx.strongly_connected_components(signal_flow(flat)) if len(loop) > 1 for path in loop
    }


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


def _slowest_lag(stores: Sequence[Store], program: Program) -> float:
    """A block's longest time constant at the start, in its samples; 0 if it has none, or only dead time."""
    rings = {slot for store in stores if store.position for slot in (store.position.data, store.slots.start)}
    values = {store.slots.start: store.value for store in stores if store.slots.start not in rings}
    states = [
        each for each in in_order(values.values(), is_wire) if each.op == "state" and each.data in values
    ]
    if not 0 < len(states) <= _MOST_STATES:
        return np.inf if states else 0.0
    A = np.zeros((len(states),) * 2)
    for row, gradient in zip(A, jacobian([values[state.data] for state in states], states), strict=True):
        slopes = list(gradient.values())
        known = [slope.known for slope in slopes]
        row[list(gradient)] = (
            evaluate(slopes, program.start, 0, np.zeros(program.input_count)) if None in known else known
        )
    with np.errstate(divide="ignore"):
        poles = np.linalg.eigvals(np.nan_to_num(A, posinf=0, neginf=0)).astype(complex)
        return float(1 / np.abs(np.log(poles)).min())


def _peak(flat: Flat, path: str) -> float:
    """The peak of |T|·ω, where T is the closed loop's response at `path` to what is added there."""
    from loopfold.solvers._linearize import differentiate

    with suppress(LoopfoldError, np.linalg.LinAlgError):
        model = differentiate(flat, [path], [path])
        T = model.system.frequency_response(_FREQUENCIES) - np.eye(model.system.inputs)
        gains = np.abs(np.linalg.eigvals(T)).max(axis=1)
        return float((gains * _FREQUENCIES).max() / model.dt)
    return 0.0
