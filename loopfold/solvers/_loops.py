"""Algebraic loops: a linear one is solved before the run, and any other by Newton's method in each step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, RunError
from loopfold.program._derivatives import constant_matrix, is_affine, jacobian
from loopfold.program._matrix import multiply
from loopfold.program._program import Memory
from loopfold.program._scalar import Scalar, constant, in_order, is_wire, rebuilt
from loopfold.solvers._feedthrough import Cycles
from loopfold.solvers._newton import Search, find_fixed_point

_SOLVED_WHOLE = 32
"""In a linear loop this small every wire is solved for, so that a high gain magnifies no round-off."""

_SINGULAR = 1e13
"""Beyond this condition number, the round-off in the gains alone could make the loop singular."""


@dataclass(frozen=True, eq=False)
class Loop:
    name: str
    """Its blocks in the order in which the signal passes them: a → b → a."""
    wires: Sequence[Scalar]
    solutions: Mapping[Scalar, Scalar]
    """New drivers for enough of its wires that the others follow without a cycle."""
    search: Search | None = None
    """None if the loop is linear."""


def solve_loop(equations: Mapping[Scalar, Scalar], cycles: Cycles, memory: Memory) -> Loop:
    """Solve wire = driver for all `equations` at once."""
    wires, name = list(equations), str(cycles)
    linear = is_affine(list(equations.values()), wires)
    torn = {wire.data for wire in wires} if linear and len(wires) <= _SOLVED_WHOLE else cycles.tears()
    unknowns = [wire for wire in wires if wire.data in torn]
    limit = _limits.ORDER if linear else _limits.LOOP_UNKNOWNS
    if len(unknowns) > limit:
        raise LoopfoldError(
            f"the algebraic loop {name} has {len(unknowns):,} unknowns, and the limit is {limit:,}. "
            "Put a Delay in the loop."
        )
    around = partial(_once_around, equations, unknowns)
    if not linear:
        guesses = memory.states(np.zeros(len(unknowns)))
        for wire, guess in zip(unknowns, guesses, strict=True):
            memory.store(wire.data.block, [guess], [wire])
        search = find_fixed_point(around, guesses)
        return Loop(name, wires, dict(zip(unknowns, search.solution, strict=True)), search)

    gain = constant_matrix(jacobian(around(unknowns), unknowns), len(unknowns))
    solution = multiply(_closed(gain, name), around([constant(0)] * len(unknowns)))
    return Loop(name, wires, dict(zip(unknowns, solution, strict=True)))


def _once_around(
    equations: Mapping[Scalar, Scalar], unknowns: Sequence[Scalar], values: Sequence[Scalar]
) -> list[Scalar]:
    """What the loop makes of its unknowns when they have these values: a copy of it, with no cycle."""
    copies = dict(zip(unknowns, values, strict=True))
    for wire, driver in equations.items():
        wire.args = () if wire in copies else (driver,)
    drivers = [equations[wire] for wire in unknowns]
    for scalar in in_order(drivers, lambda each: is_wire(each) and each not in equations):
        if scalar in equations and scalar not in copies:
            copies[scalar] = copies.get(scalar.args[0], scalar.args[0])
        elif not is_wire(scalar):
            copies[scalar] = rebuilt(scalar, tuple(copies.get(arg, arg) for arg in scalar.args))
    return [copies.get(driver, driver) for driver in drivers]


def _closed(gain: Array, name: str) -> Array:
    """(I − gain)⁻¹, judged by a condition number that no change of units alters."""
    identity = np.eye(len(gain))
    try:
        with np.errstate(all="ignore"):
            closed = np.linalg.inv(identity - gain).astype(float)
            if max(abs(np.linalg.eigvals(abs(closed) @ (identity + abs(gain))))) < _SINGULAR:
                return closed
    except np.linalg.LinAlgError:
        pass
    raise RunError(
        f"the algebraic loop {name} has no solution, because its gain is exactly 1.\n"
        "Change a gain, or put a Delay in the loop."
    )
