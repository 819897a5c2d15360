"""A diagram as it was written, with every file that it refers to already read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._explain import shown
from loopfold.blocks._plain import plain
from loopfold.blocks._subsystem import Subsystem
from loopfold.graph._data import DataEntry, read_entry
from loopfold.graph._format import FORMAT, Header
from loopfold.graph._json import read_json


@dataclass(frozen=True, eq=False)
class Document:
    keys: dict[str, Any]
    """The JSON object, untouched, so that saving loses nothing."""
    folder: Path
    file: Path | None
    """None for a diagram made in Python, and for an inline subsystem."""
    data: dict[str, DataEntry]
    children: dict[str, Document]
    """The diagram of each Subsystem block."""
    size: int
    """The number of blocks once every subsystem is expanded."""
    depth: int
    sources: frozenset[Path]
    """The logs and subsystem files that it depends on."""

    def relocated(self, folder: Path) -> dict[str, Any]:
        """A copy of `keys` whose relative paths lead from `folder` to the same files."""

        def moved(path: str) -> str:
            return path if Path(path).is_absolute() else relative(self.folder / path, folder)

        keys: dict[str, Any] = plain(self.keys)
        if folder.resolve() != self.folder:
            for holder in _holders_of_paths(keys):
                file = holder["file"]
                holder["file"] = list(map(moved, file)) if isinstance(file, list) else moved(file)
        return keys


class Reader:
    """Reads one diagram and its subsystems, each file once, so that its size is known before expansion."""

    def __init__(self) -> None:
        self._finished: dict[Path, Document] = {}
        self._open: list[Path] = []

    def read_file(self, path: Path, level: int = 0) -> Document:
        try:
            identity = path.resolve()
        except (OSError, ValueError, RuntimeError):
            raise LoopfoldError(f"{str(path)!r} is not a usable path. Check it.") from None
        if identity in self._open:
            chain = " → ".join(each.name for each in [*self._open[self._open.index(identity) :], identity])
            raise LoopfoldError(f"the subsystem includes itself: {chain}. Break the chain.")
        if identity not in self._finished:
            keys = read_json(path)
            self._open.append(identity)
            with located(path):
                self._finished[identity] = self.read(keys, path.parent, level, file=identity)
            self._open.pop()
        return self._finished[identity]

    def read(self, keys: Any, folder: Path, level: int = 0, *, file: Path | None = None) -> Document:
        _require_shallow(level)
        header = read_header(keys, inline=level > 0 and file is None)
        data = {name: self.read_data(name, entry, folder) for name, entry in header.data.items()}
        children = {}
        for name, entry in header.blocks.items():
            if isinstance(entry, dict) and entry.get("type") == Subsystem.type:
                with located(f'block "{name}"' if level < 4 else ""):
                    children[name] = self._read_child(entry, folder, level + 1)

        depth = max((child.depth + 1 for child in children.values()), default=0)
        _require_shallow(level + depth)
        size = len(header.blocks) - len(children) + sum(child.size for child in children.values())
        if size > _limits.BLOCKS:
            raise LoopfoldError(
                f"it expands to {size:,} blocks, and the limit is {_limits.BLOCKS:,}. Use fewer subsystems."
            )
        sources = {path.resolve() for entry in data.values() for path in entry.files}
        for child in set(children.values()):
            sources |= child.sources | ({child.file} if child.file else set())
        return Document(keys, folder.resolve(), file, data, children, size, depth, frozenset(sources))

    def read_data(self, name: str, entry: Any, folder: Path) -> DataEntry:
        return read_entry(name, entry, folder)

    def _read_child(self, entry: dict[str, Any], folder: Path, level: int) -> Document:
        block = Subsystem._validated({key: value for key, value in entry.items() if key != "type"}, None)
        if (block.file is None) == (block.diagram is None):
            raise LoopfoldError('a Subsystem takes either "file" or "diagram". Give it exactly one.')
        if block.file is None:
            return self.read(entry["diagram"], folder, level)
        return self.read_file(folder / block.file, level)


def read_header(keys: Any, *, inline: bool) -> Header:
    if not isinstance(keys, dict):
        raise LoopfoldError(
            f'a diagram is an object with "format", "dt" and "blocks", but this is {shown(keys)}.'
        )
    # A later format may have other keys, so its number is the thing to complain of.
    if keys.get("format", FORMAT) != FORMAT:
        raise LoopfoldError(
            f'"format" is {shown(keys["format"])}, but this Loopfold reads format {FORMAT}. '
            "Correct it, or upgrade Loopfold."
        )
    header = Header._validated(keys, None)
    if "format" not in keys and not inline:
        raise LoopfoldError(f'"format" is missing. Add "format": {FORMAT}.')
    if not header.blocks:
        raise LoopfoldError('"blocks" is empty. Add a block.')
    require_names("block", header.blocks)
    require_names("parameter", header.parameters)
    return header


def require_names(kind: str, names: Iterable[str]) -> None:
    for name in names:
        if name == "t":
            raise LoopfoldError(f'a {kind} cannot be called "t", which is reserved for time. Rename it.')
        if not name.isidentifier():
            raise LoopfoldError(
                f"a {kind} cannot be called {shown(name)}. Use letters, digits and underscores, "
                "and no digit first."
            )


def _require_shallow(depth: int) -> None:
    if depth > _limits.NESTING:
        raise LoopfoldError(f"subsystems nest more than {_limits.NESTING} levels deep. Flatten some.")


def _holders_of_paths(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for entry in keys.get("data", {}).values():
        yield from (part for part in (entry if isinstance(entry, list) else [entry]) if "file" in part)
    for entry in keys["blocks"].values():
        if entry["type"] == Subsystem.type:
            yield from [entry] if entry.get("file") else _holders_of_paths(entry["diagram"])


def relative(path: Path, folder: Path) -> str:
    target = path.parent.resolve() / path.name
    with suppress(ValueError):  # Windows has no relative path between drives
        target = Path(os.path.relpath(target, folder.resolve()))
    return target.as_posix()
