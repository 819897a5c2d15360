"""One block's part of a step program, split into its numbers and all the rest."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from loopfold.program._program import Store
from loopfold.program._scalar import Scalar, in_order, is_wire
from loopfold.solvers._schedule import Schedule


class Equations(NamedTuple):
    structure: Hashable
    constants: list[Scalar]
    is_opaque: bool
    """Whether it holds an object, such as a routine, that may have further numbers."""


def split(outputs: Sequence[Scalar], stores: Sequence[Store], first_slot: int = 0) -> Equations:
    stored = (each for store in stores for each in (store.value, store.position) if each)
    order = in_order([*outputs, *stored], is_wire)
    numbers: dict[Scalar | None, int] = {scalar: number for number, scalar in enumerate(order)}

    def own(slots: range) -> tuple[int, int]:
        return slots.start - first_slot, len(slots)

    def described(scalar: Scalar) -> Hashable:
        op, data = scalar.op, scalar.data
        if op in ("wire", "constant", "state"):
            return op, data if op == "wire" else data - first_slot if op == "state" else None
        if isinstance(data, np.ndarray):
            data = data.astype(float).tobytes()  # which takes any varying number in it as a plain one
        return op, own(data) if op == "recall" else data, *[numbers[arg] for arg in scalar.args]

    structure = (
        *map(described, order),
        *[numbers[output] for output in outputs],
        *[(own(store.slots), numbers[store.value], numbers.get(store.position)) for store in stores],
    )
    is_opaque = any(scalar.op in ("call", "invoke", "repeat") for scalar in order)
    return Equations(structure, [scalar for scalar in order if scalar.op == "constant"], is_opaque)


def scheduled(planned: Schedule, paths: Sequence[str]) -> dict[str, Equations]:
    """Those of these blocks, without the stores by which the scheduler holds an output between its runs."""
    stores: dict[str, list[Store]] = {path: [] for path in paths}
    for store in planned.program.stores:
        stores.get(store.block, []).append(store)
    found = {}
    for path in paths:
        wires = planned.wires[path]
        own = stores[path][: -len(wires)] if planned.flat.blocks[path].holds else stores[path]
        found[path] = split([planned.computed[wire] for wire in wires], own, planned.states[path].start)
    return found
