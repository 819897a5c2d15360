"""A drawing read back from its SVG text alone, as an eye would read it."""

from collections import Counter
from itertools import combinations, pairwise
from typing import NamedTuple
from xml.etree import ElementTree

import networkx as nx
import numpy as np

BODIES = ("model", "plant", "data", "source", "bar", "frame")


class Shape(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float
    kind: str
    owner: str
    """The title of the innermost group around it: the path of a block, or the name of a signal."""
    text: str = ""
    points: tuple = ()

    @property
    def x(self):
        return (self.left + self.right) / 2

    @property
    def y(self):
        return (self.top + self.bottom) / 2

    def meets(self, other, by=0.0):
        across = self.left < other.right - by and other.left < self.right - by
        return across and self.top < other.bottom - by and other.top < self.bottom - by

    def holds(self, other):
        across = self.left <= other.left and other.right <= self.right
        return across and self.top <= other.top and other.bottom <= self.bottom


def shapes(element, owner=""):
    title = element.find("{*}title")
    owner = owner if title is None else title.text.partition(":")[0]
    for child in element:
        tag, kind = child.tag.partition("}")[2], child.get("class")
        x, y, r = (float(child.get(key, child.get(f"c{key}", 0))) for key in "xyr")
        if tag == "g":
            yield from shapes(child, owner)
        elif tag == "text":
            half, size = float(child.get("textLength")) / 2, float(child.get("font-size"))
            yield Shape(x - half, y - 0.68 * size, x + half, y + 0.2 * size, "text", owner, child.text)
        elif tag == "rect":
            yield Shape(x, y, x + float(child.get("width")), y + float(child.get("height")), kind, owner)
        elif tag == "circle":
            yield Shape(x - r, y - r, x + r, y + r, kind, owner, "circle")
        elif tag != "title":
            points = tuple(tuple(map(float, point.split(","))) for point in child.get("points").split())
            yield Shape(*np.min(points, axis=0), *np.max(points, axis=0), kind, owner, points=points)


class Picture:
    def __init__(self, svg):
        self.page, *self.shapes = shapes(ElementTree.fromstring(svg))
        self.texts, self.bodies, self.tips = self.of("text"), self.of(*BODIES), self.of("tip")
        self.wires = self.of("wire", "vector")
        self.segments = [
            Shape(*np.minimum(a, b), *np.maximum(a, b), wire.kind, wire.owner, points=wire.points)
            for wire in self.wires
            for a, b in pairwise(wire.points)
        ]

    def of(self, *kinds):
        return [shape for shape in self.shapes if shape.kind in kinds]

    def __getitem__(self, name):
        return max((body for body in self.bodies if body.owner == name), key=lambda body: body.x)

    @property
    def words(self):
        return [text.text for text in self.texts]

    def crossings(self):
        return sum(a.meets(b) for a, b in combinations(self.segments, 2))

    def faults(self):
        solid = [body for body in self.bodies if body.kind != "frame"]
        found = [("off the page", shape) for shape in self.shapes if not self.page.holds(shape)]
        found += [
            ("slanted", each) for each in self.segments if each.left < each.right and each.top < each.bottom
        ]
        for fault, pairs, leeway in (
            ("labels overlap", combinations(self.texts, 2), 0.1),
            ("blocks overlap", combinations(solid, 2), -2),
            ("wire through a block", ((a, b) for a in self.segments for b in solid), 0.1),
            ("wire through a label", ((a, b) for a in self.segments for b in self.texts), -0.5),
            ("arrow on a label", ((a, b) for a in self.tips for b in self.texts), 0.1),
        ):
            found += [(fault, a, b) for a, b in pairs if a.meets(b, leeway) and not _leaves_bar(a, b)]
        for body in self.bodies:
            found += [
                ("astride an edge", body, shape)
                for shape in (*self.texts, *self.bodies)
                if body.meets(shape, 0.1) and not body.holds(shape) and not shape.holds(body)
            ]
        steps = Counter(frozenset(step) for wire in self.wires for step in pairwise(_cells(wire)))
        return found + [("wires coincide", step) for step, count in steps.items() if count > 1]

    def connections(self):
        """How often each block feeds each other one, found by following wires through their dots."""
        dots = {(tip.x, tip.y) for tip in self.tips if tip.text == "circle"}
        graph = nx.MultiDiGraph()
        cells = [_cells(wire) for wire in self.wires]
        ends = {way[-1] for way in cells}
        for way in cells:
            stops = [way[0], *(cell for cell in way[1:-1] if cell in dots), way[-1]]
            graph.add_edges_from(pairwise(stops))
        found = Counter()
        for start in (way[0] for way in cells if way[0] not in dots | ends):
            for end in nx.descendants(graph, start):
                if not graph.out_degree(end):
                    found[self._body_at(start), self._body_at(end)] += 1
        return found

    def _body_at(self, point):
        near = Shape(*point, *point, "", "")
        return next((b.owner for b in self.bodies if b.kind != "frame" and b.meets(near, -7)), None)


def _cells(wire):
    """The grid points along a wire, up to the point of its arrow."""
    *points, last = np.array(wire.points)
    heading = np.sign(last - points[-1])
    points.append(np.round((last + 4 * heading) / 10 - points[0] / 10) * 10 + points[0])
    cells = [tuple(points[0])]
    for a, b in pairwise(points):
        cells += [tuple(a + np.sign(b - a) * 10 * (i + 1)) for i in range(round(np.abs(b - a).sum() / 10))]
    return cells


def _leaves_bar(wire, body):
    return body.kind == "bar" and wire.points and body.left <= wire.points[0][0] <= body.right
