"""From a linear system back to data: a record from which `identify` finds that system again."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._behavior import Behavior
from loopfold.identification._identify import exact_behavior
from loopfold.identification._prediction import observer
from loopfold.identification._trajectory import Trajectory
from loopfold.identification.exact._record import LONGEST
from loopfold.lti._algebra import early_gains, mirroring_gain
from loopfold.lti._horizon import lifetimes
from loopfold.lti._inverse import MARGIN
from loopfold.lti._scaling import equilibration
from loopfold.lti._system import LinearSystem

AIM = 1e-10
"""A record is long enough when the system comes back with this relative error."""

LONGER = 4
"""Each record that is tried is this many times as long as the one before."""

HORIZON = (300, 100_000)
"""The fewest and the most samples over which two systems are compared."""

Experiment = Callable[[Array], Trajectory]
"""Turns an excitation, one row per sample, into a trajectory of the system."""


@dataclass(frozen=True, eq=False)
class Recording:
    trajectory: Trajectory
    behavior: Behavior
    """What `identify(trajectory, offset="none")` gives."""
    error: float
    """Its distance from the system, by `mismatch`."""


def record(system: LinearSystem, experiment: Experiment | None = None, aim: float = AIM) -> Recording | None:
    """The shortest record that gives `system` back within `aim`, or else the best; None if none is exact.

    `experiment` makes the trajectory. Where it cannot, because its signals grow, the system is run instead.
    """
    best = None
    for samples in _lengths(system):
        u = excitation(samples, system.inputs, seed=0) * _amplitudes(system)
        found = _recording(system, experiment, u) if experiment else None
        if found is None or found.error > aim:
            found = _better(found, _recording(system, lambda each: bounded_run(system, each), u))
        best = _better(best, found)
        if best and best.error <= aim:
            break
    return best


def excitation(samples: int, channels: int, seed: int) -> Array:
    """Random levels held for 1, 6, 36 … samples and added up, so that fast and slow modes both move."""
    random, total, hold = np.random.default_rng(seed), np.zeros((samples, channels)), 1
    while hold == 1 or 6 * hold <= samples:
        total += random.uniform(-1, 1, (samples // hold + 1, channels)).repeat(hold, axis=0)[:samples]
        hold *= 6
    return total.round(3)


def bounded_run(system: LinearSystem, u: Array) -> Trajectory:
    """A trajectory from rest. A system that is not stable gets the least feedback that makes it so."""
    if not lasting_poles(system).size:
        return Trajectory(u, system.response(u))
    K = mirroring_gain(system.A.T, system.B.T, 1 - min(3 / len(u), 0.1)).T
    C, D = np.vstack([-K, system.C - system.D @ K]), np.vstack([np.eye(system.inputs), system.D])
    both = LinearSystem(system.A - system.B @ K, system.B, C, D).response(u)
    return Trajectory(both[:, : system.inputs], both[:, system.inputs :])


def lasting_poles(system: LinearSystem) -> np.ndarray[tuple[int], np.dtype[np.complex128]]:
    """The poles whose modes do not die away."""
    poles = system.poles()
    return poles[np.abs(poles) > 1 - MARGIN]


def horizon(*systems: LinearSystem) -> int:
    """The samples over which the systems are compared: those in which their decaying modes settle."""
    poles = [each.poles() for each in systems]
    settled = max(lifetimes(each[np.abs(each) <= 1 - MARGIN]).max(initial=0) for each in poles)
    return int(np.clip(settled, *HORIZON)) + 3 * sum(map(len, poles))


def mismatch(system: LinearSystem, other: LinearSystem) -> float:
    """The largest difference of the outputs, relative to each one's peak, on inputs that no record used.

    They are a new random input, and a step on each input in turn. A growing mode is held by feedback.
    """
    samples = horizon(system, other)
    sizes = _amplitudes(system)
    steps = [np.tile(row, (samples, 1)) for row in np.diag(sizes)]
    grows = (np.abs(system.poles()) > 1 + 1 / samples).any()
    held, worst = observer(other, samples), 0.0
    for probes in [np.random.default_rng(1).normal(size=(samples, system.inputs)) * sizes], steps:
        runs = [bounded_run(system, u) if grows else Trajectory(u, system.response(u)) for u in probes]
        wanted = np.vstack([run.y for run in runs])
        got = np.vstack(
            [held.response(np.hstack([w.u, w.y])) if grows else other.response(w.u) for w in runs]
        )
        worst = max(worst, relative_error(wanted, got))
    return worst


def relative_error(wanted: Array, got: Array) -> float:
    """The largest difference in any channel, as a share of that channel's peak."""
    with np.errstate(all="ignore"):
        errors, peaks = np.abs(got - wanted).max(axis=0), np.abs(wanted).max(axis=0)
        return float(np.nan_to_num(errors / np.where(peaks > 0, peaks, 1), nan=np.inf, posinf=np.inf).max())


def _recording(system: LinearSystem, experiment: Experiment, u: Array) -> Recording | None:
    with suppress(LoopfoldError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        trajectory = experiment(u)
        behavior = exact_behavior((trajectory,), False)
        if behavior and not behavior.warnings and behavior.order <= system.order:
            return Recording(trajectory, behavior, mismatch(system, behavior.system))
    return None


def _better(first: Recording | None, second: Recording | None) -> Recording | None:
    return min(filter(None, (first, second)), key=lambda each: each.error, default=None)


def _lengths(system: LinearSystem) -> Iterator[int]:
    samples = 2 * (system.inputs + 1) * (system.order + 1) + 8
    # Several slow lags never part in a record much shorter than they are.
    poles = system.poles()
    slow = int(((poles.real > 0.9) & (np.abs(poles.imag) <= 1 - poles.real)).sum())
    while slow > 6 and LONGER * samples < min(horizon(system), LONGEST):
        samples *= LONGER
    longest = min(max(4 * horizon(system), LONGER * samples), LONGEST)
    while samples < longest:
        yield samples
        samples *= LONGER
    yield longest


def _amplitudes(system: LinearSystem) -> Array:
    """Powers of a hundred for the inputs, so that none is drowned by the units of another."""
    sizes: Array = 100.0 ** np.floor(-np.log10(equilibration(early_gains(system))[1]) / 2)
    return sizes
