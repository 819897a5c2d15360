"""Calling a block's equations once, with traced signals, to get its part of the step program."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from loopfold import _limits
from loopfold._errors import LoopfoldError
from loopfold.blocks._block import BaseBlock, Equations
from loopfold.blocks._clock import Clock
from loopfold.blocks._likeness import likeness
from loopfold.blocks._state import Keeper
from loopfold.blocks._untraced import call_at_run_time, leaves
from loopfold.program._budget import budget, spend, spent
from loopfold.program._program import Memory
from loopfold.program._scalar import constant, in_order, is_wire
from loopfold.program._signal import Signal, as_signal, scalars, unknown

_COSTLY = 1_000


class Traced(NamedTuple):
    output: Signal
    obstacle: str | None = None
    """Why the block must be called as Python at every step, if it must."""


@budget("a block", _limits.OPERATIONS_IN_BLOCK)
def trace(block: BaseBlock, inputs: Mapping[str, Signal], clock: Clock, keeper: Keeper) -> Traced:
    """The block's output. Its states, and how they advance, go into the keeper's memory."""
    width = max(map(len, inputs.values()), default=1)
    u = inputs.get("in", dict(inputs) or None)
    obstacle = None
    try:
        equations = block._equations(clock.period, width)
        state = keeper.hold(equations.start(), width)
        if block._is_built_in():
            output, following = equations.step(state.value, u, clock)
        else:
            (output, following), obstacle = _users_step(equations, state.value, u, clock, keeper)
        state.store(following)
        return Traced(as_signal(output), obstacle)
    except Exception as error:
        if isinstance(error, LoopfoldError) or block._is_built_in():
            raise
        raise LoopfoldError(f"the class {block.type} failed with {error!r}. Mend its code.") from error


def _users_step(
    equations: Equations, state: Any, u: Any, clock: Clock, keeper: Keeper
) -> tuple[tuple[Any, Any], str | None]:
    try:
        first, second = (equations.step(state, u, clock) for _ in range(2))
        pure = _fingerprint(first) == _fingerprint(second)
    except LoopfoldError:
        raise
    except Exception as error:
        return call_at_run_time(equations, state, u, clock, keeper), str(error)
    if not pure:
        raise LoopfoldError(
            "its `step` gives other results when called again with the same arguments. Keep what changes "
            "in its state, and take random numbers from `clock.uniform()`."
        )
    return first, None


def _fingerprint(result: tuple[Any, Any]) -> list[tuple[str, str]]:
    output, following = result
    roots = [scalar for part in [output, *leaves(following)] for scalar in scalars(part)]
    return [(scalar.op, repr(scalar.known)) for scalar in in_order(roots, is_wire)]


class Rehearsal:
    """Traces blocks in a dry run. Like blocks have one width, so of many only the first few are traced."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[int, int, int]] = {}

    def output_width(self, block: BaseBlock, widths: Mapping[str, int], period: float) -> int:
        key, _ = likeness(block, widths, period)
        width, cost, total = self._known.get(key, (0, 0, 0))
        if total > _COSTLY:
            spend(cost)
            return width
        before, inputs = spent(), {port: unknown(width) for port, width in widths.items()}
        width = len(trace(block, inputs, Clock("", period), Keeper(Memory(), "", constant(1))).output)
        self._known[key] = width, (cost := spent() - before), total + cost
        return width
