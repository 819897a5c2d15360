"""A log that begins as its input steps, given the sample at rest that it lacks."""

from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.logs._log import Log

# An input that begins this share of the step away from both of its levels contradicts them.
_ASTRAY = 0.05


def stepped(log: Log, levels: Array) -> Log:
    """`levels` has a row of FROM and TO for each input. A log with no inputs gains them."""
    if log._from_rest:
        raise LoopfoldError("the log already begins with a step from rest. Leave --step out.")
    before, after = levels.T
    if not log._widths[0]:
        names = ("u",) if len(levels) == 1 else tuple(f"u[{at}]" for at in range(len(levels)))
        blocks = [np.hstack([np.tile(after, (len(each), 1)), each]) for each in log._blocks]
        log = log._holding(blocks, (len(levels), *log._widths[1:]), input_names=names)
    if log._widths[0] != len(levels):
        raise LoopfoldError(
            f"--step has {counted(len(levels), 'pair')} of levels for {counted(log._widths[0], 'input')}. "
            "Give FROM,TO for each input in turn."
        )
    for name, first, pair in zip(log.input_names, log.experiments[0].u[0], levels, strict=True):
        if np.abs(first - pair).min() > _ASTRAY * np.ptp(pair):
            log = log._noting(
                f'--step goes to {pair[1]:g}, but "{name}" begins at {first:g}. The column was believed.'
            )
    return _after_rest(log, before)


def stepped_if_constant(log: Log) -> Log:
    """Inputs that never move, and are not zero, can only be a step test that was logged from its step."""
    inputs = [each.u for each in log.experiments]
    if any(np.ptp(u, axis=0).any() for u in inputs) or not any(u.any() for u in inputs):
        return log
    if not any(np.ptp(each.y, axis=0).any() for each in log.experiments):
        return log
    levels = " and ".join(f'"{name}" is {u:g}' for name, u in zip(log.input_names, inputs[0][0], strict=True))
    return _after_rest(log, np.zeros(log._widths[0]))._noting(
        f"{levels} throughout, so the log was taken as a step from rest at 0. "
        "If the input had another level before, give --step FROM,TO."
    )


def _after_rest(log: Log, before: Array) -> Log:
    blocks = [
        block if at in log._resumed else np.vstack([np.append(before, block[0, len(before) :]), block])
        for at, block in enumerate(log._blocks)
    ]
    return replace(log._holding(blocks), _from_rest=True)
