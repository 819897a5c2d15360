"""The keys of a diagram, edited by the paths of its blocks, across the walls of its subsystems."""

import re
from collections.abc import Container, Set
from itertools import count
from typing import Any

from loopfold._errors import LoopfoldError
from loopfold.blocks._plain import plain
from loopfold.graph._diagram import Diagram
from loopfold.graph._document import Document
from loopfold.graph._flat import Tap
from loopfold.graph._level import Level

Keys = dict[str, Any]


class Draft:
    """A subsystem that is edited is written inline, so that its file and its other users stay as they are."""

    def __init__(self, diagram: Diagram, sealed: Container[str]) -> None:
        self.keys: Keys = plain(diagram._document.keys)
        self.widths = dict(diagram._flat.widths)
        self._sealed = sealed
        self._folder = diagram._document.folder
        self._opened: dict[str, tuple[Keys, Document, Level]] = {
            "": (self.keys, diagram._document, diagram._level)
        }

    def level(self, path: str) -> Keys:
        """The keys of the subsystem at `path`, or of the diagram itself for ""."""
        if path not in self._opened:
            self._open(path)
        return self._opened[path][0]

    def entry(self, path: str) -> Keys:
        around, name = split_path(path)
        entry: Keys = self.level(around)["blocks"][name]
        return entry

    def put(self, path: str, entry: Keys, *, before: str = "") -> None:
        """Replace the block at `path`; or add it, in front of its neighbour `before` if that is given."""
        around, name = split_path(path)
        self._unplug(path)
        blocks = self.level(around)["blocks"]
        blocks[name] = entry
        names = list(blocks)
        for later in names[names.index(split_path(before)[1]) : -1] if before else ():
            blocks[later] = blocks.pop(later)

    def remove(self, paths: Set[str]) -> None:
        for path in paths:
            self._unplug(path)
            del self.level(split_path(path)[0])["blocks"][split_path(path)[1]]
        for keys, _, level in self._opened.values():
            if keys.get("outputs"):
                gone = {
                    name for name, taps in level.outputs.items() if any(tap.path in paths for tap in taps)
                }
                keys["outputs"] = [name for name in keys["outputs"] if name not in gone]

    def remove_empty_subsystems(self) -> None:
        for path in sorted(self._opened, key=len, reverse=True):
            if path and not self.level(path)["blocks"]:
                del self.level(split_path(path)[0])["blocks"][split_path(path)[1]]

    def new_path(self, around: str, wish: str) -> str:
        """The path of a block that does not exist yet."""
        return f"{around}." * bool(around) + unused_name(wish, self.level(around)["blocks"])

    def signal(self, tap: Tap, around: str) -> str:
        """What the subsystem at `around` calls a signal. Ports are added to bring it there."""
        name = self._name(tap.path, around)
        return name if tap.element is None else f"{name}[{tap.element}]"

    def _name(self, path: str, around: str) -> str:
        prefix = f"{around}." * bool(around)
        if not path.startswith(prefix):
            return self._port(path, around)
        child, _, rest = path.removeprefix(prefix).partition(".")
        return f"{child}.{self._offered(path, prefix + child)}" if rest else child

    def _offered(self, path: str, subsystem: str) -> str:
        name, outputs = self._name(path, subsystem), self.level(subsystem).get("outputs")
        if outputs is not None and name not in outputs:
            if subsystem in self._sealed:
                raise LoopfoldError(
                    f'"{subsystem}" needs another output, but is read whole. Name its outputs one by one'
                )
            outputs.append(name)
        return name

    def _port(self, path: str, subsystem: str) -> str:
        blocks, source = self.level(subsystem)["blocks"], self._name(path, split_path(subsystem)[0])
        wiring = self.entry(subsystem).setdefault("in", {})
        for port, signal in wiring.items():
            if signal == source and "every" not in blocks[port]:
                return str(port)
        port = unused_name(split_path(path)[1], blocks)
        entry = {"type": "Input", **({"size": self.widths[path]} if self.widths[path] > 1 else {})}
        self.put(f"{subsystem}.{port}", entry, before=next(iter(blocks), ""))
        wiring[port] = source
        return port

    def _unplug(self, path: str) -> None:
        around, name = split_path(path)
        if around and self.level(around)["blocks"].get(name, {}).get("type") == "Input":
            del self.entry(around)["in"][name]

    def _open(self, path: str) -> None:
        (around, name), entry = split_path(path), self.entry(path)
        parent, document, level = self._opened[around]
        child = level.children[name]
        if entry.pop("file", None):
            entry["diagram"] = document.children[name].relocated(self._folder)
        if not isinstance(entry.get("in", {}), dict):
            entry["in"] = dict.fromkeys(level.wiring(name), entry["in"])
        if path in self._sealed:
            entry["diagram"]["outputs"] = list(child.outputs)
        elif len(child.outputs) == 1:
            for reader in (each for each in parent["blocks"].values() if "in" in each):
                reader["in"] = _spelt_out(reader["in"], name, *child.outputs)
        self._opened[path] = entry["diagram"], document.children[name], child


def split_path(path: str) -> tuple[str, str]:
    """The path of the subsystem around a block, and the block's name."""
    around, _, name = path.rpartition(".")
    return around, name


def unused_name(wish: str, taken: Container[str]) -> str:
    return next(name for n in count(1) if (name := f"{wish}_{n}" if n > 1 else wish) not in taken)


def _spelt_out(wiring: Any, subsystem: str, output: str) -> Any:
    """`wiring` with "c" written as "c.u", which stays true when c gains an output."""
    if isinstance(wiring, dict):
        return {port: _spelt_out(each, subsystem, output) for port, each in wiring.items()}
    if isinstance(wiring, list):
        return [_spelt_out(each, subsystem, output) for each in wiring]
    return re.sub(rf"^([-+*/\s]*{re.escape(subsystem)})(?=\[|\s*$)", rf"\1.{output}", wiring)
