"""The parameters that a block depends on, through any other parameters and subsystems."""

from collections.abc import Iterable, Iterator
from typing import Any

from loopfold.graph._diagram import Diagram
from loopfold.passes._draft import split_path
from loopfold.passes._unused import words, words_of_block


def parameters_behind(diagram: Diagram, paths: Iterable[str]) -> dict[str, Any]:
    """Each with its value, under its name in the diagram or subsystem that declares it."""
    found: dict[str, Any] = {}
    waiting = [
        (around, word)
        for around, name in map(split_path, paths)
        for word in words_of_block(diagram._level.at(around).header.blocks[name])
    ]
    while waiting:
        around, name = waiting.pop()
        level = diagram._level.at(around)
        if name in level.scope.parameters and level.prefix + name not in found:
            if name in level.declared:
                found[level.prefix + name] = level.scope.parameters[name]
            waiting += _sources(diagram, around, name)
    return dict(sorted(found.items()))


def _sources(diagram: Diagram, around: str, name: str) -> Iterator[tuple[str, str]]:
    """The names that a parameter of the subsystem at `around` is made from, each with where to look it up."""
    level, (outside, subsystem) = diagram._level.at(around), split_path(around)
    given = diagram._level.at(outside).header.blocks[subsystem].get("parameters", {}) if around else {}
    if name in given:
        yield from ((outside, word) for word in words(given[name]))
    elif name in level.declared:
        yield from ((outside if word == name else around, word) for word in words(level.declared[name]))
    else:
        yield outside, name
