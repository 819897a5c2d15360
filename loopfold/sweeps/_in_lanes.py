"""Running a family several runs at a time, in the lanes of the processor's vectors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array, Mask
from loopfold.program._lanes import fits_lanes
from loopfold.program._native import LaneKernel, aligned, lanes_for
from loopfold.solvers._feed import Feed
from loopfold.solvers._machine import tallied
from loopfold.sweeps._families import Family
from loopfold.sweeps._scoring import Scoring
from loopfold.sweeps._summation import additions, by_halves

_LONGEST_PIECE = 4096
"""In samples. Native code cannot be interrupted, and every 8 to 16 samples take a partial sum."""
_VALUES_AT_ONCE = 1_000_000
_MOST_STATES = 200_000
_MOST_OPERATIONS = 50_000
_FEWEST_RUNS = 4

_STEPS_TO_COMPILE = 300_000
"""Compiling an operation for lanes takes about as long as doing it this many times."""
_OPERATIONS_TO_SCORE = 150
_OPERATIONS_TO_START = 200_000
"""What a run by itself costs before its first step and after its last."""


def is_worth_lanes(family: Family, expected_runs: float) -> bool:
    """`expected_runs` is for the whole sweep, since the machine code serves every batch."""
    program = family.schedule.program
    operations = len(program.scalars)
    saved = expected_runs * (_OPERATIONS_TO_START + family.samples * operations)
    return (
        len(family.runs) >= _FEWEST_RUNS
        and saved > _STEPS_TO_COMPILE * (operations + _OPERATIONS_TO_SCORE)
        and operations <= _MOST_OPERATIONS
        and len(program.start) <= _MOST_STATES
        and fits_lanes(program)
    )


class Scored(NamedTuple):
    scores: Array
    sound: Mask
    """Whether they stand. A run that fails or grows must be looked into by itself."""
    warnings: set[str]


def scores_in_lanes(family: Family, feed: Feed) -> Scored:
    runner = _Runner(family, feed)
    size = runner.size
    parts = [runner.scored(family.values[first : first + size]) for first in range(0, len(family.runs), size)]
    scores, sound, warnings = zip(*parts, strict=True)
    return Scored(np.concatenate(scores), np.concatenate(sound), set().union(*warnings))


class _Runner:
    def __init__(self, family: Family, feed: Feed) -> None:
        self._family, self._feed = family, feed
        self._scoring = Scoring(family.schedule, family.samples, _LONGEST_PIECE)
        program = self._scoring.program
        self._lanes = lanes = lanes_for(program, len(family.runs))
        self._kernel = LaneKernel(program, [*family.slots.tolist(), *self._scoring.target_slots], lanes)
        self._gatherer = LaneKernel(self._scoring.gathering(), (), lanes)
        self._start = np.append(program.start, 0)[:, np.newaxis]
        groups = math.ceil(min(_VALUES_AT_ONCE / len(self._start), len(family.runs)) / lanes)
        self.size = groups * lanes
        """The most runs that it takes at once."""
        self._memory = aligned((groups, len(self._start), lanes))
        self._memory[:] = self._start

    def scored(self, values: Array) -> Scored:
        scoring, runs, lanes = self._scoring, len(values), self._lanes
        # The last run fills the lanes that are left over.
        rows = np.arange(runs + -runs % lanes).clip(max=runs - 1).reshape(-1, lanes)
        starts = dict(zip(self._family.slots.tolist(), values.T[:, rows], strict=True))
        states, sums = self._run(len(rows), starts)
        if not scoring.has_reference:
            states, sums = self._run(len(rows), starts | scoring.targets(states))
        with np.errstate(all="ignore"):
            sound = (states[-1] == 0) & scoring.is_plain(states, sums)
        program = self._family.schedule.program
        warnings = (
            tallied(program, states[: len(program.start), sound].max(axis=1, initial=0))
            if program.tallies
            else {}
        )
        scores = scoring.scores(states, sums).reshape(-1, rows.size).T
        return Scored(scores[:runs], sound.ravel()[:runs], set(warnings))

    def _run(self, groups: int, starts: Mapping[int, Array]) -> tuple[Array, Array]:
        memory, sums = self._memory[:groups], self._scoring.sums
        totals, cleared = [each.start for each in sums], slice(sums[0].start)  # the sums are left at zero
        memory[:, cleared], memory[:, -1] = self._start[cleared], 0
        states = memory.swapaxes(0, 1)
        for slot, values in starts.items():
            states[slot] = values

        def piece(first: int, count: int) -> Array:
            inputs = np.hstack([self._feed.rows(first, count), self._scoring.inputs(first, count)])
            self._kernel.advance(memory, first, inputs)
            self._gatherer.advance(memory, 0, additions(count))
            found, states[totals] = states[totals], 0
            return found

        with np.errstate(over="ignore"):
            return states, by_halves(0, self._family.samples, _LONGEST_PIECE, piece)
