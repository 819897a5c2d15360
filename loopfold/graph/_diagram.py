"""The diagram as users hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn, Self

import networkx as nx

from loopfold._errors import LoopfoldError, suggestion
from loopfold._files import StrPath, protect, write_files
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._plain import plain
from loopfold.blocks._registry import read_block
from loopfold.graph._document import Document, Reader, read_header
from loopfold.graph._expand import expand
from loopfold.graph._flat import Flat, split_element
from loopfold.graph._format import FORMAT
from loopfold.graph._json import to_json
from loopfold.graph._level import Level
from loopfold.graph._parameters import Overrides
from loopfold.graph._read_only import ReadOnly


class Diagram:
    """A checked, immutable block diagram. The arguments are the keys of a diagram file.

    A block is an object from `loopfold.blocks`, or its dict. A data entry is a dict, whose `u` and `y` may
    be NumPy arrays, or a `Trajectory`, or a list of these.

    >>> from loopfold.blocks import Gain, Step
    >>> diagram = lf.Diagram({"r": Step(time=1), "y": Gain("r", gain="k")}, dt=1, parameters={"k": 2})
    >>> lf.simulate(diagram, 2)["y"]
    array([0., 2., 2.])
    """

    _document: Document
    _level: Level
    _flat: Flat

    def __init__(
        self,
        blocks: Mapping[str, Any],
        *,
        dt: float | str,
        duration: float | str | None = None,
        parameters: Overrides | None = None,
        data: Mapping[str, Any] | None = None,
        outputs: Sequence[str] | None = None,
        name: str | None = None,
        description: str | None = None,
        layout: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        keys = {
            "format": FORMAT, "name": name, "description": description, "dt": dt, "duration": duration,
            "parameters": parameters, "data": data, "blocks": blocks, "outputs": outputs, "layout": layout,
        }  # fmt: skip
        given = {key: value for key, value in keys.items() if value is not None}
        self.__setstate__((Reader().read(plain(given), Path()), ""))

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], *, folder: StrPath = ".") -> Self:
        """The diagram that a file with this content, lying in `folder`, describes."""
        return cls._of(Reader().read(plain(keys), Path(folder)), "")

    def to_dict(self, *, folder: StrPath = ".") -> dict[str, Any]:
        """A fresh copy of what `save` would write into `folder`."""
        return self._document.relocated(Path(folder))

    def save(self, path: StrPath) -> None:
        """Write the diagram as JSON. Its relative paths are adjusted to lead to the same files."""
        protect(self._document.sources, path)
        write_files({Path(path): self._text(Path(path).parent)})

    @property
    def name(self) -> str:
        """The name that it states, or else that of its file."""
        return self._level.header.name or Path(self._flat.label).stem

    @property
    def description(self) -> str:
        return self._level.header.description

    @property
    def dt(self) -> float:
        return self._flat.dt

    @property
    def duration(self) -> float | None:
        return self._flat.duration

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each, read-only: a float, a tuple for a vector, or a tuple of rows for a matrix."""
        return ReadOnly(self._flat.parameters, _unchangeable("parameters", '{"kp": 5}'))

    @property
    def blocks(self) -> Mapping[str, BaseBlock]:
        """Its blocks by name, read-only, with their keys as they were written. Any diagram takes them."""
        entries = self.to_dict()["blocks"]
        blocks = {name: read_block(entry, None) for name, entry in entries.items()}
        return ReadOnly(blocks, _unchangeable("blocks", '{"k": Gain("e", gain=5)}'))

    def replace(self, blocks: Mapping[str, Any] | None = None, **keys: Any) -> Self:
        """A copy with some of the constructor's arguments changed.

        `blocks`, `parameters` and `data` change only the entries that they name, and None removes one. A
        block that is given as a dict with no "type" changes only those keys: `{"u": {"kp": 5}}`.
        """
        changes = plain(keys if blocks is None else {"blocks": blocks, **keys})
        if "data" in changes or "blocks" in changes:
            document = Reader().read(_merged(self.to_dict(), changes), Path(), file=self._document.file)
        else:  # no file is read again, and what its data blocks have identified is kept
            document = replace(self._document, keys=_merged(plain(self._document.keys), changes))
            read_header(document.keys, inline=False)
        return self._of(document, self._flat.label)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of its `Input` blocks."""
        return tuple(self._flat.inputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the signals that it records."""
        return tuple(self._flat.outputs)

    @cached_property
    def graph(self) -> nx.DiGraph[str]:
        """A frozen graph with a node for each block, and an edge to each block that reads it.

        A node has the block's `type` and the `block` itself. An edge has the `signals` that are read.
        """
        graph: nx.DiGraph[str] = nx.DiGraph()
        for name, block in self._level.blocks.items():
            graph.add_node(name, type=block.type, block=block.model_copy(deep=True))
        for name in self._level.blocks:
            wired = [signal for signals in self._level.wiring(name).values() for signal in signals]
            for signal in filter(None, [*wired, self._level.enable(name)]):
                source = split_element(signal.partition(".")[0])[0]
                earlier = graph.get_edge_data(source, name, {"signals": ()})["signals"]
                graph.add_edge(source, name, signals=(*earlier, signal))
        nx.freeze(graph)
        return graph

    @property
    def _sources(self) -> list[Path]:
        """Every file that it was read from, which no command may write over."""
        return [*self._document.sources, *filter(None, [self._document.file])]

    @classmethod
    def _of(cls, document: Document, label: str) -> Self:
        diagram = object.__new__(cls)
        diagram.__setstate__((document, label))
        return diagram

    def _text(self, folder: Path) -> str:
        return to_json(self.to_dict(folder=folder))

    def _with(self, **keys: Any) -> Self:
        """The diagram with some of its top-level keys changed, other than "blocks" and "data"."""
        return self._of(replace(self._document, keys=self._document.keys | keys), self._flat.label)

    def _as_plain(self) -> dict[str, Any]:
        return self.to_dict()

    def __getstate__(self) -> tuple[Document, str]:
        return self._document, self._flat.label

    def __setstate__(self, state: tuple[Document, str]) -> None:
        level, flat = expand(*state, {})
        vars(self).update(_document=state[0], _level=level, _flat=flat)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Diagram is immutable: its replace() gives a changed copy")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Diagram) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(self._flat.blocks))

    def _repr_svg_(self) -> str | None:
        from loopfold.views._draw import diagram_svg

        return diagram_svg(self)

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {len(self._level.blocks)} blocks, dt = {self.dt:g}>"


