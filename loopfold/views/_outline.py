"""What is kept of a run of any length, in constant memory, to summarise and plot it."""

from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.solvers._result import Result
from loopfold.solvers._simulate import Run

_BUCKETS = 4_000
"""More than a plot has pixels. Each keeps its least and greatest value, so that no spike is lost."""

_SUMMARY_ROWS = 30


class Outline:
    last: Result
    _least: Array
    _greatest: Array

    def __init__(self, samples: int, *, keep_shape: bool = True) -> None:
        self.seen = 0
        self._samples = samples
        self._stride = -(-samples // _BUCKETS) if keep_shape else samples

    @classmethod
    def of(cls, result: Result) -> Self:
        outline = cls(len(result._table))
        outline.add(result)
        return outline

    @classmethod
    def of_run(cls, run: Run) -> Self:
        outline = cls(run.samples)
        for piece in run:
            outline.add(piece)
        return outline

    def add(self, piece: Result) -> None:
        table, stride = piece._table, self._stride
        if not self.seen:
            self._start = piece._first * piece.dt
            self._least = np.full((-(-self._samples // stride), table.shape[1]), np.inf)
            self._greatest = -self._least
        buckets = np.arange(self.seen // stride, (self.seen + len(table) - 1) // stride + 1)
        starts = np.maximum(buckets * stride - self.seen, 0)
        for extremes, keep in ((self._least, np.minimum), (self._greatest, np.maximum)):
            extremes[buckets] = keep(extremes[buckets], keep.reduceat(table.T.copy(), starts, axis=1).T)
        self.seen += len(table)
        self.last = piece

    def curves(self) -> tuple[Array, Result]:
        """Times, and the signals at them, that look like the whole run when drawn."""
        t = np.arange(len(self._least), dtype=float) * (self._stride * self.last.dt) + self._start
        table = self._least
        if self._stride > 1:
            t = np.repeat(t, 2)
            table = np.stack([self._least, self._greatest], axis=1).reshape(len(t), -1)
        return t, Result(table, self.last._widths, self.last.dt, self.last.backend)

    def extremes(self) -> list[tuple[str, float, float, float]]:
        """The name of each column, with its final, least and greatest value."""
        values = self.last._table[-1], self._least.min(axis=0), self._greatest.max(axis=0)
        return list(zip(self.last._columns, *values, strict=True))

    def summary(self, name: str) -> str:
        last, names = self.last, self.last._columns
        width = max(map(len, ["signal", *names[:_SUMMARY_ROWS]]))
        end = (self.seen - 1) * last.dt
        lines = [
            f"{name}: {self.seen:,} samples, t = 0 to {end:.10g} s, {last.backend} back end",
            f"{'signal':{width}}{'final':>14}{'min':>14}{'max':>14}",
            *(
                f"{row[0]:{width}}" + "".join(f"{x:14.6g}" for x in row[1:])
                for row in self.extremes()[:_SUMMARY_ROWS]
            ),
        ]
        if len(names) > _SUMMARY_ROWS:
            lines.append(f"and {len(names) - _SUMMARY_ROWS:,} more")
        return "\n".join(lines)
