"""Graphviz lays the parts out in columns, and orders each column so that few wires cross."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from loopfold.views._drawing._flow import RIGHT, Flow
from loopfold.views._drawing._symbols import Symbol

_POINTS_IN_INCH = 72


class Spot(NamedTuple):
    column: float
    height: float
    """Greater is lower in the picture."""


def graphviz_spots(flow: Flow) -> dict[str, Spot]:
    import pygraphviz

    # Graphviz is given numbers for names and no labels, so it meets no user's text and needs no font.
    number = {name: i for i, name in enumerate(flow.order)}
    graph = pygraphviz.AGraph(directed=True, rankdir="LR", splines="none", nslimit=4, mclimit=0.5)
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
        room, bent = symbol.room, max(len(symbol.inputs) - 2, 0) * (flow.net.parts[name].kind != "junction")
        sides = (bent - room.left, room.right + len(symbol.outputs[1:]))
        reach[name] = sides if flow.facing[name] == RIGHT else (sides[1], sides[0])

    x: dict[str, int] = {}
    position = 0
    by_column = sorted(flow.order, key=lambda name: spots[name].column)
    for _, group in groupby(by_column, key=lambda name: spots[name].column):
        names = list(group)
        before = ((left, name) for name in names for left in flow.order.predecessors(name) if left in x)
        position = max(
            [position, *(x[left] + reach[left][1] + gap + reach[name][0] for left, name in before)]
        )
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
