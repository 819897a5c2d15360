"""Wild samples, such as a sensor's glitch or a logger's −9999. Least squares would bend to them."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopfold._arrays import Array
from loopfold._errors import counted
from loopfold.identification._behavior import Behavior
from loopfold.identification._memory import Experiments
from loopfold.identification._prediction import free_run
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.noisy._settings import SETTINGS

Side = Literal["u", "y"]

NIL = 1e-6
"""A record that is reproduced within this share of its range has nothing to mend."""
LISTED = 5


def without_spikes(
    experiments: Experiments, exact: Callable[[], Behavior | None]
) -> tuple[Experiments, list[str]]:
    """The record with its spikes replaced, and a note on each channel that had any."""
    if SETTINGS.spike_share * sum(map(len, experiments)) < 1:
        return experiments, []
    notes: list[str] = []
    least: dict[Side, float] = {"y": SETTINGS.least_output_spike, "u": SETTINGS.least_input_spike}
    for side in least:
        mended = _mended(experiments, side, least[side])
        places = [*_changes(experiments, mended, side)]
        if places and not _reproduces(exact(), experiments, mended) and _are_idle(experiments, mended):
            experiments = mended
            notes += places
    return experiments, notes


def _mended(experiments: Experiments, side: Side, least: float) -> Experiments:
    signals = [getattr(each, side) for each in experiments]
    raw = np.vstack(signals)
    medians = np.vstack([_running_median(each) for each in signals])
    leaps = np.abs(raw - medians)
    usual = np.quantile(leaps, 1 - SETTINGS.spike_share, axis=0, method="lower")
    # At the ends the median cannot follow a slope, so a leap must stand out from the steepest moves too.
    from_an_end = np.concatenate([np.minimum(k, k[::-1]) for k in map(np.arange, map(len, signals))])
    ends = from_an_end < SETTINGS.median_window // 2
    steep = np.quantile(np.abs(np.diff(medians, axis=0)), 1 - SETTINGS.spike_share, axis=0)
    usual = np.where(ends[:, np.newaxis], np.maximum(usual, steep), usual)
    extent = np.ptp(medians, axis=0)
    wild = (leaps > np.maximum(SETTINGS.spike_factor * usual, least * extent)) & (extent > 0)
    parts = np.split(np.where(wild, medians, raw), np.cumsum([len(each) for each in signals[:-1]], dtype=int))
    return tuple(
        Trajectory(**{"u": each.u, "y": each.y, side: part})
        for each, part in zip(experiments, parts, strict=True)
    )


def _running_median(signals: Array) -> Array:
    window = SETTINGS.median_window
    padded = np.pad(signals, ((window // 2, window // 2), (0, 0)), mode="reflect")
    return np.column_stack([np.median(sliding_window_view(each, window), axis=1) for each in padded.T])


def _changes(experiments: Experiments, mended: Experiments, side: Side) -> Iterator[str]:
    """A sentence for each channel that was changed. Samples count from 1, through all the experiments."""
    before, after = (np.vstack([getattr(each, side) for each in record]) for record in (experiments, mended))
    noun = "input" if side == "u" else "output"
    for index, changed in enumerate((before != after).T):
        if samples := (np.flatnonzero(changed) + 1).tolist():
            name = f"{noun} {index + 1}" if before.shape[1] > 1 else f"the {noun}"
            places = ", ".join(map(str, samples[:LISTED])) + ", …" * (len(samples) > LISTED)
            yield (
                f"{name} has {counted(len(samples), 'spike')}: at sample {places}. "
                "Each was replaced by the median of its neighbours. Check the sensor."
            )


def _reproduces(found: Behavior | None, experiments: Experiments, mended: Experiments) -> bool:
    """Beside a spike that is large enough, all else passes for round-off. So its range is not used."""
    if found is None:
        return False
    (u, y), extent = found.operating_point, np.ptp(np.vstack([each.y for each in mended]), axis=0)
    errors = np.vstack([each.y - y - free_run(found.system, each.u - u, each.y - y) for each in experiments])
    return bool((np.abs(errors) <= NIL * extent).all())


def _are_idle(experiments: Experiments, mended: Experiments) -> bool:
    """Whether a plain model fits no worse without the leaps."""
    from loopfold.identification.noisy._glance import glance

    pairs = zip(glance(experiments), glance(mended), strict=True)
    return all(after.error <= SETTINGS.mending_slack * before.error for before, after in pairs)
