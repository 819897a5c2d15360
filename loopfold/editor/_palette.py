"""The types of block that can be added, and the keys with which each begins."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from loopfold.blocks._block import Kind
from loopfold.blocks._equivalents import _EQUIVALENTS
from loopfold.blocks._registry import block_types
from loopfold.editor._fields import definitions, forms, kinds_of, needed
from loopfold.editor._tree import Keys
from loopfold.views._drawing._icons import CHARACTERISTICS, WAVEFORMS, characteristic, waveform
from loopfold.views._drawing._marks import settled
from loopfold.views._drawing._svg import elements
from loopfold.views._drawing._type import words

_GROUPS = {
    "Sources": ("_sources",),
    "Arithmetic": ("_arithmetic",),
    "Models": ("_plant", "_models", "_dynamics", "_formulas"),
    "Data": ("_data", "_predictive"),
    "Control": ("_pid", "_first_value"),
    "Nonlinear": ("_nonlinear",),
}
"""By the module that defines them."""

_LETTERS = {
    "Constant": "1", "DataForward": "Ĝ", "DataInverse": "Ĝ⁻¹", "DataPredictive": "min", "Delay": "z⁻¹",
    "Filter": "F", "Function": "f(u)", "Gain": "K", "Input": "→", "Integrator": "1/s", "Lookup": "x↦y",
    "Mux": "[ : ]", "ODE": "dx/dt", "PID": "PID", "Plant": "G", "Playback": "log", "Product": "×",
    "Schedule": "f(t)", "StateSpace": "A, B", "Subsystem": "⧉", "Sum": "Σ", "Switch": "if",
    "TransferFunction": "G(s)", "VariableDelay": "z⁻ⁿ", "DataObserver": "x̂", "FirstValue": "u₀",
}  # fmt: skip
"""The icon of a type that has no curve. Any other gets the start of its name."""

_STARTS: dict[str, Keys] = {
    "": {"num": [1], "den": [1, 1], "domain": "s", "A": [[-1]], "lower": -1},
    "Chirp": {"first": 0.1, "duration": 10},
    "DataPredictive": {"horizon": 20},
    "Function": {"in": {"u": ""}, "expr": "u"},
    "Lookup": {"x": [0, 1], "y": [0, 1]},
    "ODE": {"in": {"u": ""}, "states": {"x": 0}, "derivatives": {"x": "u - x"}, "output": "x"},
    "PID": {"kp": 1},
    "Pulse": {"period": 2},
    "Schedule": {"times": [0, 1], "values": [0, 1]},
    "Saturation": {"lower": -1, "upper": 1},
    "Subsystem": {
        "diagram": {
            "blocks": {"u": {"type": "Input"}, "y": {"type": "Gain", "in": "u", "gain": 1}},
            "outputs": ["y"],
        }
    },
}
"""Under "", the values of keys that are required, where the schema alone would give a useless one."""


def palette() -> list[Keys]:
    groups = [*_GROUPS, "Other", "Plugins"]
    entries = [
        {
            "type": name,
            "group": _group(kind),
            "description": definitions()[name].get("description") or "",
            "aliases": " ".join(_aliases(name)),
            "icon": _icon(name),
        }
        for name, kind in sorted(block_types().items())
    ]
    return sorted(entries, key=lambda entry: groups.index(entry["group"]))


def starter(kind: str, form: Keys | None, data: Sequence[str]) -> Keys:
    """An entry with all that it needs but its wires. `data` names the recordings that it could use."""
    form = form or forms(kind)[0]
    starts = _STARTS[""] | ({"data": data[0]} if data else {})
    required = [key for key in needed(form) if key != "data" or data]
    keys = {key: starts[key] if key in starts else _plainest(form["properties"][key]) for key in required}
    own = _STARTS.get(kind, {})
    return deepcopy({"type": kind, **({"in": own["in"]} if "in" in own else {}), **keys, **own})


def _group(kind: Kind) -> str:
    module = kind.__module__.rpartition(".")[2]
    found = (title for title, modules in _GROUPS.items() if module in modules)
    return next(found, "Other") if kind._is_built_in() else "Plugins"


def _aliases(name: str) -> list[str]:
    """What other tools call it, or the things that it does."""
    return [names for names, advice in _EQUIVALENTS.items() if f'"{name}"' in advice]


def _icon(name: str) -> str:
    if name in WAVEFORMS:
        face = waveform(*WAVEFORMS[name])
    elif name in CHARACTERISTICS:
        face = characteristic(*CHARACTERISTICS[name])
    else:
        letters = _LETTERS.get(name, name[:2])
        face = words(letters, 19 if len(letters) < 4 else 15)
    return "".join(elements(settled(face.at())))


def _plainest(rule: Keys) -> Any:
    while "anyOf" in rule:
        rule = rule["anyOf"][0]
    if "enum" in rule:
        return rule["enum"][0]
    if "array" in kinds_of(rule):
        return [_plainest(rule.get("items", {}))] * rule.get("minItems", 1)
    if kinds_of(rule) & {"number", "integer"}:
        lowest: Any = rule.get("minimum", rule.get("exclusiveMinimum", 0))
        highest: Any = rule.get("maximum", rule.get("exclusiveMaximum", max(lowest, 0) + 2))
        middle = (lowest + highest) // 2 if rule["type"] == "integer" else (lowest + highest) / 2
        return 1 if lowest < 1 < highest or 1 in (rule.get("minimum"), rule.get("maximum")) else middle
    return {"boolean": False, "object": {}}.get(rule.get("type", ""), "")
