"""Forms from the JSON Schema, and values as the text that a person types into them."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from loopfold.editor._tree import Keys
from loopfold.graph._schema import schema

HEADER = ("name", "description", "dt", "duration")
"""The keys of a diagram that are fields of its form."""

_NOT_FIELDS = ("type", "in", "diagram", "enable")
_SELDOM_USED = ("dt", "sampling", "prewarp", "every", "description")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LONGEST_TEXT = 20_000
_NOUNS = {"number": "number", "integer": "whole number", "array": "list", "object": "name: value, …"}


@cache
def definitions() -> Mapping[str, Keys]:
    found: dict[str, Keys] = schema()["$defs"]
    return found


def forms(kind: str) -> list[Keys]:
    """The sets of keys that a type of block takes, or "diagram" or "experiment"."""
    definition = definitions().get(kind, {})
    return [definition] if "properties" in definition else list(definition.get("anyOf", ()))


def needed(form: Keys) -> list[str]:
    """The keys that are required, and the first of the sets of which one is."""
    keys = [*form.get("anyOf", [{}])[0].get("required", ()), *form.get("required", ())]
    return [key for key in keys if key not in _NOT_FIELDS]


def form_of(kind: str, entry: Keys) -> Keys:
    """The one with most of the entry's keys."""
    return max(
        forms(kind), key=lambda form: len(entry.keys() & form["properties"]), default={"properties": {}}
    )


def form_titles(kind: str) -> list[str]:
    """Each is named by the keys that only it needs."""
    needs = list(map(needed, forms(kind)))
    return [", ".join(key for key in own if sum(key in each for each in needs) == 1) for own in needs]


def fields(form: Keys, entry: Keys) -> list[Keys]:
    """A field for each key of the form, and for each that the entry has by mistake."""
    rules, required = form["properties"], needed(form)
    keys = [key for key in {**dict.fromkeys(required), **rules, **entry} if key not in _NOT_FIELDS]
    keys.sort(key=lambda key: _SELDOM_USED.index(key) if key in _SELDOM_USED else -1)
    return [field(key, rules.get(key, {}), entry) | {"required": key in required} for key in keys]


def field(key: str, rule: Keys, entry: Keys) -> Keys:
    kinds = kinds_of(rule)
    choices = [each for option in _options(rule) for each in option.get("enum", [option.get("const")])]
    choices = [True, False] if kinds == {"boolean"} else choices if None not in choices else []
    text = as_text(entry[key]) if key in entry else ""
    default = rule.get("default")
    return {
        "key": key,
        "text": text if len(text) <= _LONGEST_TEXT else None,
        "default": "" if default in (None, {}, []) else as_text(default),
        "choices": list(map(as_text, choices)),
        "hint": rule.get("description")
        or " or ".join(noun for kind, noun in _NOUNS.items() if kind in kinds),
        "tunable": type(entry.get(key, default)) in (int, float) and "number" in kinds,
    }


def kinds_of(rule: Keys) -> set[str]:
    return {option["type"] for option in _options(rule) if isinstance(option.get("type"), str)}


def as_text(value: Any) -> str:
    if isinstance(value, dict) and all(map(str.isidentifier, value)):
        return ", ".join(f"{key}: {as_text(each)}" for key, each in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_value(text: str, rule: Keys) -> Any:
    """JSON, or lists as in MATLAB, or an expression. What fits none stays text, for the block to explain."""
    kinds = kinds_of(rule)
    if kinds == {"string"} and not any(_items(rule)):
        return text
    text = text.strip()
    if "object" in kinds and ":" in text:
        pairs = [each.partition(":") for each in _split(_unwrapped(text, "{}"), ",") if each]
        values = _merged(option.get("additionalProperties") for option in _options(rule))
        return {key.strip().strip('"'): as_value(value.strip(), values) for key, _, value in pairs}
    inside, items = _unwrapped(text, "[]"), _merged(_items(rule))
    if "array" in kinds or not kinds:
        if len(rows := _split(inside, ";")) > 1:
            return [as_value(f"[{row}]", items) for row in rows if row]
        parts = _split(inside, ",")
        if len(parts) == 1 and all(map(_NUMBER.fullmatch, inside.split())):
            parts = inside.split()
        if inside != text or len(parts) > 1:
            return [as_value(each, items) for each in parts if each]
    if _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        if kinds & {"number", "integer"} or not kinds:
            return int(text) if text.lstrip("+-").isdigit() else float(text)
        if "array" in kinds and kinds_of(items) != {"string"}:
            return [as_value(text, items)]
    with suppress(ValueError):
        if text in ("true", "false", "null") or text.startswith('"'):
            return json.loads(text)
    return text


def _options(rule: Keys) -> Iterator[Keys]:
    if "$ref" in rule:
        rule = definitions().get(rule["$ref"].rpartition("/")[2], {})
    if "anyOf" in rule:
        for each in rule["anyOf"]:
            yield from _options(each)
    elif rule.get("type") != "null":
        yield rule


def _items(rule: Keys) -> Iterator[Any]:
    return (option.get("items") for option in _options(rule))


def _merged(rules: Iterator[Any]) -> Keys:
    return {"anyOf": [rule for rule in rules if isinstance(rule, dict)]}


def _unwrapped(text: str, brackets: str) -> str:
    """Without the brackets, if one pair holds all of it."""
    is_held = text.startswith(brackets[0]) and text.endswith(brackets[1]) and 0 not in _depths(text)[:-1]
    return text[1:-1].strip() if is_held else text


def _split(text: str, separator: str) -> list[str]:
    cuts = [i for i, depth in enumerate(_depths(text)) if text[i] == separator and not depth]
    return [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _depths(text: str) -> list[int]:
    """How many brackets are open after each letter."""
    depths = [0]
    for letter in text:
        depths.append(depths[-1] + (letter in "([{") - (letter in ")]}"))
    return depths[1:]
