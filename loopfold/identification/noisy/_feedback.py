"""Whether the inputs were computed from the outputs, judged before any model of the plant is fitted."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._filters import delayed
from loopfold.identification.noisy._noise import basis_for
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._settings import SETTINGS

ONLY_THE_CONTROLLER = (
    "the log shows only the controller: the input was computed from the output, and nothing else moved it "
    "enough to reveal the plant. Record again with a few steps of the set point, or with a signal added to "
    "the input, or with the loop open. If the loop was open and the input acts at once, give a delay of 0."
)

_ROWS = 4_000


@dataclass(frozen=True)
class Feedback:
    closed: bool
    """Whether some input depends on the outputs."""
    exogenous: bool = False
    """Whether the inputs are held, white or predictable, which no controller's answer to noise is."""
    action: float = 0.0
    """The sign with which the input answers the output in a single loop; 0 if that is not known."""
    instant: bool = False
    """Whether it answers only within the sample, as it would seem to under feedthrough too."""
    alone: bool = False
    """Whether nothing else ever moves that input."""

    @classmethod
    def of(cls, record: Record, controls: int) -> Self:
        """Granger's test on each of the first `controls` inputs, and a test for on/off control."""
        verdicts = [cls._of_input(record, index) for index in range(controls)]
        return max(verdicts, key=lambda each: (each.alone, each.closed, not each.exogenous, not each.instant))

    @classmethod
    def _of_input(cls, record: Record, index: int) -> Self:
        if _is_relay(record, index):
            return cls(closed=True)
        u, y = (side - side[..., :1] for side in (record.u, record.y))
        target, change = record.joined(u)[:, index], record.joined(np.diff(u, prepend=0))[:, index]
        own = _past(record, u, range(1, SETTINGS.controller_lags + 1))
        own = np.hstack([own, np.ones((len(own), 1)), record.joined(basis_for(record.width).regressors(u))])
        now, past = record.joined(y), _past(record, y, range(1, SETTINGS.controller_lags + 1))
        level = record.joined(record.u)[:, index]
        unlimited = (level.min() < level) & (level < level.max())
        rows = np.flatnonzero((change != 0) & unlimited)
        rows = rows[:: len(rows) // _ROWS + 1]
        if len(rows) < 3 * (own.shape[1] + past.shape[1]):
            return cls(closed=False, exogenous=True)

        def error(*columns: Array) -> float:
            return _median_error(np.hstack(columns)[rows], target[rows])

        blind = error(own)
        if blind < 1e-6 * np.median(np.abs(change[rows])):
            return cls(closed=False, exogenous=True)
        enough = SETTINGS.feedback_gain * blind
        lagged = error(own, past) < enough
        # A controller answers every move of the output, so an input that is held or white is not its doing.
        moved = (record.joined(np.diff(y, prepend=0)) != 0).any(axis=1) & unlimited
        is_held = np.mean(change[moved] == 0) > 0.4 if moved.any() else True
        is_white = abs(np.corrcoef(target[1:], target[:-1])[0, 1]) < 3 / np.sqrt(len(target))
        if is_held or is_white:
            return cls(closed=lagged, exogenous=not lagged)
        closed = lagged or error(own, past, now) < enough
        informed = np.hstack([own, past, now])
        weights = np.linalg.lstsq(informed, target)[0]
        left = np.linalg.norm(target - informed @ weights)
        alone = left < SETTINGS.controller_only * np.linalg.norm(
            target - own @ np.linalg.lstsq(own, target)[0]
        )
        is_single_loop = closed and record.inputs == record.outputs == 1
        answers = np.roll(weights[-SETTINGS.controller_lags - 1 :], 1) * is_single_loop
        first = answers[np.argmax(np.abs(answers) >= np.abs(answers).max() / 3)]
        return cls(closed, False, float(np.sign(first)), not lagged, bool(alone))


def _past(record: Record, signals: Array, lags: range) -> Array:
    return np.hstack([record.joined(delayed(signals, lag)) for lag in lags])


def _median_error(columns: Array, target: Array) -> float:
    """That of a least-absolute-deviations fit, which steps of the set point cannot upset."""
    weights = np.ones(len(target))
    for _ in range(5):
        errors = np.abs(target - columns @ np.linalg.lstsq(columns * weights[:, None], target * weights)[0])
        weights = 1 / np.sqrt(errors + np.median(errors) + 1e-12)
    return float(np.median(errors) * len(target) / (len(target) - columns.shape[1]))


def _is_relay(record: Record, index: int) -> bool:
    """Whether the input has two levels, and leaves one just as an output first passes a threshold."""
    u, y = max(record.runs(), key=lambda run: run[0].shape[1])
    switches = np.flatnonzero(np.diff(u[index])) + 1
    if len(switches) < 5 or len(np.unique(u[index])) > 2 or len(np.unique(np.diff(switches)[::2])) < 2:
        return False
    for output in y:
        spells = [output[start : end + 1] for start, end in pairwise(switches)]
        is_first = [spell[-1] > spell[:-1].max() or spell[-1] < spell[:-1].min() for spell in spells]
        # The threshold may move with a set point, now and then.
        shift = np.median(np.abs(output[switches[2:]] - output[switches[:-2]]))
        if np.mean(is_first) > 0.8 and shift < 0.25 * np.median([np.ptp(spell) for spell in spells]):
            return True
    return False
