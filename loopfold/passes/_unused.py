"""Dropping the parameters and data that only the merged blocks used.

A parameter that stayed behind could still be set, and would silently change nothing.
"""

import re
from typing import Any

from loopfold.passes._draft import Keys

_NOT_FORMULAS = {
    "type",
    "in",
    "data",
    "description",
    "name",
    "file",
    "inputs",
    "outputs",
    "u",
    "y",
    "diagram",
    "domain",
    "enable",
}


def drop_unused(keys: Keys, before: Keys) -> None:
    """Remove from `keys` what was in use in `before`, and no longer is."""
    for name, entry in _inline(keys):
        drop_unused(entry["diagram"], before["blocks"][name].get("diagram") or entry["diagram"])
        _drop(
            entry,
            "parameters",
            set(entry.get("parameters", ())) - set(entry["diagram"].get("parameters", ())),
        )
    _drop(keys, "parameters", _live_parameters(before) - _live_parameters(keys))
    _drop(keys, "data", _data_names(before) - _data_names(keys))


def words(value: Any) -> set[str]:
    """Every name that could be a parameter in the keys of a block."""
    if isinstance(value, dict):
        return words([each for key, each in value.items() if key not in _NOT_FORMULAS])
    if isinstance(value, list):
        return {word for each in value if not isinstance(each, float) for word in words(each)}
    return set(re.findall(r"\w+", value)) if isinstance(value, str) else set()


def words_of_block(entry: Keys) -> set[str]:
    """The keys of a formula's or a subsystem's own objects are names that the user chose, such as "y"."""
    own = (each for key, each in entry.items() if isinstance(each, dict) and key not in ("in", "diagram"))
    return words([entry, *(list(each.values()) for each in own)])


def _live_parameters(keys: Keys) -> set[str]:
    definitions = keys.get("parameters", {})
    parts = [keys.get("dt"), keys.get("duration"), *keys.get("data", {}).values()]
    live = words(parts).union(*map(words_of_block, keys["blocks"].values()))
    live = live.union(*(_live_parameters(entry["diagram"]) for _, entry in _inline(keys)))
    while not (needed := words([definitions.get(name) for name in live])) <= live:
        live |= needed
    return live


def _data_names(keys: Keys) -> set[str]:
    names = {block["data"] for block in keys["blocks"].values() if isinstance(block.get("data"), str)}
    for _, entry in _inline(keys):
        names |= _data_names(entry["diagram"]) - set(entry["diagram"].get("data", ()))
    return names


def _inline(keys: Keys) -> list[tuple[str, Keys]]:
    return [
        (name, block)
        for name, block in keys["blocks"].items()
        if block["type"] == "Subsystem" and block.get("diagram")
    ]


def _drop(keys: Keys, section: str, names: set[str]) -> None:
    if names & keys.get(section, {}).keys():
        keys[section] = {name: value for name, value in keys[section].items() if name not in names}
        if not keys[section]:
            del keys[section]
