"""Diagram files as JSON text: read strictly, and written as a person would write them."""

import json
from pathlib import Path
from typing import Any

from loopfold import _limits
from loopfold._collector import collector_paused
from loopfold._errors import LoopfoldError, located
from loopfold._files import read_bytes

LINE = 110


def read_json(path: Path) -> Any:
    raw = read_bytes(path, _limits.DIAGRAM_BYTES)
    with located(path):
        return parse_json(raw)


@collector_paused()
def parse_json(raw: bytes) -> Any:
    try:
        return json.loads(raw.decode(json.detect_encoding(raw)), object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        raise LoopfoldError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "Look for a missing or extra comma, quote or bracket."
        ) from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise LoopfoldError(f"line {line}: this is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except RecursionError:
        raise LoopfoldError(f"it nests more than {_limits.NESTING} levels deep. Flatten it.") from None
    except ValueError:
        raise LoopfoldError("it holds a number with thousands of digits. Shorten it.") from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise LoopfoldError(f'the key "{key}" is a duplicate within one object. Rename or remove one.')
        keys[key] = value
    return keys


def to_json(keys: dict[str, Any]) -> str:
    """One block to a line where it fits, and rows of numbers filled like text."""
    return laid_out(keys, "", LINE) + "\n"


def laid_out(value: Any, indent: str, room: int) -> str:
    text = json.dumps(value, ensure_ascii=False)
    is_diagram = isinstance(value, dict) and isinstance(value.get("blocks"), dict)
    if not isinstance(value, dict | list) or (len(text) <= room and not is_diagram):
        return text
    inner = indent + "  "
    if isinstance(value, dict):
        heads = {key: f"{json.dumps(key, ensure_ascii=False)}: " for key in value}
        lines = [
            head
            + laid_out(value[key], inner, 0 if is_diagram and key == "blocks" else LINE - len(inner + head))
            for key, head in heads.items()
        ]
    else:
        lines = _filled([laid_out(each, inner, LINE - len(inner)) for each in value], LINE - len(inner))
    return f"{text[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{text[-1]}"


def _filled(items: list[str], room: int) -> list[str]:
    lines: list[str] = []
    for item in items:
        if lines and not item.startswith(("[", "{")) and len(lines[-1]) + len(item) + 3 <= room:
            lines[-1] += f", {item}"
        else:
            lines.append(item)
    return lines
