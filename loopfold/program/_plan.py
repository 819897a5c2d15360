"""A step program as the stages that the LLVM printer takes. `_rolling` and `_lanes` plan them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar

ALIGNMENT = 8
"""The doubles in a cache line, and in the widest vector."""

Cells = NDArray[np.int32]
Target = Literal["work", "next", "outputs"]
Step = tuple[str, tuple[int, ...]]
"""An operation and its operands: i for the result of step i, and ~i for column i."""


class Output(NamedTuple):
    position: int
    value: Scalar


class Column(NamedTuple):
    """One operand of a loop."""

    kind: Literal["constants", "same", "row", "scattered"]
    values: Array | Cells
    """The numbers themselves if they are constants, and otherwise their cells."""


class Loop(NamedTuple):
    """The same steps for each element of the columns. The results go in a row, from `first` on."""

    steps: tuple[Step, ...]
    columns: Sequence[Column]
    target: Target
    first: int


class Product(NamedTuple):
    """`matrix` times the values in `cells`. The results go in a row, from `first` on."""

    matrix: Array
    cells: Cells
    first: int


class Check(NamedTuple):
    """That the values in these cells are finite."""

    cells: range


class Table(NamedTuple):
    """Unlike or dependent operations, too many to print. One loop reads them from a table, in turn."""

    entries: Sequence[Scalar | Store | Output]


class Across(NamedTuple):
    """Stages that are done for each vector of runs in turn."""

    stages: Sequence[Scalar | Store]


Stage = Scalar | Store | Output | Loop | Product | Check | Table | Across


class Lanes(NamedTuple):
    """Each state is a row with a value for each run, and a last row is NaN where a run has failed."""

    runs: int = 1
    width: int = 1
    """How many of them one operation takes."""
    varying: frozenset[Scalar] = frozenset()
    shared_slots: frozenset[int] = frozenset()
    """The states that are the same in every run. Only their first lane is kept up."""


@dataclass
class Plan:
    """A step: do `before`, stop if a check has failed, and do `after`."""

    before: Sequence[Stage]
    after: Sequence[Stage]
    checks: set[Scalar]
    """Those of the scalars among the stages that are checked."""
    sources: dict[Scalar, Scalar] = field(default_factory=dict)
    """What stands for each scalar that is not among the stages, as a wire is not."""
    lanes: Lanes = field(default_factory=Lanes)
    size: int = 0
    """Of an arena, if it has them. The rest is about those."""
    cells: dict[Scalar, int] = field(default_factory=dict)
    """Where a scalar is, or must be put when it is computed."""
    state_cells: dict[int, int] = field(default_factory=dict)
    """By slot. The entries of ring buffers stay where they are."""
    first_input: int = 0


def as_written(program: Program) -> Plan:
    outputs = [Output(*each) for each in enumerate(program.outputs)]
    return Plan(program.scalars, [*outputs, *program.stores], program.checks)


def operands(stage: Scalar | Store | Output) -> tuple[Scalar, ...]:
    if isinstance(stage, Scalar):
        return stage.args
    return (stage.value, stage.position) if isinstance(stage, Store) and stage.position else (stage.value,)
