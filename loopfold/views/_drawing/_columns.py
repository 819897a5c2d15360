"""Graphviz lays the parts out in columns, and orders each column so that few wires cross."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import networkx as nx

from loopfold._errors import LoopfoldError
from loopfold.views._drawing._flow import LEFT, RIGHT, Flow
from loopfold.views._drawing._symbols import Symbol

TOO_TANGLED = "its wires are too tangled to draw. Group its blocks into subsystems."

_POINTS_IN_INCH = 72
_MOST_COLUMNS_PASSED = 8_000


class Spot(NamedTuple):
    column: float
    height: float
    """Greater is lower in the picture."""


def graphviz_spots(flow: Flow) -> dict[str, Spot]:
    import pygraphviz

    # Graphviz cannot be interrupted, and it works on a node for each column that each wire passes.
    column = {name: i for i, names in enumerate(nx.topological_generations(flow.order)) for name in names}
    if sum(column[right] - column[left] for left, right in flow.order.edges) > _MOST_COLUMNS_PASSED:
        raise LoopfoldError(TOO_TANGLED)

    # Graphviz is given numbers for names and no labels, so it meets no user's text and needs no font.
    number = {name: i for i, name in enumerate(flow.order)}
    graph = pygraphviz.AGraph(directed=True, rankdir="LR", splines="none", nslimit=1, mclimit=0.5)
    graph.node_attr.update(label="", shape="box", fixedsize=True)
    graph.add_nodes_from(number.values())
    for left, right, edge in flow.order.edges(data=True):
        graph.add_edge(number[left], number[right], **edge)
    graph.layout("dot")
    spots = {name: graph.get_node(i).attr["pos"].split(",") for name, i in number.items()}
    return {name: Spot(float(x), -float(y) / _POINTS_IN_INCH) for name, (x, y) in spots.items()}


def abscissas(
    flow: Flow, spots: Mapping[str, Spot], symbols: Mapping[str, Symbol], gap: int
) -> dict[str, int]:
    """The x of each part, in cells: its column, as far left as the widths of the parts before it allow."""
    reach = dict.fromkeys(flow.order, (0, 0))
    for name, symbol in symbols.items():
        room = symbol.room
        reach[name] = (-room.left, room.right) if flow.facing[name] == RIGHT else (room.right, -room.left)

    # Each signal that turns into a column needs a track of its own in front of it.
    turning: defaultdict[tuple[float, int], set[tuple[str, int]]] = defaultdict(set)
    for link in set(flow.net.links) - set(flow.level):
        if link.source not in flow.hanging:
            turning[spots[link.target].column, flow.facing[link.target]].add(link[:2])

    # Sources above neighbouring sums stand side by side.
    above = {drop.target: drop.source for name in flow.hanging if (drop := flow.path_of[name].exit)}

    def distance(left: str, right: str) -> int:
        pairs = [(left, right), *([(above[left], above[right])] if {left, right} <= above.keys() else [])]
        signals = turning[spots[right].column, RIGHT] | turning[spots[left].column, LEFT]
        tracks = 2 * max(len(signals) - 1, 0)
        return gap + tracks + max(reach[first][1] + reach[second][0] for first, second in pairs)

    x: dict[str, int] = {}
    position = 0
    by_column = sorted(flow.order, key=lambda name: spots[name].column)
    for _, group in groupby(by_column, key=lambda name: spots[name].column):
        names = list(group)
        before = ((left, name) for name in names for left in flow.order.predecessors(name) if left in x)
        position = max([position, *(x[left] + distance(left, name) for left, name in before)])
        x |= dict.fromkeys(names, position)

    # The pins of a subsystem lie on its frame, with a lane inside it for the wires that turn there.
    pins = {
        kind: [name for name in symbols if flow.net.parts[name].kind == kind] for kind in ("inlet", "outlet")
    }
    inner = [name for name in symbols if flow.net.parts[name].kind not in pins]
    names_width = max((reach[name][1] for name in pins["inlet"]), default=2)
    left = min((x[name] - reach[name][0] for name in inner), default=0) - names_width - gap
    right = max((x[name] + reach[name][1] for name in inner), default=0) + 2 + gap
    x |= dict.fromkeys(pins["inlet"], left) | dict.fromkeys(pins["outlet"], right)
    return {name: x[name] for name in symbols}
