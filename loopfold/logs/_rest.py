"""Which experiments begin at rest, and the sample at rest that a log of a step may lack."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted
from loopfold.logs._log import Log

# An input that begins this share of the step away from both of its levels contradicts them.
_ASTRAY = 0.05
# An output is at rest if, over that many samples, it stays within this share of what it goes on to do.
_STILL, _STILL_SAMPLES = 0.02, 20
_SETTLED = 0.15


def with_beginnings(
    runs: list[list[Array]], inputs: int, outputs: int, notes: list[str]
) -> Iterator[tuple[Array, bool]]:
    """Each stretch of each run of the clock, with whether it carries on from the one before.

    Some loggers, such as Klipper's, fall silent while the plant idles, and miss the sample before a step.
    """
    y = slice(runs[0][0].shape[1] - outputs, None)
    first, before = runs[0][0], None
    for run in runs:
        for block in run:
            if before is None:
                yield block, False
            elif block is run[0]:
                moved = np.abs(block[0, y] - first[0, y]).sum()
                yield block, bool(4 * np.abs(block[0, y] - before[-1, y]).sum() < moved)
            elif outputs and _idles(before[-_STILL_SAMPLES:], block, inputs, y):
                notes.append("the plant idled through a gap, so what follows was taken as a step from rest.")
                yield np.vstack([before[-1], block]), False
            else:
                yield block, True
            before = block


def _idles(end: Array, block: Array, inputs: int, y: slice) -> bool:
    """Whether the outputs rest from the `end` of one stretch until the next, whose inputs have stepped."""
    still = np.ptp(np.vstack([end, block[0]])[:, y], axis=0) < _STILL * np.ptp(block[:, y], axis=0)
    held = len(end) == _STILL_SAMPLES and not np.ptp(end[:, :inputs], axis=0).any()
    return bool(held and still.all() and (end[-1, :inputs] != block[0, :inputs]).any())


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
    # One that ends where it began was caught after its step, unless they all do.
    travels = np.array(
        [np.abs(each.y[len(each) // 2 :].mean(axis=0) - each.y[0]).sum() for each in log.experiments]
    )
    sizes = np.array([np.abs(u[0]).sum() for u in inputs])
    gains = np.divide(travels, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    settled = frozenset(np.flatnonzero(gains < _SETTLED * gains.max()).tolist())
    log = replace(log, _resumed=log._resumed | settled)
    levels = " and ".join(f'"{name}" is {u:g}' for name, u in zip(log.input_names, inputs[0][0], strict=True))
    same = all(np.array_equal(u[0], inputs[0][0]) for u in inputs)
    return _after_rest(log, np.zeros(log._widths[0]))._noting(
        f"{f'{levels} throughout' if same else 'the input is constant in each experiment'}, so the log was "
        "taken as a step from rest at 0. If the input had another level before, give --step FROM,TO."
    )


def _after_rest(log: Log, before: Array) -> Log:
    blocks = [
        block if at in log._resumed else np.vstack([np.append(before, block[0, len(before) :]), block])
        for at, block in enumerate(log._blocks)
    ]
    return replace(log._holding(blocks), _from_rest=True)
