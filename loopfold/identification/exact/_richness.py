"""Whether a record fixes the system that fits it."""

from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._hankel import RankCondition, ranks, window_rank
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.exact._fit import Fit, moved
from loopfold.identification.exact._survey import CLEAR

STRAY = 1e-9
"""A part of an input this small is the round-off of whatever computed it, and excites nothing."""

DEEPEST = 160
"""The greatest depth at which the rank of an input is taken, unless the order calls for more."""

DOUBT = 1e-5
"""The relative change of gain, under a change of the last digits of the record, that draws a warning."""

LEAK = 1e-6
"""A pole held at 1 draws that warning if the last digits could move it this far."""

FEW_TAPS = 4
"""A response that settles exactly within this many samples is believed, though it looks quantised."""


def require_rich_input(found: Fit, lag: int, affine: bool) -> tuple[str, ...]:
    """Refuse a fit that is one of many, and warn of one that any record of this input would have allowed.

    The paper's rank condition settles this at low order. At high order its matrix loses rank to round-off
    whatever the input, so an input of enough rank and a regression of full rank settle it too.
    """
    record, past = replace(found.shape.record, affine=affine), min(found.order, lag)
    noise = CLEAR * max(found.error, record.resolution)
    # A dead time is one more number to fix.
    needed = record.inputs * (past + 1) + found.order + bool(record.shifts)
    rank, limited = _deep_rank([run.u for run in record.runs], needed + 1, noise, affine)
    if limited and rank < needed:
        noise = max(noise, STRAY)
    runs = tuple(Trajectory(run.u, run.y) for run in record.runs)
    condition = ranks(runs, found.order, past, noise, affine)
    apart = window_rank([run.u for run in record.experiments], 1, max(noise, STRAY)) == record.inputs
    if not (apart and found.clarity > noise and (rank >= needed or condition.found >= condition.needed)):
        raise too_poor(condition)
    if limited and rank <= needed:
        shown, limited = _deep_rank([np.hstack([run.u, run.y]) for run in runs], needed + 1, noise, affine)
        if limited and shown <= needed:
            return (
                "the input is only just rich enough, so a system of higher order could have given the same "
                "record. Record a richer input; `loopfold excite` makes one.",
            )
    return ()


def require_rich_for(experiments: tuple[Trajectory, ...], order: int, shown: int) -> None:
    """Refuse an input too poor to tell a system of the stated `order` from one of the order `shown`."""
    lag = -(-order // experiments[0].y.shape[1])
    needed = experiments[0].u.shape[1] * (lag + 1) + shown
    rank, limited = _deep_rank([each.u for each in experiments], needed, 0, affine=False)
    if limited and rank < needed:
        raise too_poor(ranks(experiments, order, lag, STRAY))


def copies_a_staircase(found: Fit) -> bool:
    """A delay line copies any quantised step response, and the flat stretches only seem to confirm it."""
    record = found.shape.record
    steps, fitted = (
        np.vstack([np.abs(np.diff(run.y, axis=0)) for run in runs])
        for runs in (record.experiments, record.runs)
    )
    changes = np.count_nonzero(fitted)
    if changes > found.shape.unknowns or not (steps == 0).any():
        return False
    quanta = steps / np.min(steps, axis=0, where=steps > 0, initial=np.inf)
    # What moves within the dead time is put down to the initial state, and so is copied too.
    copied = found.order > FEW_TAPS or np.count_nonzero(steps) > changes
    return bool(copied and np.allclose(quanta, quanta.round(), rtol=0, atol=1e-3))


def too_poor(condition: RankCondition) -> LoopfoldError:
    """Round-off can lend a matrix the last of the rank that it needs, and must not get the credit."""
    return LoopfoldError(str(replace(condition, found=min(condition.found, condition.needed - 1))))


def _deep_rank(signals: list[Array], enough: int, noise: float, affine: bool) -> tuple[int, bool]:
    """The rank of a deep Hankel matrix, and whether it is less than a matrix of that size can have."""
    longest = max(map(len, signals))
    # A shallow matrix will do for most signals. A smooth one shows its rank only in a deep matrix.
    for depth in enough, max(4 * enough, DEEPEST):
        depth = max(min(depth, longest // 2), 1)
        rank = window_rank(signals, depth, max(noise, STRAY), affine)
        if rank >= enough:
            break
    columns = sum(max(len(each) - depth + 1, 0) for each in signals) - affine
    return rank, rank < min(depth * signals[0].shape[1], columns)


def doubts(found: Fit) -> tuple[str, ...]:
    """Fit again with the last digits changed, and see whether the answer stands."""
    record = found.shape.record
    size = max(found.error, record.resolution / 2)
    random, radians = np.random.default_rng(0), np.geomspace(1e-4, 3, 12)
    gains, change = found.system.frequency_response(radians), 0.0
    # Hundreds of spare numbers confirm hundreds of states, whose second fit would take seconds.
    ample = found.shape.spare > 20 * found.shape.unknowns or min(found.order, found.shape.spare) > 150
    if not found.order or (ample and size < STRAY * CLEAR * found.clarity * np.abs(gains).max()):
        return ()
    for _ in range(3):
        runs = tuple(
            run._replace(y=run.y + size * random.normal(size=run.y.shape)) for run in record.experiments
        )
        other = moved(replace(found.shape, record=replace(record, experiments=runs), integrators=0), size)
        change = max(change, np.abs(other.system.frequency_response(radians) - gains).max())
        if change < DOUBT**2 * np.abs(gains).max():
            break
    change /= max(np.abs(gains).max(), size)
    if not change > (LEAK / radians[0] if found.shape.integrators else DOUBT):
        return ()
    return (
        f"the record does not fix the system to its last digits: the gain is uncertain by "
        f"{100 * min(change, 0.99):.2g}% or more. Record for longer, with a richer input or more digits.",
    )
