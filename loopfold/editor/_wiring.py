"""The many ways of writing "in", as one list of leads. An open lead has the signal ""."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from loopfold._errors import LoopfoldError
from loopfold.blocks._arithmetic import Mux, Terms
from loopfold.blocks._block import Block
from loopfold.blocks._formulas import Written
from loopfold.blocks._registry import block_types
from loopfold.blocks._subsystem import Subsystem
from loopfold.editor._folder import Folder
from loopfold.editor._tree import Keys, inner, require_shape
from loopfold.graph._json import read_json

ENABLE = "(enable)"
"""The port of the signal that a subsystem has under "enable"."""


class Lead(NamedTuple):
    signal: str
    port: str = ""
    marked: bool = False
    """Whether a Sum subtracts it, or a Product divides by it."""


class Wiring:
    """The leads of one block. `write` puts them back into its entry."""

    def __init__(self, entry: Keys, folder: Folder, home: Path) -> None:
        self._entry = entry
        known = block_types().get(entry["type"])
        kind = self._kind = known or Block
        self.marks: tuple[str, ...] = kind.marks if issubclass(kind, Terms) else ()
        self.names_ports = issubclass(kind, Written)
        """Whether the user chooses the names of its ports."""
        self.optional: Sequence[str] = getattr(kind, "optional_ports", ())
        self.required: Sequence[str] = getattr(kind, "ports", ())
        if issubclass(kind, Subsystem):
            self.required = _inputs(entry, folder, home)
            self.optional = [ENABLE]
        self.takes_any = issubclass(kind, Block) and not (self.required or issubclass(kind, Subsystem))
        self.leads = self._read() if issubclass(kind, Block) else []
        ports = {lead.port for lead in self.leads}
        self.leads += [Lead("", port) for port in self.required if port not in ports]
        if known and self.takes_any and not (self.leads or self.names_ports):
            self.leads = [Lead("")] * (2 if self.grows else 1)

    @property
    def grows(self) -> bool:
        """Whether a wire that is dropped on the block is one more, and not one in the place of another."""
        return bool(self.marks) or self.names_ports or issubclass(self._kind, Mux)

    def attach(self, signal: str, position: int | None = None, *, marked: bool = False) -> None:
        if position is None:
            position = next((i for i, lead in enumerate(self.leads) if not lead.signal), None)
        if position is None and self.grows:
            position = self.extend()
        if not self.leads:
            raise LoopfoldError(f"this {self._entry['type']} takes no input.")
        lead = self.leads[position or 0]
        self.leads[position or 0] = lead._replace(
            signal=signal, marked=bool(self.marks) and (marked or lead.marked)
        )

    def extend(self, port: str = "") -> int:
        """Add an open lead, and give its position."""
        if self.names_ports and not port:
            taken = {lead.port for lead in self.leads}
            port = next(name for n in count(1) if (name := f"u{n}" if n > 1 else "u") not in taken)
        elif port and port != ENABLE and self.optional:  # the plain input now needs its name too
            self.leads = [lead._replace(port=lead.port or self.optional[0]) for lead in self.leads]
        self.leads.append(Lead("", port or next((lead.port for lead in self.leads), "")))
        return len(self.leads) - 1

    def detach(self, position: int) -> None:
        """The lead stays, open, unless the block has enough without it."""
        lead = self.leads[position]
        if sum(each.port == lead.port for each in self.leads) > (2 if self.marks else 1):
            del self.leads[position]
        else:
            self.leads[position] = lead._replace(signal="")

    def write(self) -> None:
        ports: dict[str, list[str]] = {}
        for signal, port, marked in self.leads:
            ports.setdefault(port, []).append((self.marks[1] if marked else "") + signal)
        if issubclass(self._kind, Subsystem):
            self._put("enable", ports.pop(ENABLE, [None])[0])
        was = self._entry.get("in")
        is_bare = self.names_ports and all(lead.port == lead.signal for lead in self.leads)
        is_sole = bool(was) and len(self.required) == len(ports) == 1
        if "" in ports or (ports and (is_bare or is_sole) and not isinstance(was, dict)):
            signals = [signal for each in ports.values() for signal in each]
            self._put("in", signals if signals[1:] or isinstance(was, list) or self.marks else signals[0])
        else:
            self._put("in", {port: each if each[1:] else each[0] for port, each in ports.items()} or None)

    def _put(self, key: str, value: Any) -> None:
        entry = self._entry
        if value is None:
            entry.pop(key, None)
        elif key in entry:
            entry[key] = value
        else:  # it goes where a person would write it
            rest = {name: entry.pop(name) for name in list(entry) if name not in ("type", "in")}
            entry.update({key: value, **rest})

    def _read(self) -> list[Lead]:
        given = self._entry.get("in")
        leads = []
        for port, signals in given.items() if isinstance(given, dict) else [("", given)]:
            for text in signals if isinstance(signals, list) else [signals]:
                if not isinstance(text, str):
                    continue
                if self.marks:
                    text = text.strip()
                    signal = text[1:].lstrip() if text.startswith(self.marks) else text
                    leads.append(Lead(signal, marked=text.startswith(self.marks[1])))
                else:
                    leads.append(Lead(text, port or self._implied_port(text, len(leads))))
        if isinstance(enable := self._entry.get("enable"), str) and ENABLE in self.optional:
            leads.append(Lead(enable, ENABLE))
        return leads

    def _implied_port(self, signal: str, position: int) -> str:
        if self.required:
            return self.required[min(position, len(self.required) - 1)]
        return signal if self.names_ports else ""


def part_of(signal: str, name: str) -> bool:
    """Whether `signal` is that block's output, an element of it, or a signal inside it."""
    return bool(re.match(rf"{re.escape(name)}($|[.\[])", signal))


def diagram_of(entry: Keys, folder: Folder, home: Path) -> Keys:
    """That of a subsystem, inline or in its file. It is empty if it cannot be read."""
    with suppress(LoopfoldError):
        if isinstance(entry.get("file"), str):
            return require_shape(read_json(folder.path(home / entry["file"])))
    return inner(entry) or {"blocks": {}}


def _inputs(entry: Keys, folder: Folder, home: Path) -> list[str]:
    blocks = diagram_of(entry, folder, home)["blocks"]
    return [name for name, each in blocks.items() if each["type"] == "Input"]
