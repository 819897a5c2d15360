"""Decide whether a record is exact and, if it is, give its behaviour."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold.identification._behavior import Behavior
from loopfold.identification._prediction import fit_percent
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.exact._assembly import assembled, operating_point
from loopfold.identification.exact._dead_time import scanned, waited, without
from loopfold.identification.exact._disturbance import without_disturbance
from loopfold.identification.exact._fit import Fit
from loopfold.identification.exact._record import Record
from loopfold.identification.exact._richness import copies_a_staircase, doubts, require_rich_input
from loopfold.identification.exact._structure import Simplifier
from loopfold.identification.exact._subspace import SHALLOW, search
from loopfold.identification.exact._survey import CLEAR, NOISY, Survey, onsets, survey
from loopfold.lti._algebra import markov

NEARLY = 1e-6
"""The error allowed in a long record: the program that made it may have lost this much to round-off."""

DISTURBED = "the record holds a drift, an oscillation or a transient that no input causes. It is left out."


def explain(
    experiments: tuple[Trajectory, ...],
    offset: bool,
    order: int | None = None,
    reach: int = 0,
    delay: int = 0,
) -> Behavior | None:
    """The exact behaviour, or None if there is none.

    `order`, `reach` (a bound on the lag) and `delay` are what the user has stated. They direct the search,
    and a bound stands in for the spare samples that would confirm it.
    """
    with np.errstate(all="ignore"):
        plain = Record.of(experiments)
        for affine in (True, False) if offset else (False,):
            record = replace(plain, affine=affine)
            found = _first_fit(record, order, reach, delay)
            if found and (behavior := _behavior(experiments, found, offset, reach, delay)):
                return behavior
            if record.deepest(record.inputs + 1, -1) > max(SHALLOW, reach + 1):
                break
    return None


def _first_fit(record: Record, order: int | None, reach: int, delay: int) -> tuple[Fit, bool] | None:
    tried = set()
    for candidate, glance in _candidates(record, reach, delay):
        shifts = candidate.shifts
        if (key := candidate.input_delays + candidate.output_delays) in tried or not candidate.runs:
            continue
        tried.add(key)
        if shifts and order is not None and record.outputs > 1:
            continue
        glance = glance or survey(candidate, reach)
        if glance is None and _is_long(candidate, reach):
            continue
        if shifts and glance and _lies_in_a_loop(record, shifts, glance):
            continue
        found, deep = search(candidate, glance.lag if glance else reach, order)
        if found.error <= _acceptable(found) and (found.shape.spare > 0 or not shifts):
            if order is None:
                return _with_more_dead_time(found) or _with_no_dead_time(found) or (found, deep)
            if found.order + shifts <= order:
                return found, deep
            if Simplifier.of(found).simplest(found, delay).shape.record.output_delays == (0,):
                return found, deep
    return None


def _candidates(record: Record, reach: int, delay: int) -> Iterator[tuple[Record, Survey | None]]:
    """The record with each likely set of dead times taken out, the cheapest guesses first; last with none."""
    if delay > 1:
        yield record.delayed(record.input_delays, (delay - 1,) * record.outputs), None
    for delays in scanned(record):
        yield without(record, delays), None
    glance = survey(record, reach + delay)
    if glance is None and _is_long(record, reach):
        return
    for delays in [*waited(record), *([glance.delays] if glance else [])]:
        if (candidate := without(record, delays)).shifts:
            yield candidate, glance if candidate.shifts < SHALLOW else None
    yield record, glance


def _lies_in_a_loop(record: Record, shifts: int, shifted: Survey) -> bool:
    """Whether a dead time is better left in, given the survey without it.

    Taking it out of a signal of a loop leaves the memory as long, or the loop's other signals inexact.
    """
    if record.inputs > 1:
        return False
    if shifted.lag > max(6 * SHALLOW, 0.9 * shifts):
        return True
    is_rough = record.outputs > 1 and shifted.error > CLEAR**3 * record.floor
    return is_rough and (whole := survey(record)) is not None and whole.error < CLEAR * record.floor


def _is_long(record: Record, reach: int) -> bool:
    """Whether a survey of the record can be trusted to find it noisy."""
    return record.deepest(record.inputs + record.outputs, -record.outputs) > max(SHALLOW, reach + 1)


def _with_more_dead_time(found: Fit) -> tuple[Fit, bool] | None:
    """Behind many lags, a dead time shows only in the fit, which has mimicked it with spurious modes."""
    record = found.shape.record
    if found.order <= SHALLOW or record.shifts >= SHALLOW or record.inputs > 1:
        return None
    noise = max(found.error, record.floor) / CLEAR
    more = without(record, onsets(markov(found.system, record.longest // 2), noise)).output_delays
    if max(more) < SHALLOW:
        return None
    shifted = record.delayed(
        record.input_delays, tuple(map(sum, zip(record.output_delays, more, strict=True)))
    )
    glance = survey(shifted)
    if record.outputs > 1 and (glance is None or glance.error > CLEAR**3 * max(found.error, record.floor)):
        return None  # the outputs are signals of one loop, and no longer explain each other
    if glance and glance.lag > max(6 * SHALLOW, 0.9 * found.order):
        return None
    other, deep = search(shifted, glance.lag if glance else 0)
    return (
        (other, deep)
        if other.order < 0.7 * found.order and other.error <= Simplifier.of(found).allowed
        else None
    )


def _with_no_dead_time(found: Fit) -> tuple[Fit, bool] | None:
    """Lags in a row delay a signal too, and shift states for that can be hard to drop one by one.

    Poles near 0 can also mimic a true dead time to many digits. So a single path gives up its shift states
    only for a plain row of lags, and only in a record that was not rounded.
    """
    record = found.shape.record
    is_single = record.inputs + record.outputs == 2
    if not record.shifts or (is_single and (record.shifts > 2 * found.order or record.floor > NEARLY**2)):
        return None
    if found.order > 3 * SHALLOW or record.outputs > SHALLOW:  # the search would cost more than all the rest
        return None
    system, delay, lag = assembled(found)
    most = min(system.order - 1, delay) if is_single else system.order - 1
    if system.order == found.order or system.order > 3 * SHALLOW:
        return None
    other, deep = search(record.delayed((0,) * record.inputs, (0,) * record.outputs), lag)
    as_good = other.shape.spare > 0 and other.error <= Simplifier.of(found).allowed
    return (other, deep) if as_good and other.order <= most else None


def _acceptable(found: Fit) -> float:
    """In a short record only round-off is: too low an order fits a few samples very nearly."""
    confirmed = found.shape.spare >= max(2 * found.shape.unknowns, 20)
    return min(max(CLEAR * found.shape.record.floor, NEARLY if confirmed else NEARLY**2), NOISY)


def _behavior(
    experiments: tuple[Trajectory, ...], first: tuple[Fit, bool], offset: bool, reach: int, delay: int
) -> Behavior | None:
    found, deep = first
    if copies_a_staircase(found):
        return None
    simplifier = Simplifier.of(found)
    found = simplifier.without_spurious_modes(found)
    simple = simplifier.simplest(found, delay)
    confirmed = simple.shape.spare > 0 or _starts_at_rest(found, simplifier)
    core = without_disturbance(simple)
    system, delay, lag = assembled(core)
    if core is not simple:
        # Parting the modes turns the exact zeros at the start of the response into round-off.
        delay = min(max(delay, assembled(simple)[1]), system.order)
    if not confirmed and (simple.shape.record.affine or lag != reach or simple.shape.spare < 0):
        return None
    barely = require_rich_input(found, lag, simple.shape.record.affine)
    u = np.vstack([each.u for each in experiments])
    away = offset and bool(((u.min(axis=0) > 0) | (u.max(axis=0) < 0)).any())
    point = operating_point(core, away_from_zero=away and not _starts_at_rest(found, simplifier))
    whole = len(u) == sum(len(run.u) for run in found.shape.record.experiments)
    as_fitted = core is simple and system.order == core.order + core.shape.record.shifts
    fit = 100.0 if whole and as_fitted else fit_percent(system, experiments, point)
    exact = fit > 100 * (1 - CLEAR * _acceptable(found))
    if not exact and core is simple:
        return None
    warnings = (barely or doubts(simple) if confirmed else (_unconfirmed(system.order),)) + (DISTURBED,) * (
        not exact
    )
    return Behavior(
        system, system.order, delay, lag, "subspace" if deep else "hankel", exact, fit, point, warnings
    )


def _starts_at_rest(found: Fit, simplifier: Simplifier) -> bool:
    record = replace(found.shape.record, affine=False)
    return (
        found.order > 0 and simplifier.attempt(replace(found.shape, record=record, at_rest=True)) is not None
    )


def _unconfirmed(order: int) -> str:
    return (
        f"the record has no sample to spare, so nothing confirms that it is exact and of order {order}. "
        "Record a few more samples."
    )
