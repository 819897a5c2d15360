"""Every change that the page can ask for. Each public method is one, and works on a copy of the keys."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from loopfold._errors import LoopfoldError, suggestion
from loopfold.blocks._registry import block_types
from loopfold.editor._clipboard import rename_data, unclipped
from loopfold.editor._fields import HEADER, as_value, form_of, forms
from loopfold.editor._folder import Folder
from loopfold.editor._palette import starter
from loopfold.editor._tree import Keys, Point, copied, levels, renamed, visible
from loopfold.editor._wiring import Lead, Wiring, diagram_of, part_of
from loopfold.graph._document import relative, require_names
from loopfold.graph._format import FARTHEST, Header
from loopfold.passes._unused import words

_ORDER = [info.alias or name for name, info in Header.model_fields.items()]
_PASTED_ASIDE = 40


class Edit:
    def __init__(self, keys: Keys, path: Sequence[str], folder: Folder, home: Path) -> None:
        """`path` leads to the subsystem to change, and `home` is the folder of the file."""
        self.keys = copied(keys)
        self.selection: list[str] | None = None
        """The blocks that the page should select afterwards."""
        self._levels = levels(self.keys, path)
        if len(self._levels) <= len(path):
            raise LoopfoldError(f'the subsystem "{".".join(path)}" is gone.')
        self._path, self._folder, self._home = path, folder, home
        self._level = self._levels[-1]

    def add(
        self,
        kind: str,
        at: Point | None = None,
        after: str | None = None,
        reader: tuple[str, int] | None = None,
    ) -> None:
        """A new block, which reads the signal `after`. It takes that signal's place in the lead `reader`."""
        if kind not in block_types():
            raise LoopfoldError(f'there is no block type "{kind}". {suggestion(kind, block_types())}')
        name = _unused(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower(), self._level["blocks"])
        self._level["blocks"][name] = starter(kind, None, self._data_names())
        if after is not None and self._wiring(name).leads:
            self.insert(name, after, reader)
        if at:
            self.pin({name: at})
        self.selection = [name]

    def insert(
        self, block: str, after: str, reader: tuple[str, int] | None = None, at: Point | None = None
    ) -> None:
        """Put a block into the wire from the signal `after` to the lead `reader`."""
        self.connect(after, block)
        if reader:
            self.connect(self._output_of(block), *reader)
        if at:
            self.pin({block: at})
        else:
            self.unpin([block])

    def connect(self, signal: str, block: str, lead: int | None = None, marked: bool = False) -> None:
        wiring = self._wiring(block, lead)
        wiring.attach(signal.strip(), lead, marked=marked)
        wiring.write()

    def disconnect(self, block: str, lead: int) -> None:
        wiring = self._wiring(block, lead)
        wiring.detach(lead)
        wiring.write()

    def reconnect(self, signal: str, reader: tuple[str, int], block: str, lead: int | None = None) -> None:
        """Move the end of a wire."""
        if block != reader[0] or lead not in (None, reader[1]):
            self.connect(signal, block, lead)
            self.disconnect(*reader)

    def flip(self, block: str, lead: int) -> None:
        """Between adding and subtracting, or multiplying and dividing."""
        wiring = self._wiring(block, lead)
        was = wiring.leads[lead]
        wiring.leads[lead] = was._replace(marked=bool(wiring.marks) and not was.marked)
        wiring.write()

    def add_lead(self, block: str, port: str = "") -> None:
        wiring = self._wiring(block)
        wiring.extend(port)
        wiring.write()

    def remove_lead(self, block: str, lead: int) -> None:
        wiring = self._wiring(block, lead)
        del wiring.leads[lead]
        wiring.write()

    def name_port(self, block: str, lead: int, port: str) -> None:
        require_names("port", [port])
        wiring = self._wiring(block, lead)
        wiring.leads[lead] = wiring.leads[lead]._replace(port=port)
        wiring.write()

    def rename(self, block: str, name: str) -> None:
        entry, name = self._entry(block), name.strip()
        require_names("block", [name])
        if name != block and name in self._level["blocks"]:
            raise LoopfoldError(f'there is already a block "{name}". Choose another name.')
        self._redirect(block, name, is_port=entry["type"] == "Input")
        for section in self._level.keys() & {"blocks", "layout"}:
            self._level[section] = renamed(self._level[section], block, name)

    def delete(self, blocks: list[str], bridge: bool = False) -> None:
        """With `bridge`, those that read a block read its first input instead."""
        for name in blocks:
            feeds = (lead.signal for lead in self._wiring(name).leads if not part_of(lead.signal, name))
            if bridge and (source := next(filter(None, feeds), None)):
                self._rewire(self._level, name, source, whole=True)
            self._redirect(name, None, is_port=self._entry(name)["type"] == "Input")
            del self._level["blocks"][name]
        self.unpin(blocks)
        self.selection = []

    def pin(self, places: dict[str, Point]) -> None:
        for name, place in places.items():
            self._entry(name)
            self._section("layout")[name] = [
                round(min(max(each, -FARTHEST), FARTHEST) / 10) * 10 for each in place
            ]

    def unpin(self, blocks: list[str]) -> None:
        self._remove("layout", blocks)

    def set_key(self, block: str, key: str, text: str) -> None:
        entry = self._entry(block)
        if key in ("type", "diagram"):
            raise LoopfoldError(f'"{key}" cannot be typed in.')
        _set(entry, key, text, form_of(entry["type"], entry))
        if key == "file" and text.strip():
            entry.pop("diagram", None)

    def set_form(self, block: str, form: int) -> None:
        """Describe a model by other keys, such as "data" in the place of "num" and "den"."""
        entry = self._entry(block)
        chosen = forms(entry["type"])[form]
        kept = {key: value for key, value in entry.items() if key in chosen["properties"]}
        started = starter(entry["type"], chosen, self._data_names())
        needs_data = {"data": ""} if "data" in chosen["required"] else {}
        self._level["blocks"][block] = kept | needs_data | started | kept

    def tune(self, block: str, key: str) -> None:
        """Make a parameter of a number, which gives it a slider."""
        entry = self._entry(block)
        taken = {"t", "dt", *visible(self._levels, "parameters"), *words(self._level["blocks"])}
        name = key if key not in taken and key not in ("value", "gain") else _unused(f"{block}_{key}", taken)
        default = form_of(entry["type"], entry)["properties"].get(key, {}).get("default", 1)
        self._section("parameters")[name], entry[key] = entry.get(key, default), name

    def set_header(self, key: str, text: str) -> None:
        if key not in HEADER:
            raise LoopfoldError(f'"{key}" cannot be typed in.')
        if text.strip():
            self._section(key)
        _set(self._level, key, text, forms("diagram")[0])

    def record(self, signal: str, recorded: bool) -> None:
        """List a signal under "outputs", or take it off."""
        if not recorded:
            self._level["outputs"] = [each for each in self._level.get("outputs") or () if each != signal]
        elif signal not in (listed := self._section("outputs") or []):
            self._level["outputs"] = [*listed, signal]
        if not self._level["outputs"]:
            del self._level["outputs"]

    def set_parameter(self, name: str, text: str, element: Sequence[int] = ()) -> None:
        """Where the subsystem's block gives the parameter its value, that is the one that changes."""
        require_names("parameter", [name])
        values = given if name in (given := self._given()) else self._section("parameters")
        values[name] = _with_element(values.get(name), element, as_value(text, {}))

    def remove_parameter(self, name: str) -> None:
        self._given().pop(name, None)
        self._remove("parameters", [name])

    def add_data(
        self,
        file: str,
        inputs: list[str],
        outputs: list[str],
        time: str | None = None,
        block: str | None = None,
        name: str = "",
    ) -> None:
        """A recording from a log, which `block` then uses."""
        path = self._folder.path(file)
        name = _unused(name.strip() or re.sub(r"\W", "_", path.stem), self._data_names())
        entry = {"file": relative(path, self._home), "inputs": inputs, "outputs": outputs}
        self._section("data")[name] = entry | ({"time": time} if time else {})
        if block:
            self._entry(block)["data"] = name

    def set_data_key(self, name: str, key: str, text: str) -> None:
        entry = self._level["data"][name] = dict(self._level["data"][name])
        _set(entry, key, text, form_of("experiment", entry))

    def remove_data(self, name: str) -> None:
        self._remove("data", [name])

    def paste(self, text: str, at: Point | None = None) -> None:
        """Blocks as `clipping` gives them, or any diagram. Wires among them are kept."""
        clip = unclipped(text, self._folder, self._home)
        for name, value in clip.get("parameters", {}).items():
            if name not in visible(self._levels, "parameters"):
                self._section("parameters")[name] = value
        for name, entry in clip.get("data", {}).items():
            # Under the same name there may be the record of another plant.
            if (present := visible(self._levels, "data")).get(name) != entry:
                own = _unused(name, {*present, *(clip["data"].keys() - {name})})
                self._section("data")[own] = entry
                rename_data(clip, name, own)
        names: dict[str, str] = {}
        for name in clip["blocks"]:
            names[name] = _unused(
                name, {*self._level["blocks"], *names.values(), *(clip["blocks"].keys() - {name})}
            )
        for name, new in names.items():
            self._rewire(clip, name, new)
        self._level["blocks"] |= {names[name]: entry for name, entry in clip["blocks"].items()}
        with suppress(TypeError, ValueError):
            places = {names[name]: (x, y) for name, (x, y) in clip.get("layout", {}).items() if name in names}
            left, top = (min(each) for each in zip(*places.values(), strict=True))
            to_x, to_y = at or (left + _PASTED_ASIDE, top + _PASTED_ASIDE)
            self.pin({name: (x - left + to_x, y - top + to_y) for name, (x, y) in places.items()})
        self.selection = list(names.values())

    def _entry(self, block: str) -> Keys:
        if block not in self._level["blocks"]:
            raise LoopfoldError(f'there is no block "{block}" any more.')
        entry: Keys = self._level["blocks"][block]
        return entry

    def _wiring(self, block: str, lead: int | None = None) -> Wiring:
        wiring = Wiring(self._entry(block), self._folder, self._home)
        if lead is not None and not 0 <= lead < len(wiring.leads):
            raise LoopfoldError(f'block "{block}" no longer has that input.')
        return wiring

    def _given(self) -> Keys:
        """The values that the subsystem's block gives to its parameters, to be changed."""
        entry = self._levels[-2]["blocks"][self._path[-1]] if self._path else {}
        if not isinstance(entry.get("parameters"), dict):
            return {}
        given = entry["parameters"] = dict(entry["parameters"])
        return given

    def _output_of(self, block: str) -> str:
        outputs = diagram_of(self._entry(block), self._folder, self._home).get("outputs")
        return f"{block}.{outputs[0]}" if outputs else block

    def _data_names(self) -> list[str]:
        return list(visible(self._levels, "data"))

    def _section(self, key: str) -> Any:
        """A key of the level, which is made in its customary place if it is not there."""
        level = self._level
        if key not in level:
            names = list(level)
            later = next(
                (i for i, name in enumerate(names) if name in _ORDER[_ORDER.index(key) :] and name != "data"),
                len(names),
            )
            level.update({key: {}, **{name: level.pop(name) for name in names[later:]}})
        return level[key]

    def _remove(self, section: str, names: Container[str]) -> None:
        if self._level.get(section):
            self._level[section] = {
                name: each for name, each in self._level[section].items() if name not in names
            }
            if not self._level[section]:
                del self._level[section]

    def _redirect(self, old: str, new: str | None, *, is_port: bool) -> None:
        """Follow a block that is renamed or, with None, deleted: here and in the diagrams around."""
        if is_port and self._path:
            wiring = Wiring(self._levels[-2]["blocks"][self._path[-1]], self._folder, self._home)
            wiring.leads = [
                Lead(lead.signal, new or "") if lead.port == old else lead
                for lead in wiring.leads
                if new or lead.port != old
            ]
            wiring.write()
        for level, around in zip(reversed(self._levels), [*reversed(self._path), ""], strict=True):
            self._rewire(level, old, new)
            if outputs := level.get("outputs"):
                kept = (each for each in outputs if new or not part_of(each, old))
                level["outputs"] = [
                    f"{new}{each[len(old) :]}" if part_of(each, old) else each for each in kept
                ]
                if not level["outputs"]:
                    del level["outputs"]
            old, new = f"{around}.{old}", new and f"{around}.{new}"

    def _rewire(self, level: Keys, old: str, new: str | None, *, whole: bool = False) -> None:
        for entry in level["blocks"].values():
            wiring = Wiring(entry, self._folder, self._home)
            readers = [(i, lead) for i, lead in enumerate(wiring.leads) if part_of(lead.signal, old)]
            for i, lead in reversed(readers):
                if new is None:
                    wiring.detach(i)
                else:
                    wiring.attach(new if whole else new + lead.signal[len(old) :], i)
            if readers:
                wiring.write()


def _set(entry: Keys, key: str, text: str, form: Keys) -> None:
    if text.strip():
        entry[key] = as_value(text, form["properties"].get(key, {}))
    else:
        entry.pop(key, None)


def _with_element(whole: Any, index: Sequence[int], value: Any) -> Any:
    if not index:
        return value
    return [_with_element(each, index[1:], value) if i == index[0] else each for i, each in enumerate(whole)]


def _unused(wish: str, taken: Container[str]) -> str:
    stem = wish.rstrip("0123456789") if wish in taken else wish
    return next(name for n in count(1) if (name := f"{stem}{n}" if n > 1 else wish) not in taken)
