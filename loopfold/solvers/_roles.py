"""Which signals are the set point, the measurement and the control input, when the user does not say.

The field's own names r, y and u come first. Otherwise the wiring decides.
"""

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.blocks._arithmetic import Sum
from loopfold.blocks._plant import Plant
from loopfold.blocks._sources import Input, Noise, Step
from loopfold.graph._flat import Flat, Tap, Taps, columns

Names = str | Sequence[str]


def signal_flow(flat: Flat) -> "nx.DiGraph[str]":
    """An edge from each block to each that reads it."""
    flow: nx.DiGraph[str] = nx.DiGraph()
    flow.add_nodes_from(flat.blocks)
    for path, placed in flat.blocks.items():
        flow.add_edges_from((tap.path, path) for tap in placed.taps)
    return flow


def named(flat: Flat, names: Names, what: str) -> list[str]:
    """One name or several, as a list of signals that exist and do not overlap."""
    listed = [names] if isinstance(names, str) else list(names) if isinstance(names, Iterable) else []
    if not listed or not all(isinstance(name, str) for name in listed):
        raise LoopfoldError(f"{what} must be the name of a signal, or a list of them.")
    wires = [
        (tap.path, element)
        for tap in stacked(flat, listed)
        for element in (range(flat.widths[tap.path]) if tap.element is None else [tap.element])
    ]
    if len(set(wires)) < len(wires):
        raise LoopfoldError(f"{what} names a signal twice. Remove one.")
    return listed


def stacked(flat: Flat, names: Iterable[str]) -> Taps:
    return tuple(tap for name in names for tap in flat.find(name))


def elements(flat: Flat, names: Iterable[str]) -> list[str]:
    return columns({name: flat.width(flat.find(name)) for name in names})


def measurement(flat: Flat) -> list[str]:
    """y; or the Plant furthest downstream; or the last recorded signal that is computed from others."""
    if _exists(flat, "y"):
        return ["y"]
    flow = signal_flow(flat)
    computed = [name for name, taps in flat.outputs.items() if all(flat.blocks[t.path].ports for t in taps)]
    candidates = process_outputs(flat) if _plants(flat) else computed
    if not _plants(flat) and len(flat.outputs) < len(flat.blocks):
        return candidates[-1:]
    depths = {path: 0 for path, placed in flat.blocks.items() if not placed.ports}
    first = sorted(depths, key=lambda path: _rank_as_set_point(flat, path))[:1]
    depths |= {path: depth for depth, layer in enumerate(nx.bfs_layers(flow, first)) for path in layer}
    return sorted(candidates, key=lambda name: depths.get(flat.find(name)[0].path, 0))[-1:]


def process_outputs(flat: Flat) -> list[str]:
    """The Plants, or the Sums that join them. With no Plant, each signal that has a set point."""
    flow = signal_flow(flat)
    process = dict.fromkeys(tap.path for tap in stacked(flat, _plants(flat) or sorted(flat.declared_plants)))
    if not process:
        return _compared(flat, flow)
    sums = [path for path, placed in flat.blocks.items() if isinstance(placed.block, Sum)]
    loops = {
        path: index for index, loop in enumerate(nx.strongly_connected_components(flow)) for path in loop
    }
    for _ in sums:
        for path in sums:
            terms = [term for term in flow.pred[path] if term in process or loops[term] == loops[path]]
            if len(terms) > 1 and all(term in process and len(flow[term]) == 1 for term in terms):
                process = {each: None for each in [*process, path] if each not in terms}
                break
        else:
            break
    return list(process)


def _compared(flat: Flat, flow: "nx.DiGraph[str]") -> list[str]:
    """What a Sum subtracts from a signal outside its loop, unless that is itself a difference, as in IMC."""
    signs = {
        path: [negated for negated, _ in placed.block._terms()]
        for path, placed in flat.blocks.items()
        if isinstance(placed.block, Sum)
    }
    found = []
    for path in (path for path, negated in signs.items() if sorted(negated) == [False, True]):
        terms = dict(zip(signs[path], flat.blocks[path].ports.values(), strict=True))
        wanted, got = (_outermost(flat, terms[negated]) for negated in (False, True))
        if not any(nx.has_path(flow, path, tap.path) for tap in wanted):
            found += [_name(tap) for tap in got if not any(signs.get(tap.path, ()))]
    return found


