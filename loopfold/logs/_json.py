"""JSON and JSON Lines as tables."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.logs._cells import MEASURED, Kind, kind
from loopfold.logs._delimited import lines
from loopfold.logs._frame import Column, Frame, as_cells, headed

_START = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[\[{"]|[-\d.e+]+\s*,))')
_RECORD = re.compile(r'^\{\s*".*\},?\s*$', re.MULTILINE)
_WRAPPING = re.compile(r"(?m)\A(?:\s*(?:```|//).*\n)+|^```\s*\Z")
_TRAILING_COMMA = re.compile(r",(?=\s*[\]}])")
_HEAD = 1 << 16
_DEEPEST = 8
# A longer list within a record is not one reading of several channels.
_WIDEST = 64


def json_tables(text: str) -> dict[str, Frame]:
    """The tables by the keys that lead to them, or none if `text` is not JSON."""
    text = _WRAPPING.sub(lambda found: "\n" * found[0].count("\n"), text[:_HEAD]) + text[_HEAD:].rstrip("`\n")
    head = text[:_HEAD]
    # Lines of JSON from a serial port may follow any amount of other text.
    is_lines = 2 * sum(map(len, _RECORD.findall(head))) > len(head)
    if not is_lines and not _START.match(head):
        return {}
    try:
        tables = dict(_tables(_document(text), "", _DEEPEST))
    except (ValueError, RecursionError) as error:
        if table := _json_lines(text):
            return {"": table}
        if head.count("\n") > 2 and (is_lines or "\n[" in head):
            return {}  # lines that only look like JSON are read by their labels
        where = f"line {error.lineno}: " if isinstance(error, json.JSONDecodeError) else ""
        raise LoopfoldError(
            f"{where}the JSON is damaged or cut short. Mend it, or export it again."
        ) from None
    if not tables:
        raise LoopfoldError("this JSON holds no list of rows, of records or of numbers. Export the samples.")
    return tables


def _document(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if text[error.pos : error.pos + 1] not in (",", "]", "}"):
            raise
    return json.loads(_TRAILING_COMMA.sub("", text))


def _json_lines(text: str) -> Frame | None:
    """A broken record is kept as an empty one, so that its values are reported as missing."""
    numbers, rows, others = [], [], 0
    for number, line in enumerate(lines(text), 1):
        line = line.strip().rstrip(",")
        try:
            rows.append(_document(line if line.startswith(("{", "[")) else ""))
            numbers.append(number)
        except (ValueError, RecursionError):
            others += bool(line)
            if line.startswith("{") or line.endswith("}"):
                rows.append({})
                numbers.append(number)
    return _table(rows, "line", numbers) if sum(map(bool, rows)) > max(1, others) else None


def _tables(value: Any, path: str, depth: int) -> Iterator[tuple[str, Frame]]:
    if isinstance(value, list) and value:
        if all(isinstance(each, list) and each and isinstance(each[0], dict) for each in value):
            # Home Assistant gives a list of states for each entity, and may name it only in the first.
            named = ({"entity_id": each[0]["entity_id"]} if "entity_id" in each[0] else {} for each in value)
            rows = [
                name | row
                for name, each in zip(named, value, strict=True)
                for row in each
                if isinstance(row, dict)
            ]
            yield path, _table(rows)
        elif all(isinstance(each, dict) and any(map(_is_table, each.values())) for each in value):
            for number, each in enumerate(value, 1):
                name = next((text for text in each.values() if isinstance(text, str)), f"{path}({number})")
                found = list(_tables(each, name, depth - 1))
                yield from found if found[1:] else ((name, table) for _, table in found)
        elif all(map(_is_vector, value)) and min(map(len, value)) > max(len(value), _WIDEST):
            yield path, Frame(headed("", as_cells(each)) for each in value)
        elif _is_table(value) or not path:
            yield path, _table(value)
    elif isinstance(value, dict) and depth:
        yield from _members(value, path, depth)


def _members(value: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, Frame]]:
    names = next((value[key] for key in ("columns", "header", "headers", "fields") if key in value), None)
    rows = next((each for each in value.values() if _is_table(each) and isinstance(each[0], list)), None)
    if isinstance(names, list) and rows and len(names) == len(rows[0]):
        index = [headed("index", as_cells(value["index"]))] if _is_vector(value.get("index")) else []
        yield path, Frame([*_columns(rows, list(map(str, names))), *index])
        return
    if len(value) > _WIDEST and all(isinstance(each, dict) for each in value.values()):
        yield path, _table([{"index": key} | each for key, each in value.items()])
        return
    vectors = {key: each for key, each in value.items() if _is_vector(each)}
    if indexed := {key: each for key, each in value.items() if _is_indexed(each)}:
        index = list(next(iter(indexed.values())))
        vectors |= {key: list(map(each.get, index)) for key, each in indexed.items()}
        vectors.setdefault("index", index)
    if vectors:
        yield path, Frame(headed(key, as_cells(each)) for key, each in vectors.items())
    for key, member in value.items():
        if key not in vectors:
            yield from _tables(member, f"{path}.{key}".lstrip("."), depth - 1)


def _is_indexed(value: Any) -> bool:
    """Whether it is a column as pandas writes one, with the index for keys."""
    return (
        isinstance(value, dict) and _is_vector(list(value.values())) and kind(next(iter(value))) in MEASURED
    )


def _is_vector(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) > 1
        and not any(isinstance(each, list | dict) for each in value)
    )


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and isinstance(value[0], list | dict)


def _table(rows: list[Any], noun: str = "record", numbers: Sequence[int] = ()) -> Frame:
    numbers = numbers or range(1, len(rows) + 1)
    if 2 * sum(isinstance(row, dict) for row in rows) > len(rows):
        columns = _fields([row if isinstance(row, dict) else {} for row in rows], "", _DEEPEST)
        return Frame(columns, noun, numbers)
    rows = [row if isinstance(row, list) else [row] for row in rows]
    if rows[1:] and all(isinstance(cell, str) and kind(cell) is Kind.TEXT for cell in rows[0]):
        return Frame(_columns(rows[1:], rows[0]), noun, numbers[1:])
    return Frame(_columns(rows, []), noun, numbers)


def _columns(rows: list[Any], names: list[str]) -> list[Column]:
    """A row of another length than most does not show which of its values is which."""
    width = sorted(len(row) if isinstance(row, list) else 0 for row in rows)[len(rows) // 2]
    _check_width(width, len(rows))
    whole = [row if isinstance(row, list) and len(row) == width else [None] * width for row in rows]
    names = [*names, *[""] * width]
    return [
        headed(name, as_cells(cells)) for name, cells in zip(names, zip(*whole, strict=True), strict=False)
    ]


def _fields(records: list[dict[str, Any]], path: str, depth: int) -> Iterator[Column]:
    """Objects within a record give `pid.out`, and short lists give `gyro[0]`."""
    keys = dict.fromkeys(key for record in records for key in record)
    _check_width(len(keys), len(records))
    for key in keys:
        name = f"{path}[{key}]" if isinstance(key, int) else f"{path}.{key}".lstrip(".")
        values = [record.get(key) for record in records]
        if not {list, dict} & set(map(type, values)):
            yield headed(name, as_cells(values))
        elif depth:
            inner: list[Any] = [
                dict(enumerate(each[:_WIDEST])) if isinstance(each, list) else each for each in values
            ]
            yield from _fields([each if isinstance(each, dict) else {} for each in inner], name, depth - 1)


def _check_width(columns: int, rows: int) -> None:
    if columns > _limits.LOG_COLUMNS or columns * rows > _limits.VALUES_IN_MEMORY:
        raise LoopfoldError(
            f"a table has {columns:,} columns, which is too many. Export only those that you need."
        )
