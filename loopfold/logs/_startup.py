"""The first and last readings of a sensor, which are often not measurements at all."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopfold._arrays import Array
from loopfold.logs._signal import Run, Signal

_FEWEST_SAMPLES = 30
# A sensor that is not ready may give its one wrong value this many times.
_MOST_REPEATS = 5
_NEARBY = 20


def without_startup(run: Run, notes: list[str]) -> Run:
    """`run` without the samples at either end that an output leaps from, as it does nowhere else."""
    start, end = -np.inf, np.inf
    pulsed = any(len(each) > 1 and each.values[0] != each.values[1] for each in run if each.role == "inputs")
    for signal in (each.known for each in run if not each.held):
        y = signal.values
        # The response to a pulse also begins with a leap, and then returns.
        if (count := _strays(y)) and not (pulsed and abs(y[-1] - y[0]) < abs(y[-1] - y[count])):
            start = max(start, signal.times[count])
            notes.append(_note(signal, count, "begins", "as the sensor was starting up"))
        if count := _strays(y[::-1]):
            end = min(end, signal.times[-1 - count])
            notes.append(_note(signal[::-1], count, "ends", "as the logging was stopping"))
    return [
        each if each.sparse and each.held else each[(each.times >= start) & (each.times <= end)]
        for each in run
    ]


def _strays(y: Array) -> int:
    """How many samples at the start of `y` are far from a record that is otherwise smooth."""
    if len(y) < _FEWEST_SAMPLES or not (count := int(np.argmax(y[: _MOST_REPEATS + 1] != y[0]))):
        return 0
    leap, rest = abs(y[count] - y[0]), y[count:]
    if leap <= 5 * np.abs(np.diff(rest[:_NEARBY])).max():
        return 0
    # Lone spikes later on are faults as well, and no measure of what the plant can do.
    smooth = np.median(sliding_window_view(rest, 3), axis=1)
    changes = np.abs(np.diff(smooth))
    # If nothing else happens, the leap is the whole response of a fast plant.
    moves = np.ptp(smooth[_MOST_REPEATS:]) > max(10 * np.abs(np.diff(rest)).mean(), 0.02 * leap)
    return count if moves and leap > 2 * changes.max() else 0


def _note(signal: Signal, count: int, verb: str, reason: str) -> str:
    return (
        f"{signal.name} {verb} with {signal.values[0]:g} beside {signal.values[count]:g}, so "
        f"{signal.origins.listing(np.arange(count))} {'were' if count > 1 else 'was'} left out, {reason}."
    )
