"""The subspace estimate: the states that the outputs reveal once the inputs are projected out (MOESP)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopfold._arrays import Array
from loopfold.identification.noisy._record import Record
from loopfold.lti._algebra import qr_r

ROWS = 96
"""The height of the Hankel matrix, over all channels."""
WINDOWS = 6_000
"""The most columns of the Hankel matrix. A longer record gives evenly spaced ones."""


@dataclass(frozen=True, eq=False)
class Subspace:
    singular_values: Array
    directions: Array
    """The extended observability matrix, one column for each singular value."""
    outputs: int

    @classmethod
    def of(cls, record: Record, delays: Sequence[int]) -> Self:
        """The estimate for a record whose inputs are first held back by `delays`."""
        channels, late = record.inputs + record.outputs, max(delays)
        room = min((record.samples - late) // (3 * channels), (record.width - late) // 2)
        depth = max(min(max(ROWS // channels, 8), room), 1)
        stride = 1 + record.samples // WINDOWS
        blocks = []
        for u, y, length in zip(record.u, record.y, record.lengths, strict=True):
            if length >= late + depth:
                held = np.array([row[late - d : length - d] for row, d in zip(u, delays, strict=True)])
                past, future = (
                    sliding_window_view(side.T, depth, axis=0)[::stride].mT
                    for side in (held, y[:, late:length])
                )
                ones = np.full((len(past), 1), float(record.offset))
                blocks.append(np.hstack([ones, past.reshape(len(past), -1), future.reshape(len(past), -1)]))
        rows = depth * record.outputs
        hankel = np.vstack([*blocks, np.zeros((1 + depth * channels, 1 + depth * channels))])
        left = qr_r(hankel)[-rows:, -rows:]
        _, values, directions = np.linalg.svd(left)
        return cls(values, directions.T, record.outputs)

    @property
    def highest_order(self) -> int:
        return len(self.directions) - self.outputs

    def dynamics(self, order: int) -> tuple[Array, Array]:
        """A − I and C for a system of this order."""
        seen, p = self.directions[:, :order], self.outputs
        return np.asarray(np.linalg.lstsq(seen[:-p], seen[p:] - seen[:-p])[0]), seen[:p]
