"""Make exact what the record cannot tell from exact: no offset, integrators, and zeros where nothing feeds.

Each simplification is tried by fitting again, and kept if the error stays at its floor.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.exact._disturbance import kept_first, mode_effects
from loopfold.identification.exact._fit import Fit, Shape, fit, polish
from loopfold.identification.exact._subspace import WORTHWHILE, with_another_state
from loopfold.identification.exact._survey import NOISY
from loopfold.lti._algebra import markov

WORTH_TRYING = 1e4
"""An effect more than this many times the allowed error is real, and is not put to the test."""

DRIFT = 0.01
"""A pole is tried at 1 if its mode changes by less than this share over the record."""

MODE_TRIALS = 4
"""The sets of faint modes that are tried for dropping, the largest first."""

SHARP = 0.05
"""An impulse response starts sharply if its first sample is this share of its early peak."""

CHAIN_ORDER = 40
"""Above this order, a chain of sections is never accurate enough."""


@dataclass(frozen=True)
class Simplifier:
    allowed: float

    @classmethod
    def of(cls, found: Fit) -> "Simplifier":
        # A form with exact zeros is less well conditioned than the one that the search ends in.
        arithmetic = 3 * WORTHWHILE * found.shape.record.round_off
        return cls(max(WORTHWHILE * found.error, found.shape.record.floor, arithmetic))

    def simplest(self, found: Fit, least_delay: int) -> Fit:
        found = self._without_offset(found)
        found = self._with_integrators(self._without_feedthrough(self._with_least_dead_time(found)))
        if found.system.outputs > 1 or not 0 < found.order <= CHAIN_ORDER:
            return found
        chained = _chained(found.shape, self.allowed)
        return self._with_leading_zeros(chained, least_delay) if chained else found

    def attempt(self, shape: Shape) -> Fit | None:
        trial = polish(shape, enough=self.allowed / WORTHWHILE if max(shape.C.shape) > CHAIN_ORDER else 0)
        return trial if trial.error <= self.allowed else None

    def _without_offset(self, found: Fit) -> Fit:
        if not found.shape.record.affine:
            return found
        return self.attempt(replace(found.shape, record=replace(found.shape.record, affine=False))) or found

    def without_spurious_modes(self, found: Fit) -> Fit:
        """Rounded numbers lend a Hankel matrix rank, and the modes that come of it do next to nothing."""
        poles, effects = mode_effects(found)
        for bound in np.unique(effects[effects < WORTH_TRYING * self.allowed])[::-1][:MODE_TRIALS]:
            T, Q, count = kept_first(found.shape.A, poles, effects > bound)
            fewer = Shape.of(found.shape.record, T[:count, :count], found.shape.C @ Q[:, :count])
            if trial := self.attempt(fewer):
                return trial
        return found

    def _with_least_dead_time(self, found: Fit) -> Fit:
        """Lags in a row delay a signal too, and need no shift states for it."""
        if found.system.outputs > 1:
            return found
        found = self._sooner(found.shape, 1) or found
        # A pole near 0 dies away behind the others' delay. Found again, it saves more states than its own.
        while 0 < found.order <= CHAIN_ORDER and found.shape.spare > 2 and _starts_sharply(found):
            if (trial := self._sooner(with_another_state(found.shape, pole=0), 2)) is None:
                break
            found = trial
        return found

    def _sooner(self, shape: Shape, least: int) -> Fit | None:
        """The fit with the least dead time, if that is shorter by `least` samples or more."""
        record = shape.record

        def shorter(by: int) -> Fit | None:
            delayed = record.delayed(record.input_delays, (record.output_delays[0] - by,))
            trial = fit(replace(shape, record=delayed))
            if self.allowed < trial.error < NOISY**0.5:
                trial = polish(trial.shape)
            return trial if trial.error <= self.allowed else None

        most = min(record.output_delays[0], 2 * len(shape.A))
        if most < least or (first := shorter(least)) is None:
            return None
        return _furthest(lambda more: shorter(least + more), most - least) or first

    def _without_feedthrough(self, found: Fit) -> Fit:
        sizes = np.abs(found.system.D)
        for bound in np.unique(sizes[sizes < WORTH_TRYING * self.allowed])[::-1]:
            free = np.vstack([found.shape.free[: found.order], sizes > bound])
            if trial := self.attempt(replace(found.shape, free=free)):
                return trial
        return found

    def _with_integrators(self, found: Fit) -> Fit:
        while (count := found.order - found.shape.integrators) > 0:
            A, C = found.shape.A, found.shape.C
            left, values, _ = np.linalg.svd(A[:count, :count] - np.eye(count))
            if values[-1] * found.shape.record.longest > DRIFT:
                break
            turn = np.eye(found.order)
            turn[:count, :count] = left
            pinned = turn.T @ A @ turn
            # Integrators side by side must not come out as a chain with a faint link.
            row = pinned[count - 1]
            row[:count], row[np.abs(row) < self.allowed**0.75] = 0, 0
            row[count - 1] = 1
            trial = self.attempt(replace(found.shape, A=pinned, C=C @ turn, integrators=len(A) - count + 1))
            if trial is None:
                break
            found = trial
        return found

    def _with_leading_zeros(self, found: Fit, least_delay: int) -> Fit:
        """In a chain, an input reaches the output k samples late if it enters none of the first states."""
        for channel in np.flatnonzero(~found.shape.free[-1]):
            found = self._entering_late(found, int(channel), least_delay) or found
        return found

    def _entering_late(self, found: Fit, channel: int, least_delay: int) -> Fit | None:
        record = found.shape.record
        stated = least_delay - record.output_delays[0] - record.input_delays[channel] - 1
        allowed = self.allowed * np.where(np.arange(found.order) < stated, WORTHWHILE, 1)
        faint = np.abs(markov(found.system, found.order + 1)[1:, 0, channel]) <= WORTH_TRYING * allowed

        def skipping(states: int) -> Fit | None:
            free = found.shape.free.copy()
            free[:states, channel] = False
            return _chained(replace(found.shape, free=free), allowed[states - 1])

        return _furthest(skipping, int(np.append(faint, False).argmin()))


def _starts_sharply(found: Fit) -> bool:
    """A response that creeps in hides where it starts, so that a fast pole could pass for its dead time."""
    sizes = np.abs(markov(found.system, 2 * found.order + 1)).max(axis=(1, 2))
    return bool(sizes[sizes > 100 * found.error][:1].sum() > SHARP * sizes.max())


def _furthest(trial: Callable[[int], Fit | None], most: int) -> Fit | None:
    """The trial of the greatest count, up to `most`, that succeeds. If one does, so do all below it."""
    best, low, high = None, 0, most + 1
    while high - low > 1:
        count = high - 1 if high >= most else (low + high) // 2
        if found := trial(count):
            best, low = found, count
        else:
            high = count
    return best


def _chained(shape: Shape, allowed: float) -> Fit | None:
    found = fit(_chain(shape))
    if found.error > allowed / WORTHWHILE:
        found = min(found, fit(_chain(polish(found.shape).shape)), key=lambda each: each.error)
    return found if found.error <= allowed else None


def _chain(shape: Shape) -> Shape:
    """The poles as a row of first- and second-order sections, the fastest next to the output."""
    order, count = len(shape.A), len(shape.A) - shape.integrators
    poles = np.concatenate([np.linalg.eigvals(shape.A[:count, :count]), np.ones(shape.integrators)])
    A: Array = np.zeros((order, order + 1))
    state = 0
    for pole in sorted(poles[poles.imag >= 0], key=lambda pole: -abs(1 - pole)):
        link = float(np.clip(abs(1 - pole), 1 / shape.record.longest, 1))
        for _ in range(2 if pole.imag else 1):
            A[state, state : state + 2] = pole.real if abs(pole) > 1e-15 else 0, link
            state += 1
        if pole.imag:
            A[state - 1, state - 2] = -(pole.imag**2) / link
    return replace(shape, A=A[:, :order], C=np.eye(1, order))
