"""The data for a new block, and the proof that the block may stand for its subgraph."""

import math
from contextlib import suppress

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.graph._flat import Tap
from loopfold.identification._recording import AIM, Experiment, Recording, excitation, record, relative_error
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem
from loopfold.passes._modes import cancelled_pole, missing_pole
from loopfold.passes._subgraph import Subgraph

_MARGIN = 1e-3
"""A record aims this far below the tolerance, since a loop around the block may magnify its error."""

_PLAINLY_WRONG = 1e-3
_MOST_GROWTH = 1e6


def recording_of(subgraph: Subgraph, system: LinearSystem, tolerance: float) -> Recording:
    """A record of `system`, or a LoopfoldError that says why there is none."""
    if system.order > _limits.COLLAPSED_ORDER:
        raise LoopfoldError(f"their order is {system.order:,}, and the limit is {_limits.COLLAPSED_ORDER:,}")
    _require_none(cancelled_pole(system))
    found = record(system, _experiment(subgraph, system), min(AIM, _MARGIN * tolerance))
    if found is None:
        raise LoopfoldError(f"no record of their {system.order} states is exact enough for the tolerance")
    require_within(found.error, tolerance, "the error")
    _require_none(missing_pole(system, found.behavior.system))
    if missing_pole(found.behavior.system, system) is not None:
        raise LoopfoldError("round-off in their record would add an unstable mode that they do not have")
    return found


def _require_none(hidden: complex | None) -> None:
    if hidden is not None:
        place = f"{hidden.real:.6g}" + (f" ± {abs(hidden.imag):.6g}j" if abs(hidden.imag) > AIM**0.5 else "")
        raise LoopfoldError(
            f"that would hide an unstable mode, the pole at {place} that they cancel. No flag merges them"
        )


def require_within(error: float, tolerance: float, what: str) -> None:
    if not error <= tolerance:
        enough = f". To merge: --tolerance {10.0 ** math.ceil(math.log10(error)):g}" if error <= 0.1 else ""
        raise LoopfoldError(f"{what} would be {error:.2g}, and the tolerance is {tolerance:g}{enough}")


def work_of_recording(system: LinearSystem) -> float:
    """About the operations of the least-squares fit by which its record is read back."""
    n, m, p = system.order, system.inputs, system.outputs
    return 2.0 * (m + 1) * (n + 1) * p * (n * (m + p) + m * p) ** 2


def _experiment(subgraph: Subgraph, system: LinearSystem) -> Experiment | None:
    """The pass's experiment, with the signs that the diagram gives to the output."""
    stated = subgraph.match.experiment
    if stated is None:
        return None
    terms = subgraph.outputs[0].terms
    sign = next((terms[Tap(path)] for path in subgraph.blocks if Tap(path) in terms), 1)

    def experiment(u: Array) -> Trajectory:
        trajectory = stated(u)
        return Trajectory(trajectory.u, sign * trajectory.y)

    _require_true(experiment, system)
    return experiment


def _require_true(experiment: Experiment, system: LinearSystem) -> None:
    """`record` runs the system itself where an experiment is inexact. That must not hide a wrong pass."""
    samples, trajectory = 4 * (system.inputs + 1) * (system.order + 2), None
    with suppress(LoopfoldError), np.errstate(all="ignore"):  # its signals may grow
        trajectory = experiment(excitation(samples, system.inputs, seed=2))
    if trajectory is None:
        return
    if (trajectory.u.shape[1], trajectory.y.shape[1]) != (system.inputs, system.outputs):
        raise LoopfoldError("the pass's trajectory has other inputs or outputs than they have")
    growth = max(np.abs(system.poles()).max(initial=0), 1 + 1 / samples)
    trusted = int(np.log(_MOST_GROWTH) / np.log(growth)) + 1
    if relative_error(system.response(trajectory.u[:trusted]), trajectory.y[:trusted]) > _PLAINLY_WRONG:
        raise LoopfoldError("the pass's trajectory is not one of theirs from rest")
