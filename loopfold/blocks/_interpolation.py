"""Finding a signal's place in a table."""

from loopfold._arrays import Array
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal, minimum, scalars, where, widened


def entry(table: Array, positions: Signal) -> Signal:
    return Signal(Scalar("lookup", (position,), table) for position in scalars(positions))


def last_reached(points: Array, value: Signal, most: int) -> Signal:
    """The position, from 0 to `most`, of the last of the rising `points` that is not above `value`."""
    position = widened(0.0, len(value))
    for power in reversed(range(most.bit_length())):  # a binary search, written out
        further = minimum(position + 2.0**power, float(most))
        position = where(entry(points, further) <= value, further, position)
    return position