def _unchangeable(key: str, example: str) -> str:
    return f"a Diagram's {key} cannot be changed. For a changed copy, call its replace({key}={example})."


def _merged(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key, change in changes.items():
        if key not in ("blocks", "parameters", "data") or not isinstance(change, dict):
            keys[key] = change
            continue
        entries = keys.setdefault(key, {})
        for name, entry in change.items():
            is_partial = key == "blocks" and isinstance(entry, dict) and "type" not in entry
            if (entry is None or is_partial) and name not in entries:
                raise LoopfoldError(f'"{key}" has no "{name}" to change. {suggestion(name, entries)}')
            entries[name] = _without_none(entries[name] | entry) if is_partial else entry
        keys[key] = _without_none(entries)
    return _without_none(keys)


def _without_none(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def load(path: StrPath) -> Diagram:
    """Read and check a diagram file, with the logs and subsystems that it refers to.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> loop.outputs
    ('r', 'u', 'y')
    """
    if not isinstance(path, str | PathLike):
        raise LoopfoldError(
            f"load takes a path, not a {type(path).__name__}. For a dict, use Diagram.from_dict."
        )
    return Diagram._of(Reader().read_file(Path(path)), str(path))


def flatten(diagram: Diagram, parameters: Overrides | None = None) -> Flat:
    """The flat form of `diagram`, with some of its parameters set to other values."""
    if not isinstance(diagram, Diagram):
        raise LoopfoldError(
            f"a Diagram is needed, not a {type(diagram).__name__}. Make one with load or Diagram.from_dict."
        )
    if parameters is not None and not isinstance(parameters, Mapping):
        raise LoopfoldError('parameters must be a dict, such as {"tau": 0.2}.')
    return expand(diagram._document, diagram._flat.label, parameters)[1] if parameters else diagram._flat
