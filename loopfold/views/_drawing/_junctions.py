"""A sum of many terms as a row of circles, each with one wire at most from above and one from below."""

from dataclasses import replace

from loopfold.views._drawing._flow import Flow
from loopfold.views._drawing._netlist import Link, Netlist, Output, Part


def with_small_junctions(net: Netlist) -> Netlist:
    crowded = [part for part in net.parts.values() if part.kind == "junction" and len(part.inputs) > 2]
    if not crowded:
        return net
    flow = Flow(Netlist(dict(net.parts), list(net.links), net.recorded))
    terms: dict[str, list[Link]] = {part.name: [] for part in crowded}
    split = Netlist(dict(net.parts), [], net.recorded)
    for link in net.links:
        terms.get(link.target, split.links).append(link)
    for part in crowded:
        _split(split, part, _circles(flow, terms[part.name]))
    return split


def _circles(flow: Flow, terms: list[Link]) -> list[list[Link]]:
    """The terms for each circle. Outer loops close first, so that no two loops cross."""
    path = flow.path_of[terms[0].target]
    position = path.parts.index(terms[0].target)
    previous = path.parts[position - 1] if position else path.entry and path.entry.source
    main = next((link for link in terms if link.source == previous), terms[0])
    age = {id(each): i for i, each in enumerate(flow.paths)}

    def reach(link: Link) -> tuple[int, ...]:
        if flow.is_measurement(link):
            return ()  # its loop closes outside, around all the others
        origin = flow.path_of[link.source]
        tapped = origin.entry.source if origin.entry and not origin.is_main else link.source
        trunk = flow.path_of[tapped]
        return age[id(trunk)], -trunk.parts.index(tapped), -origin.parts.index(link.source)

    circles: list[dict[str, Link]] = [{}]
    for link in sorted((link for link in terms if link != main), key=reach):
        sides = _sides(flow, link)
        if all(side in circles[-1] for side in sides):
            circles.append({})
        circles[-1][next(side for side in sides if side not in circles[-1])] = link
    first, *others = (list(circle.values()) for circle in circles)
    return [[main, *first], *others]


def _sides(flow: Flow, link: Link) -> tuple[str, ...]:
    if link.source in flow.hanging:
        return ("above",)
    if flow.is_measurement(link) or flow.returns(link):
        return ("below",)
    return ("above",) if flow.enters_loop(link) else ("above", "below")


def _split(net: Netlist, whole: Part, circles: list[list[Link]]) -> None:
    neutral = "×" if whole.inputs[0] in "×÷" else "+"
    carried: list[tuple[str, int]] = []
    wide = False
    for count, links in enumerate(circles, 1):
        wide = wide or any(map(net.is_wide, links))
        signs = (neutral,) * len(carried) + tuple(whole.inputs[link.pin] for link in links)
        part = replace(whole, inputs=signs)
        if count < len(circles):
            part = replace(part, name=f"{whole.name} {count}", outputs=(Output("", wide),))
        carried = [(net.add(part, [*carried, *(link[:2] for link in links)]), 0)]
