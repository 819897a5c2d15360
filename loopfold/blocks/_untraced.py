"""Running a user's block that cannot be traced: the step program calls it, with plain numbers."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from loopfold._errors import RunError
from loopfold.blocks._block import Equations
from loopfold.blocks._clock import Clock, StoppedClock
from loopfold.blocks._state import Keeper
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, scalars


def call_at_run_time(
    equations: Equations, state: Any, u: Any, clock: Clock, keeper: Keeper
) -> tuple[Any, Any]:
    """What `equations.step` would have returned, as results of one call. Every input feeds through."""
    start = equations.start()
    listed = [np.ndim(leaf) > 0 for leaf in leaves(start)]
    state_size = sum(map(len, leaves(state)))

    def step(count: float, *values: float) -> list[float]:
        numbers, is_list = iter(values), iter(listed)

        def take(signal: Signal) -> Any:
            taken = np.fromiter(numbers, float, len(signal))
            return taken if next(is_list, False) or len(taken) > 1 else taken[0]

        arguments = _mapped(state, take), _mapped(u, take)
        output, following = equations.step(*arguments, StoppedClock(clock, count))
        pairs = zip(leaves(following), leaves(state), strict=True)
        parts = [np.ravel(output), *(np.broadcast_to(np.ravel(new), len(old)) for new, old in pairs)]
        return [float(number) for part in parts for number in part]

    initial = [
        x for new, old in zip(leaves(start), leaves(state), strict=True) for x in np.resize(new, len(old))
    ]
    size = _result_size(step, initial, sum(map(len, leaves(u))))

    def call(due: float, count: float, *values: float) -> list[float]:
        try:
            results = step(count, *values) if due else [0.0] * size
            if len(results) != size:
                raise ValueError("the width of its output changed")
        except Exception as error:
            time = count * clock.period
            raise RunError(f'block "{keeper.path}" failed at t = {time:.10g} with {error!r}.') from error
        return results

    operands = [scalar for signal in [clock.count, *leaves(state), *leaves(u)] for scalar in scalars(signal)]
    called = Scalar("call", (keeper.due, *operands), call)
    results = (Scalar("result", (called,), position) for position in range(size))
    output = Signal(islice(results, size - state_size))
    return output, _mapped(state, lambda signal: Signal(islice(results, len(signal))))


def _result_size(step: Callable[..., list[float]], initial: list[float], input_size: int) -> int:
    with np.errstate(all="ignore"):
        try:
            return len(step(0.0, *initial, *[0.0] * input_size))
        except (ArithmeticError, ValueError):  # zero is outside the domain of many functions
            return len(step(0.0, *initial, *[1.0] * input_size))


def leaves(tree: Any) -> Iterator[Any]:
    """The parts of a state or an input, in order."""
    if isinstance(tree, tuple | Mapping):
        for branch in tree.values() if isinstance(tree, Mapping) else tree:
            yield from leaves(branch)
    elif tree is not None:
        yield tree


def _mapped(tree: Any, function: Callable[[Signal], Any]) -> Any:
    if isinstance(tree, Mapping):
        return {key: _mapped(branch, function) for key, branch in tree.items()}
    if isinstance(tree, tuple):
        return tuple([_mapped(branch, function) for branch in tree])
    return None if tree is None else function(tree)