def excitation(flat: Flat, measured: Sequence[str]) -> list[str]:
    """The source that most plausibly drives `measured`."""
    flow = signal_flow(flat)
    upstream = {path for tap in stacked(flat, measured) for path in nx.ancestors(flow, tap.path)}
    sources = [path for path in sorted(upstream) if path == "r" or not flat.blocks[path].ports]
    return sorted(sources, key=lambda path: _rank_as_set_point(flat, path))[:1]


def set_point(flat: Flat, measured: Sequence[str]) -> list[str]:
    """A signal for each of `measured`, or none at all."""
    if whole := _set_point(flat, stacked(flat, measured)):
        return whole
    parts = [_set_point(flat, (tap,)) or _element_of_set_point(flat, tap) for tap in stacked(flat, measured)]
    return [name for part in parts for name in part] if all(parts) else []


def control(flat: Flat, measured: Sequence[str]) -> list[str]:
    """u, if it acts on `measured`; or else what the nearest Plant before them reads."""
    before = signal_flow(flat).reverse(copy=False)
    layers = nx.bfs_layers(before, sorted({tap.path for tap in stacked(flat, measured)}))
    upstream = [path for layer in layers for path in sorted(layer)]
    if _exists(flat, "u") and any(tap.path in upstream for tap in flat.find("u")):
        return ["u"]
    plants = list(filter(set(_plants(flat)).__contains__, upstream))
    return [_name(tap) for path in plants[:1] for tap in flat.blocks[path].ports["in"]]


def _set_point(flat: Flat, taps: Taps) -> list[str]:
    """r for the measurement; or what a Sum subtracts `taps` from, if that comes from outside the loop."""
    fits = _exists(flat, "r") and flat.width(flat.find("r")) == flat.width(taps)
    if fits and taps == stacked(flat, measurement(flat)):
        return ["r"]
    flow = signal_flow(flat)
    downstream = {path for tap in taps for path in nx.descendants(flow, tap.path)}
    for placed in flat.blocks.values():
        if isinstance(placed.block, Sum) and len(placed.ports) == 2:
            negated = (negated for negated, _ in placed.block._terms())
            terms = dict(
                zip(negated, (_outermost(flat, each) for each in placed.ports.values()), strict=True)
            )
            other = terms.get(False, ()) if terms.get(True) == taps else ()
            if flat.width(other) == flat.width(taps) and not any(tap.path in downstream for tap in other):
                return [_name(tap) for tap in other]
    return []


def _element_of_set_point(flat: Flat, tap: Tap) -> list[str]:
    if tap.element is None:
        return []
    return elements(flat, _set_point(flat, (Tap(tap.path),)))[tap.element : tap.element + 1]


def _exists(flat: Flat, name: str) -> bool:
    return name in flat.blocks or name in flat.outputs


def _plants(flat: Flat) -> list[str]:
    """Every continuous subsystem counts as one, unless the diagram declares its plant."""
    declared = flat.declared_plants or flat.blocks
    return [
        path for path, placed in flat.blocks.items() if isinstance(placed.block, Plant) and path in declared
    ]


def _rank_as_set_point(flat: Flat, path: str) -> tuple[bool, bool, bool, float]:
    """The likeliest sorts first: r, then the earliest step or port, and noise last."""
    block = flat.blocks[path].block
    start = min(np.ravel(block.time)) if isinstance(block, Step) else 0.0
    return path != "r", isinstance(block, Noise), not isinstance(block, Step | Input), start


def _outermost(flat: Flat, taps: Taps) -> Taps:
    """The signal outside a subsystem that is wired to these taps, if they are its port."""
    while len(taps) == 1 and taps[0].element is None:
        placed = flat.blocks[taps[0].path]
        if not (isinstance(placed.block, Input) and placed.ports):
            break
        taps = placed.ports["in"]
    return taps


def _name(tap: Tap) -> str:
    return tap.path if tap.element is None else f"{tap.path}[{tap.element}]"
