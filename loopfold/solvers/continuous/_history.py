"""Earlier samples of some values, each kept as far back as it is read."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from loopfold.blocks._state import Held, Keeper, Queue
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, scalars


class History:
    """`reads` has the number of a value, and how many samples ago it is wanted. Before time 0, all are 0."""

    def __init__(self, keeper: Keeper, reads: Iterable[tuple[int, int]]) -> None:
        lags: dict[int, set[int]] = {}
        for column, lag in reads:
            lags.setdefault(column, {0}).add(lag)
        groups: dict[tuple[int, ...], list[int]] = {}
        for column in sorted(lags):
            groups.setdefault(tuple(sorted(lags[column])), []).append(column)

        self.earlier: dict[tuple[int, int], Scalar] = {}
        self._queues: list[tuple[Held, list[int], int]] = []
        for wanted, columns in groups.items():
            for newer, older in pairwise(wanted):
                queue = keeper.hold(Queue(older - newer, 0.0), len(columns))
                self._queues.append((queue, columns, newer))
                for column, value in zip(columns, scalars(queue.value.value), strict=True):
                    self.earlier[column, older] = value

    def advance(self, present: Mapping[int, Scalar]) -> None:
        for queue, columns, lag in self._queues:
            entering = Signal(self.earlier[column, lag] if lag else present[column] for column in columns)
            queue.store(Queue(queue.value.length, entering))
