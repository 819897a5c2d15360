"""Moving parts to the places that a diagram's "layout" gives them, and the others out of their way."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence

from loopfold.views._drawing._flow import Flow
from loopfold.views._drawing._netlist import Netlist
from loopfold.views._drawing._symbols import EAST, Area, Cell, Symbol

_ON_FRAME = ("inlet", "outlet")


def pinned(
    net: Netlist, rooms: Mapping[str, Area], centres: Mapping[str, Cell], pins: Mapping[str, Cell], gap: int
) -> dict[str, Cell]:
    """`centres` with `pins` in their place, as nearly as leaves `gap` cells between any two rooms."""
    anchors = _anchors(net)

    def wish(name: str) -> Cell:
        anchor = name
        while anchor not in pins and anchor in anchors:
            anchor = anchors[anchor]
        (x, y), (from_x, from_y) = centres[name], centres[anchor]
        to_x, to_y = pins.get(anchor, centres[anchor])
        return x + to_x - from_x, y + to_y - from_y

    places: dict[str, Cell] = {}
    taken: list[Area] = []

    def settle(name: str, wanted: Cell, *, sideways: bool = True) -> None:
        places[name] = _nearest_free(rooms[name].grown(gap), wanted, taken, sideways)
        taken.append(rooms[name].at(places[name]))

    inner = [name for name in centres if net.parts[name].kind not in _ON_FRAME]
    displaced = []
    for name in sorted(inner, key=lambda name: (name not in pins, wish(name) == centres[name], name)):
        # A part that has to give way waits, so that it displaces no other.
        if name in pins or not any(map(rooms[name].grown(gap).at(wish(name)).meets, taken)):
            settle(name, wish(name))
        else:
            displaced.append(name)
    for name in displaced:
        settle(name, wish(name))

    if inner:
        before, after = Area.around(rooms[name].at(centres[name]) for name in inner), Area.around(taken)
        shifts = {"inlet": after.left - before.left - gap, "outlet": after.right - before.right + gap}
        for name in [name for name in centres if name not in places]:
            settle(name, (centres[name][0] + shifts[net.parts[name].kind], wish(name)[1]), sideways=False)
    return {name: places.get(name, centre) for name, centre in centres.items()}


def loose_ends(
    flow: Flow, symbols: Mapping[str, Symbol], pins: Container[str]
) -> dict[str, tuple[str, Cell]]:
    """The arrows from pinned blocks that nothing reads: each with its block, and its place from there."""
    readers = Counter(link[:2] for link in flow.net.links)
    ends = {}
    for source, output, target, _ in flow.net.links:
        if source in pins and flow.net.parts[target].kind == "end" and readers[source, output] == 1:
            pin = symbols[source].outputs[output].at((0, 0), flow.facing[source])
            if pin.outward == EAST:
                ends[target] = source, pin.along(pin.lead + 1)
    return ends


def spread(
    centres: Mapping[str, Cell], closed: Mapping[str, Area], opened: Mapping[str, Area]
) -> dict[str, Cell]:
    """`centres` pushed apart, for parts whose rooms grow from `closed` to `opened`."""

    def push(name: str, axis: int) -> int:
        """Of the frames that stand in one line, only the largest counts."""
        growth: dict[int, int] = {}
        for other, room in opened.items():
            line, small = centres[other][axis], closed[other]
            offset = centres[name][axis] - line
            if offset > small[axis + 2]:
                growth[line] = max(growth.get(line, 0), room[axis + 2] - small[axis + 2])
            elif offset < small[axis]:
                growth[line] = min(growth.get(line, 0), room[axis] - small[axis])
        return centres[name][axis] + sum(growth.values())

    return {name: (push(name, 0), push(name, 1)) for name in centres}


def _anchors(net: Netlist) -> dict[str, str]:
    """For each part that is no block of the file, the part that it moves with."""
    anchors = {}
    for link in net.links:
        source, target = net.parts[link.source], net.parts[link.target]
        if target.kind in ("end", "outlet", "element"):
            anchors[target.name] = source.name
        elif source.kind == "bundle" or " " in source.name:
            anchors[source.name] = target.name
    return anchors


def _nearest_free(room: Area, wanted: Cell, taken: Sequence[Area], sideways: bool) -> Cell:
    x, y = wanted

    def candidates() -> Iterator[Cell]:
        for other in taken:
            yield from ((x, other.bottom - room.top + 1), (x, other.top - room.bottom - 1))
            if sideways:
                yield from ((other.right - room.left + 1, y), (other.left - room.right - 1, y))

    def is_free(cell: Cell) -> bool:
        return not any(map(room.at(cell).meets, taken))

    if is_free(wanted):
        return wanted
    return next(filter(is_free, sorted(candidates(), key=lambda cell: abs(cell[0] - x) + abs(cell[1] - y))))
