"""The comment on each block in the C code: its type and keys, to which each number there can be traced."""

from collections.abc import Mapping
from typing import Any

from loopfold.blocks._formulas import Formula
from loopfold.blocks._recording import Recording
from loopfold.graph._flat import Continuous, Placed
from loopfold.solvers._schedule import Schedule

_MOST_ITEMS = 8


def captions(planned: Schedule) -> dict[str, str]:
    texts = {path: _caption(placed) for path, placed in planned.flat.blocks.items()}
    for loop in planned.loops:
        name = loop.name.replace("→", "->").replace("…", "...")  # some compilers take only ASCII
        method = "by a damped Newton method" if loop.search else "exactly"
        for block in dict.fromkeys(wire.data.block for wire in loop.solutions):
            texts[block] += f" It is found by solving the algebraic loop {name} {method}."
    return texts


def _caption(placed: Placed) -> str:
    block = placed.block
    if isinstance(block, Continuous):
        names = ", ".join(member.path for member, _ in block.members)
        return f"{placed.path}: the continuous subsystem of {names}. {block.description}".rstrip()
    given = block.model_fields_set - {"in_", "every", "description"}
    arguments = [f"{key} = {_brief(value)}" for key, value in block if key in given and value is not None]
    if placed.ports:
        # The port of a subsystem has no "in" of its own.
        source = getattr(block, "in_", None) or [
            path if element is None else f"{path}[{element}]" for path, element in placed.ports["in"]
        ]
        arguments.insert(0, _brief(source) if isinstance(source, str) else _brief(source)[1:-1])
    rate = f", every {placed.every} samples" * (placed.every > 1)
    rate += "".join(f", while {gate.subsystem} is enabled" for gate in placed.gates)
    return f"{placed.path}: {block.type}({', '.join(arguments)}){rate}. {block.description}".rstrip()


def _brief(value: Any) -> str:
    match value:
        case Recording():
            return value.name
        case Formula():
            return value.expression.text
        case str() | int():
            return str(value)
        case float():
            return f"{value:.12g}"
        case Mapping():
            return "{" + ", ".join(f"{key}: {_brief(each)}" for key, each in value.items()) + "}"
        case [list() as row, *_] if len(value) * len(row) > _MOST_ITEMS:
            return f"[{len(value)} by {len(row)}]"
        case list():
            return f"[{', '.join(map(_brief, value[:_MOST_ITEMS]))}{', ...' * (len(value) > _MOST_ITEMS)}]"
    return "..."
