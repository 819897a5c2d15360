"""Writes blocks.md from the block classes: `python docs/block_reference.py`."""

import inspect
import json
from pathlib import Path

from loopfold import blocks
from loopfold.blocks._block import TYPES

PAGE = Path(__file__).with_name("blocks.md")

INTRODUCTION = """# Blocks

```json
"u": {"type": "Saturation", "in": "c", "lower": -0.7, "upper": 0.7}
```

Keys in **bold** are required, and defaults are in brackets. Every block also takes `every`
([timing](timing.md)) and `description`. In the equations, dt is the block's own period. Where a block acts
element by element, most numbers may be lists with one entry for each element.

This page is generated from the classes by `python docs/block_reference.py`.
"""

GROUPS = {
    "Sources": ["_sources"],
    "Arithmetic": ["_arithmetic"],
    "Linear dynamics": ["_dynamics", "_models", "_plant"],
    "Data": ["_data", "_predictive"],
    "Control and nonlinearities": ["_pid", "_first_value", "_nonlinear"],
    "Expressions and subsystems": ["_formulas", "_subsystem"],
}


def key(name, field):
    name = field.alias or name
    if field.is_required():
        return f"**`{name}`**"
    return f"`{name}`" + ("" if field.default in (None, {}) else f" [{json.dumps(field.default)}]")


def entry(kind):
    text = f"### {kind.type}\n\n{inspect.getdoc(kind)}\n"
    if len(kind._forms()) > 1:
        return text
    fields = {
        name: field for name, field in kind.model_fields.items() if name not in ("every", "description")
    }
    keys = [
        key(name, fields[name]) for name in sorted(fields, key=lambda name: not fields[name].is_required())
    ]
    return f"{text}\nKeys: {', '.join(keys)}.\n"


def page():
    parts = [INTRODUCTION]
    for title, modules in GROUPS.items():
        parts.append(f"## {title}\n")
        for module in modules:
            parts += [
                entry(kind) for kind in TYPES.values() if kind.__module__ == f"{blocks.__name__}.{module}"
            ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
