"""All that the page shows of an open diagram."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

from loopfold._errors import LoopfoldError
from loopfold.editor._fields import HEADER, as_text, field, fields, form_of, form_titles, forms, kinds_of
from loopfold.editor._folder import files_of
from loopfold.editor._scene import scene
from loopfold.editor._session import Session
from loopfold.editor._sketch import Problem, Sketch
from loopfold.editor._tree import Keys, every_level, inner, levels
from loopfold.editor._wiring import Wiring
from loopfold.graph._level import Level
from loopfold.passes._unused import words

_MOST_SLIDERS_OF_ONE = 16


def view(session: Session, path: Sequence[str]) -> Keys:
    """The subsystem at `path`, or the nearest one around it if that is gone."""
    around = levels(session.keys, path)
    path, keys = path[: len(around) - 1], around[-1]
    wirings = {
        name: Wiring(entry, session.folder, session.path.parent) for name, entry in keys["blocks"].items()
    }
    drawn, problems = _drawn(session, path, wirings)
    header = forms("diagram")[0]["properties"]
    return drawn | {
        "version": session.version,
        "path": path,
        "dirty": session.is_dirty,
        "new": session.is_new,
        "conflict": session.is_in_conflict,
        "notice": session.folder.shortened(session.notice),
        **session.history,
        "header": [field(key, header[key], keys) for key in HEADER],
        "outputs": keys.get("outputs"),
        "inputs": [name for name, entry in session.keys["blocks"].items() if entry["type"] == "Input"],
        "data": [
            _data(session, name, entry, level is keys)
            for level in around
            for name, entry in level.get("data", {}).items()
        ],
        "blocks": [_block(session, keys, name, wiring) for name, wiring in wirings.items()],
        "problems": [
            each._asdict() | {"message": session.folder.shortened(each.message)}
            for each in dict.fromkeys(problems)
        ],
    }


def _drawn(
    session: Session, path: Sequence[str], wirings: Mapping[str, Wiring]
) -> tuple[Keys, list[Problem]]:
    """What needs the library to have read the diagram, for as far as it can."""
    drawn: Keys = {"scene": {"parts": [], "wires": []}, "signals": [], "sliders": []}
    problems: list[Problem] = []
    try:
        sketch = Sketch(session.keys, session.folder, session.path.parent)
        problems, session.sources = sketch.problems, sketch.sources
        around, level = levels(session.keys, path), _at(sketch.level, path)
        leads = {name: sketch.leads.get(level.prefix + name, each.leads) for name, each in wirings.items()}
        drawn["signals"] = [signal for name in level.blocks for signal in level._signals_of(name)]
        for depth in range(len(around)):
            drawn["sliders"] += _sliders(around, path[:depth], sketch.level)
        drawn["scene"] = scene(level, sketch.widths, leads)
    except LoopfoldError as error:
        problems.append(Problem.of(error))
    return drawn, problems


def _block(session: Session, keys: Keys, name: str, wiring: Wiring) -> Keys:
    entry = keys["blocks"][name]
    kind, form = entry["type"], form_of(entry["type"], entry)
    has_forms, file = len(forms(kind)) > 1, entry.get("file") if kind == "Subsystem" else None
    return {
        "name": name,
        "type": kind,
        "pinned": name in keys.get("layout", ()),
        "inline": inner(entry) is not None,
        "file": _file(session, file) if isinstance(file, str) else None,
        "fields": fields(form, entry),
        "forms": form_titles(kind) if has_forms else [],
        "form": forms(kind).index(form) if has_forms else 0,
        "leads": [lead._asdict() for lead in wiring.leads],
        "marks": wiring.marks,
        "namesPorts": wiring.names_ports,
        "grows": wiring.grows,
        "takesAny": wiring.takes_any,
        "optional": [port for port in wiring.optional if all(port != lead.port for lead in wiring.leads)],
    }


def _at(level: Level, path: Sequence[str]) -> Level:
    for name in path:
        if name not in level.children:
            raise LoopfoldError(
                f'the subsystem "{name}" has a mistake in its own keys. Go out, and mend that.'
            )
        level = level.children[name]
    return level


def _sliders(around: Sequence[Keys], path: Sequence[str], top: Level) -> Iterator[Keys]:
    """One for each number. A parameter that is worked out from others is shown, and follows them."""
    keys, values = around[len(path)], _at(top, path).scope.parameters
    given = around[len(path) - 1]["blocks"][path[-1]].get("parameters", {}) if path else {}
    whole = _counts(keys)
    for name, definition in (keys.get("parameters", {}) | given).items():
        slider = {
            "name": name,
            "path": path,
            "element": (),
            "text": as_text(definition),
            "whole": name in whole,
        }
        elements = dict(islice(_elements(definition), _MOST_SLIDERS_OF_ONE + 1))
        if 0 < len(elements) <= _MOST_SLIDERS_OF_ONE and all(map(_is_number, elements.values())):
            for element, each in elements.items():
                yield slider | {"element": element, "text": as_text(each), "value": each, "free": True}
        else:
            value = values.get(name)
            is_free = (
                _is_number(value)
                and not isinstance(definition, list)
                and not words(definition) & {"dt", *values}
            )
            yield slider | {"value": value if _is_number(value) else None, "free": is_free}


def _elements(value: Any, index: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    if isinstance(value, list) and len(index) < 2:
        for i, each in enumerate(value):
            yield from _elements(each, (*index, i))
    else:
        yield index, value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _counts(keys: Keys) -> set[str]:
    """The parameters that stand for a whole number."""
    return {
        value
        for _, level in every_level(keys)
        for entry in level["blocks"].values()
        for key, value in entry.items()
        if isinstance(value, str)
        and "integer" in kinds_of(form_of(entry["type"], entry)["properties"].get(key, {}))
    }


def _data(session: Session, name: str, entry: Any, is_own: bool) -> Keys:
    files = files_of(entry)
    is_editable = is_own and isinstance(entry, dict) and bool(files)
    return {
        "name": name,
        "own": is_own,
        "file": _file(session, files[0]) if files else None,
        "fields": fields(form_of("experiment", entry), entry) if is_editable else [],
    }


def _file(session: Session, file: str) -> str | None:
    """Its name from the root, if it can be opened."""
    try:
        path = session.folder.path(session.path.parent / file)
    except LoopfoldError:
        return None
    return session.folder.name(path) if path.is_file() else None
