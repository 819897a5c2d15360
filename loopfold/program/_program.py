"""The step program: all that happens in one sample, in an order in which it can be done."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.program._scalar import Scalar, in_order, is_wire

_PROPAGATING = frozenset({"add", "sub", "mul", "neg", "dot", "wire"})
"""The operations whose value is inf or NaN whenever an argument is."""


class Element(NamedTuple):
    """What a wire carries: one element of a block's output."""

    block: str
    position: int


class Store(NamedTuple):
    """At the end of the step, `value` goes to the state `slots[position]`, or `slots[0]` without one."""

    block: str
    slots: range
    value: Scalar
    position: Scalar | None = None
    warning: str = ""
    """If there is one, the state counts the steps of which it is true, and whoever runs them must say so."""


@dataclass(frozen=True)
class Repetition:
    """A loop over scalars: do `body`, and until `done`, go round with the `following` values.

    The first arguments of its scalar are the initial values of `carried`. Its results are the values that
    were carried into the last pass. The body must see to it that `done` comes true.
    """

    carried: tuple[Scalar, ...]
    body: tuple[Scalar, ...]
    following: tuple[Scalar, ...]
    done: Scalar


def repeat(
    carried: Sequence[Scalar], initial: Sequence[Scalar], following: Sequence[Scalar], done: Scalar
) -> list[Scalar]:
    """The results of a repetition. What does not depend on `carried` is computed once, before it."""
    varying = set(carried)
    body, fixed = [], []
    for scalar in in_order([*following, done], stop=is_wire):
        if not is_wire(scalar) and not varying.isdisjoint(scalar.args):
            varying.add(scalar)
            body.append(scalar)
        elif scalar not in varying:
            fixed.append(scalar)
    repetition = Repetition(tuple(carried), tuple(body), tuple(following), done)
    loop = Scalar("repeat", (*initial, *fixed), repetition)
    return [Scalar("result", (loop,), position) for position in range(len(carried))]


@dataclass(frozen=True, eq=False)
class Program:
    """One step: compute `scalars`; stop if a `watched` one is not finite; write `outputs`; do `stores`.

    So a step that fails leaves the state as it was.
    """

    input_count: int
    outputs: Sequence[Scalar]
    start: Array
    stores: Sequence[Store] = ()
    watched: Sequence[Scalar] = ()

    @cached_property
    def scalars(self) -> list[Scalar]:
        """Every operation outside repetitions, each after its arguments."""
        stored = (each for store in self.stores for each in (store.value, store.position) if each)
        return in_order([*self.watched, *self.outputs, *stored])

    @cached_property
    def checks(self) -> set[Scalar]:
        """The few watched scalars that are finite only if all of them are."""
        watched = set(self.watched)
        checks: set[Scalar] = set()
        covered: set[Scalar] = set()
        for scalar in reversed(self.scalars):
            if scalar in watched and scalar not in covered:
                checks.add(scalar)
            if scalar.op in _PROPAGATING and (scalar in watched or scalar in covered):
                covered.update(scalar.args)
        return checks

    @cached_property
    def tallies(self) -> list[Store]:
        """The stores that have a warning."""
        return [store for store in self.stores if store.warning]

    def operations(self) -> Iterator[Scalar]:
        """Every operation, those inside repetitions included."""
        for scalar in self.scalars:
            if scalar.op == "repeat":
                yield from scalar.data.body
            yield scalar


class Memory:
    """Hands out the slots of a program's state, and collects what is stored in them."""

    def __init__(self) -> None:
        self.size = 0
        self.stores: list[Store] = []
        self._start: list[Array] = [np.empty(0)]

    def allocate(self, initial: Array) -> range:
        self._start.append(initial)
        self.size += len(initial)
        return range(self.size - len(initial), self.size)

    def states(self, initial: Array) -> list[Scalar]:
        return [Scalar("state", (), slot) for slot in self.allocate(initial)]

    def store(self, block: str, states: Iterable[Scalar], values: Iterable[Scalar]) -> None:
        for state, value in zip(states, values, strict=True):
            self.stores.append(Store(block, range(state.data, state.data + 1), value))

    def start(self) -> Array:
        return np.concatenate(self._start)
