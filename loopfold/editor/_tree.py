"""The keys of a diagram that may be unfinished, and the inline subsystems in them."""

from collections.abc import Iterator, Sequence
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._explain import shown

Keys = dict[str, Any]
Point = tuple[float, float]


def require_shape(keys: Any, depth: int = 0) -> Keys:
    """The least that the editor needs. Any other mistake is shown on the canvas, and can be mended there."""
    if not (isinstance(keys, dict) and "blocks" in keys):
        raise LoopfoldError(
            f'a diagram is an object with "format", "dt" and "blocks", but this is {shown(keys)}.'
        )
    if depth > _limits.NESTING:
        raise LoopfoldError(f"subsystems nest more than {_limits.NESTING} levels deep. Flatten some.")
    for key in ("blocks", "parameters", "data", "layout"):
        if not isinstance(keys.get(key, {}), dict):
            raise LoopfoldError(f'"{key}" must be an object, and is {shown(keys[key])}.')
    outputs = keys.get("outputs") or []
    if not (isinstance(outputs, list) and all(isinstance(each, str) for each in outputs)):
        raise LoopfoldError(f'"outputs" must be a list of signals, and is {shown(outputs)}.')
    for name, entry in keys["blocks"].items():
        with located(f'block "{name}"'):
            if not (isinstance(entry, dict) and isinstance(entry.get("type"), str)):
                raise LoopfoldError(
                    f'it must be an object such as {{"type": "Step"}}, and is {shown(entry)}.'
                )
            if inner(entry) is not None:
                require_shape(inner(entry), depth + 1)
    return keys


def inner(entry: Keys) -> Keys | None:
    """The diagram of an inline subsystem."""
    return entry.get("diagram") if entry["type"] == "Subsystem" else None


def copied(keys: Keys) -> Keys:
    """A copy in which sections and entries can be changed. Their values, which may be large, are shared."""
    copy = {key: value.copy() if isinstance(value, dict | list) else value for key, value in keys.items()}
    for name, entry in keys["blocks"].items():
        diagram = inner(entry)
        copy["blocks"][name] = entry | ({} if diagram is None else {"diagram": copied(diagram)})
    return copy


def levels(keys: Keys, path: Sequence[str]) -> list[Keys]:
    """The diagram, and each subsystem on the way to `path` for as long as there is one."""
    found = [keys]
    for name in path:
        if name not in found[-1]["blocks"] or (diagram := inner(found[-1]["blocks"][name])) is None:
            break
        found.append(diagram)
    return found


def visible(around: Sequence[Keys], section: str) -> Keys:
    """The parameters or the data that the innermost of these levels sees."""
    return {name: each for level in around for name, each in level.get(section, {}).items()}


def every_level(keys: Keys, prefix: str = "") -> Iterator[tuple[str, Keys]]:
    """Each with what the paths of its blocks begin with."""
    yield prefix, keys
    for name, entry in keys["blocks"].items():
        if (diagram := inner(entry)) is not None:
            yield from every_level(diagram, f"{prefix}{name}.")


def renamed(mapping: Keys, old: str, new: str) -> Keys:
    return {new if key == old else key: value for key, value in mapping.items()}
