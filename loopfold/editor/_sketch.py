"""A diagram as far as it is sound, so that it can be drawn while it is half wired or has mistakes in it.

The library stops at the first mistake. So each is noted, the part at fault is replaced by a harmless one, and
the diagram is read again.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from loopfold._errors import LoopfoldError
from loopfold.blocks._arithmetic import Terms
from loopfold.blocks._block import BaseBlock, Kind
from loopfold.blocks._keys import Scope
from loopfold.editor._folder import ConfinedReader, Folder
from loopfold.editor._tree import Keys, copied, every_level, inner
from loopfold.editor._wiring import ENABLE, Lead, Wiring
from loopfold.graph._diagram import Diagram
from loopfold.graph._format import FORMAT
from loopfold.graph._level import Level

_PLACE = re.compile(r'(block|data|parameter) "([^"]*)"(:?) ')
_HARMLESS = {"type": "Constant", "value": 0}
_FILLER = "_"
"""The block that stands in an empty diagram."""


class Problem(NamedTuple):
    section: str
    """ "block", "data" or "parameter"; or "" for the diagram itself."""
    path: str
    message: str
    is_open: bool = False
    """Whether it is only an input that is yet to be wired."""

    @classmethod
    def of(cls, error: object) -> "Problem":
        """The place that a message of the library begins with."""
        section, message = "", str(error)
        names: list[str] = []
        while section in ("", "block") and (place := _PLACE.match(message)):
            if names and place[1] == "data":  # the record is sound, but not for this block
                break
            section, message = place[1], ("" if place[3] else "it ") + message[place.end() :]
            names.append(place[2])
        return cls(section, ".".join(names), message)


class Sketch:
    def __init__(self, keys: Keys, folder: Folder, home: Path) -> None:
        self.problems: list[Problem] = []
        self.widths: Mapping[str, int] = defaultdict(lambda: 1)
        self.leads: dict[str, list[Lead]] = {}
        """For each block by its path. One whose signal does not exist is open."""
        self.sources: set[Path] = set()
        self._keys, self._folder, self._home = keys, folder, home
        try:
            diagram = Diagram._of(self._read(keys), "")
        except LoopfoldError as error:
            self.level: Level = _SketchedLevel(self._mended(), keys, self)
            self.problems = self.problems or [Problem.of(error)] * bool(keys["blocks"])
        else:
            self.level, self.widths = diagram._level, diagram._flat.widths

    def wiring(self, entry: Keys) -> Wiring:
        return Wiring(entry, self._folder, self._home)

    def _read(self, keys: Keys) -> Any:
        reader = ConfinedReader(self._folder)
        try:
            return reader.read(keys, self._home)
        finally:
            self.sources |= reader.sources

    def _mended(self) -> Level:
        keys = copied(self._keys)
        for _, level in every_level(keys):
            for wiring in map(self.wiring, level["blocks"].values()):
                wiring.write()
            level["blocks"] = level["blocks"] or {_FILLER: _HARMLESS}
        while True:
            try:
                return Level(self._read(keys), {}, Scope())
            except LoopfoldError as error:
                self.problems.append(_mend(keys, Problem.of(error)))


def _mend(keys: Keys, problem: Problem) -> Problem:
    """Take the part at fault out of `keys`. Returns the problem, placed in this file."""
    level, walked, names = keys, "", problem.path.split(".") if problem.path else []
    if problem.section == "block" and (deeper := Problem.of(problem.message)).section == "data":
        problem, names = deeper._replace(path=f"{problem.path}.{deeper.path}"), [*names, deeper.path]
    holder = None
    while names and (problem.section == "block" or names[1:]) and names[0] in level["blocks"]:
        holder, name = level["blocks"], names.pop(0)
        walked += f"{name}."
        if (diagram := inner(holder[name])) is None:
            holder[name] = _HARMLESS
            inside = f'{problem.section} "{".".join(names)}": ' if names else ""
            return Problem("block", walked[:-1], inside + problem.message)
        level = diagram
    section = level.get({"data": "data", "parameter": "parameters"}.get(problem.section, ""), {})
    key, parameters = re.match(r'"([^"]+)"', problem.message), level.get("parameters", {})
    if ".".join(names) in section and (problem.section == "data" or section[names[0]] != 1):
        del section[".".join(names)]
        section |= {names[0]: 1} if problem.section == "parameter" else {}
    elif key and key[1] == "format" and level.get("format") != FORMAT:
        level["format"] = FORMAT
    elif key and key[1] in level.keys() - {"blocks"}:
        del level[key[1]]
    elif "parameter" in problem.message and parameters != (
        ones := dict.fromkeys(filter(_is_name, parameters), 1)
    ):
        level["parameters"] = ones
    elif problem.message.startswith("data") and level.get("data"):
        del level["data"]
    elif holder is not None:
        holder[name] = _HARMLESS
    else:
        raise LoopfoldError(problem.message)
    return problem


def _is_name(text: str) -> bool:
    return text.isidentifier() and text != "t"


class _SketchedLevel(Level):
    """A level with a stand-in for each block that was replaced, and with no wire that leads nowhere."""

    def __init__(self, level: Level, keys: Keys, sketch: Sketch) -> None:
        vars(self).update(vars(level))
        entries = keys["blocks"]
        self.blocks = {name: level.blocks[name] for name in entries}
        self.children = {
            name: child
            if (diagram := inner(entries[name])) is None
            else _SketchedLevel(child, diagram, sketch)
            for name, child in level.children.items()
        }
        self._wiring: dict[str, Mapping[str, list[str]]] = {}
        for name, child in self.children.items():
            try:
                _ = child.outputs
            except LoopfoldError as error:  # of a file
                sketch.problems.append(Problem("block", self.prefix + name, str(error)))
                vars(child)["outputs"] = {}
        self._replaced = {name for name in entries if level.header.blocks[name] == _HARMLESS != entries[name]}
        if (listed := level.header.outputs) is not None:
            where = Problem("block" if self.prefix else "", self.prefix[:-1], "")
            sound = dict.fromkeys(self._sound(each, '"outputs" lists', where, sketch) for each in listed)
            self.header = level.header.model_copy(update={"outputs": list(filter(None, sound))})
        for name, entry in entries.items():
            self._wire(name, entry, sketch)

    def wiring(self, name: str) -> Mapping[str, list[str]]:
        return self._wiring[name]

    def _wire(self, name: str, entry: Keys, sketch: Sketch) -> None:
        where, leads = Problem("block", self.prefix + name, ""), sketch.wiring(entry).leads
        for port in dict.fromkeys(lead.port for lead in leads if not lead.signal):
            message = f'its input "{port}" is not wired.' if port else "an input is not wired."
            sketch.problems.append(where._replace(message=message, is_open=True))
        drawn = {
            lead.signal: self._sound(lead.signal, "it reads", where, sketch) for lead in leads if lead.signal
        }
        leads = sketch.leads[where.path] = [
            lead._replace(signal=drawn.get(lead.signal, "")) for lead in leads
        ]

        block = self.blocks[name]
        if isinstance(block, Terms):  # a circle has no pins of its own
            terms = [block.marks[lead.marked] + lead.signal for lead in leads if lead.signal]
            self.blocks[name] = block = block.model_copy(update={"in_": terms or [""]})
        elif any(lead.port == ENABLE for lead in leads):
            self.blocks[name] = block.model_copy(update={"enable": drawn.get(entry["enable"]) or None})
        if name in self._replaced:
            self.blocks[name] = _stand_in(entry["type"]).model_construct()
        else:
            try:
                ports = super().wiring(name).items()
                self._wiring[name] = {
                    port: [drawn.get(each, "") for each in signals] for port, signals in ports
                }
                return
            except LoopfoldError as error:
                sketch.problems.append(Problem.of(error))
        self._wiring[name] = {
            port or "in": [lead.signal for lead in leads if lead.port == port]
            for port in dict.fromkeys(lead.port for lead in leads if lead.port != ENABLE)
        }

    def _sound(self, signal: str, reader: str, where: Problem, sketch: Sketch) -> str:
        """What to draw for `signal`: itself, or the subsystem that cannot be read, or nothing."""
        if (name := signal.partition(".")[0]) in self._replaced:
            return name
        try:
            self._resolve(signal, reader)
        except LoopfoldError as error:
            sketch.problems.append(where._replace(message=str(error)))
            return ""
        return signal


@cache
def _stand_in(name: str) -> Kind:
    """A class that is drawn as a plain box of that type."""
    kind: Any = type("_StandIn", (BaseBlock,), {"__module__": __name__})
    kind.type = name
    return kind  # type: ignore[no-any-return]
