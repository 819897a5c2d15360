"""Sorting the runs of a sweep into families: those that share one step program, and differ in its numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.graph._document import Document
from loopfold.graph._flat import Flat
from loopfold.graph._level import Level
from loopfold.program._varying import Cohort, Varying
from loopfold.solvers._schedule import Schedule, schedule
from loopfold.sweeps._cases import Cases
from loopfold.sweeps._equations import scheduled
from loopfold.sweeps._variants import APART, Variants, outline, variants

Runs = NDArray[np.intp]
Prepare = Callable[[Mapping[str, float]], tuple[Flat, int]]
"""From the parameters of a run to its diagram and its number of samples."""


class Family(NamedTuple):
    """The constants that differ have become states that nothing stores to, so a run is just another start."""

    runs: Runs
    schedule: Schedule
    samples: int
    slots: NDArray[np.intp]
    values: Array
    """What each run has in those slots."""


class Failure(NamedTuple):
    run: int
    error: LoopfoldError


def families(document: Document, cases: Cases, prepare: Prepare) -> Iterator[Family | Failure]:
    """Every run is in one family, if only of its own, unless it fails before it starts."""
    sorter, cohort = _Sorter(cases, prepare), Cohort(len(cases))
    columns = zip(cases.names, cases.values.T, strict=True)
    parameters = {name: Varying(cohort, np.ascontiguousarray(column)) for name, column in columns}
    seed = None if cases.seeds is None else Varying(cohort, cases.seeds)

    def scopes() -> Level | None:
        try:
            return outline(document, parameters)
        except LoopfoldError:
            return None

    for agreeing, top in cohort.explore(np.ones(len(cases), bool), scopes):
        runs = np.flatnonzero(agreeing)
        while top and len(runs) > 1:
            try:
                flat, _ = sorter.prepared(runs[0])
            except LoopfoldError as error:
                yield Failure(int(runs[0]), error)
                agreeing[runs[0]], runs = False, runs[1:]
            else:
                blocks = dict(variants(flat, top, cohort, agreeing, seed))
                yield from sorter.by_structure(runs, blocks)
                break
        else:
            yield from sorter.singly(runs)


@dataclass
class _Sorter:
    cases: Cases
    prepare: Prepare
    _last: tuple[Mapping[str, float], tuple[Flat, int]] | None = None

    def prepared(self, run: int) -> tuple[Flat, int]:
        parameters = self.cases.parameters(run)
        if self._last is None or self._last[0] != parameters:
            self._last = parameters, self.prepare(parameters)
        return self._last[1]

    def by_structure(self, runs: Runs, blocks: Mapping[str, Variants]) -> Iterator[Family | Failure]:
        kinds = [each.kinds[runs] for each in blocks.values()]
        for alike in _parted(runs, kinds):
            if any(each.kinds[alike[0]] == APART for each in blocks.values()):
                yield from self.singly(alike)
            else:
                yield from self._family(
                    alike, {path: each for path, each in blocks.items() if each.differ(alike)}
                )

    def singly(self, runs: Runs) -> Iterator[Family | Failure]:
        for run in runs:
            yield from self._family(np.array([run]), {})

    def _family(self, runs: Runs, blocks: Mapping[str, Variants]) -> Iterator[Family | Failure]:
        """The program is that of the first run, made in the ordinary way. It also checks the numbers."""
        blocks = blocks if len(runs) > 1 else {}
        try:
            flat, samples = self.prepared(runs[0])
            planned = schedule(flat, seed=self.cases.seed(runs[0]))
        except LoopfoldError as error:
            yield Failure(int(runs[0]), error)
            yield from self.singly(runs[1:])
            return

        # The numbers of a block in an algebraic loop have gone into the loop's solution.
        if solved := blocks.keys() & {wire.data.block for loop in planned.loops for wire in loop.wires}:
            columns = [column for path in solved for column in blocks[path].numbers(runs)[1].T]
            for alike in _parted(runs, columns):
                yield from self._family(alike, {path: blocks[path] for path in blocks if path not in solved})
            return

        start, slots, values = planned.program.start.tolist(), list[int](), [np.empty((len(runs), 0))]
        for path, (structure, constants, _) in scheduled(planned, list(blocks)).items():
            states, numbers = blocks[path].numbers(runs)
            own = [*(planned.states[path].start + states), *range(len(start), len(start) + len(constants))]
            start += [each.data for each in constants]
            traced = blocks[path].traces[blocks[path].chosen[runs[0]]]
            if traced.structure != structure or numbers[0].tolist() != [start[slot] for slot in own]:
                yield from self.singly(runs)
                return
            for slot, scalar in enumerate(constants, len(start) - len(constants)):
                scalar.op, scalar.data = "state", slot
            slots += own
            values.append(numbers)
        program = replace(planned.program, start=np.array(start, dtype=float))
        yield Family(
            runs, replace(planned, program=program), samples, np.array(slots, np.intp), np.hstack(values)
        )


def _parted(runs: Runs, columns: Sequence[NDArray[np.generic]]) -> list[Runs]:
    """The runs in groups that are alike in every column."""
    if not columns:
        return [runs]
    order = np.lexsort(columns)
    rows = np.array(columns)[:, order]
    return np.split(runs[order], 1 + np.flatnonzero((rows[:, 1:] != rows[:, :-1]).any(axis=0)))
