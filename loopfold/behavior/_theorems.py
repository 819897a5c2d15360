"""The paper's interconnections: from trajectories of the parts to a trajectory of the whole.

One part's trajectory is used as it stands. The other part is run on it with its predictor, so only that
part's record has to be rich. It may also be given as a behaviour or as a linear system.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, counted, located, warn
from loopfold.identification._behavior import Behavior
from loopfold.identification._hankel import whole_number
from loopfold.identification._identify import identify
from loopfold.identification._trajectory import Data, Trajectory
from loopfold.lti import _algebra
from loopfold.lti._inverse import delayed_inverse, require_stable
from loopfold.lti._system import LinearSystem

Part = Data | Behavior | LinearSystem
Regenerate = Literal["auto", "first", "second"]


def zero_state_response(u: ArrayLike, part: Part) -> Array:
    """The paper's 𝒵: the outputs that `part` gives for `u` from rest, one row per sample."""
    y = _predictor(part).response(u)
    if not np.isfinite(y).all():
        raise LoopfoldError("the response overflows, because the system is unstable. Use fewer samples.")
    return y


def from_rest(trajectory: Trajectory) -> Trajectory:
    """Theorem 1: the record as it would have been without its initial state and its offset."""
    return Trajectory(_recorded(trajectory).u, zero_state_response(trajectory.u, trajectory))


def series(first: Part, second: Part, *, regenerate: Regenerate = "auto") -> Trajectory:
    """Theorem 2: a trajectory of `second` fed by `first`.

    `regenerate` names the part that is run with its predictor: by default the second, if its record allows.
    """

    def through_second(w: Trajectory, system: LinearSystem) -> Trajectory:
        _require_match(w.y.shape[1], system.inputs)
        return Trajectory(w.u, zero_state_response(w.y, system))

    def through_first(w: Trajectory, system: LinearSystem) -> Trajectory:
        _require_match(system.outputs, w.u.shape[1])
        try:
            u, delay = _inputs_for(w.u, system)
        except LoopfoldError:
            if not system.inputs == system.outputs == w.y.shape[1] == 1:
                raise
            # Such systems commute, though a pole that the second cancels then shows as a transient.
            return through_second(w, system)
        return Trajectory(u, w.y[: len(w) - delay])

    return _joined(first, second, regenerate, through_second, through_first)


def parallel(first: Part, second: Part, *, sign: int = 1, regenerate: Regenerate = "auto") -> Trajectory:
    """A trajectory of `first` + sign·`second`, both fed by one input."""
    _require_sign(sign)

    def beside(w: Trajectory, system: LinearSystem) -> Array:
        _require_match(w.u.shape[1], system.inputs)
        _require_match(system.outputs, w.y.shape[1])
        return zero_state_response(w.u, system)

    return _joined(
        first,
        second,
        regenerate,
        lambda w, system: Trajectory(w.u, w.y + sign * beside(w, system)),
        lambda w, system: Trajectory(w.u, beside(w, system) + sign * w.y),
    )


def feedback(first: Part, second: Part, *, sign: int = -1, regenerate: Regenerate = "auto") -> Trajectory:
    """Theorem 3: a trajectory from r to y of the loop y = first(r + sign·second(y)).

    The paper's loop has `sign=1`. The loop is never run: r is derived from the signals inside it, so the
    trajectory stays bounded when the loop is unstable.
    """
    _require_sign(sign)

    def through_second(w: Trajectory, system: LinearSystem) -> Trajectory:
        _require_match(w.y.shape[1], system.inputs)
        _require_match(system.outputs, w.u.shape[1])
        return Trajectory(w.u - sign * zero_state_response(w.y, system), w.y)

    def through_first(w: Trajectory, system: LinearSystem) -> Trajectory:
        _require_match(system.outputs, w.u.shape[1])
        _require_match(w.y.shape[1], system.inputs)
        u, delay = _inputs_for(w.u, system)
        return Trajectory(u - sign * w.y[: len(u)], w.u[: len(w) - delay])

    return _joined(first, second, regenerate, through_second, through_first)


def unified_controller(plant: Trajectory, imc_filter: LinearSystem) -> Trajectory:
    """Theorem 5: a trajectory from r − y to u of the controller G⁻¹·F/(1 − F), as long as the plant's.

    `imc_filter` is F, as `lowpass` makes it. It must delay a signal at least as much as the plant does.

    >>> (plant,) = lf.read_log("diagrams/data/paper_offline.csv", inputs="u", outputs="y").experiments
    >>> controller = lf.behavior.unified_controller(plant, lf.behavior.lowpass(tau=0.5, dt=0.01))
    >>> len(controller.u)
    8
    """
    if not isinstance(imc_filter, LinearSystem) or imc_filter.D.shape != (1, 1):
        raise LoopfoldError(
            "the filter must be a LinearSystem with one input and one output, as `lowpass` makes."
        )
    behavior = _identified(_recorded(plant))
    return controller_trajectory(behavior.system, imc_filter, plant.u, behavior.delay)


def controller_trajectory(
    plant: LinearSystem, imc_filter: LinearSystem, u: Array, delay: int = 0
) -> Trajectory:
    """Theorem 5, on the plant's response to `u` from rest: the filter's transient would add modes."""
    inverse, delay = delayed_inverse(plant, delay)
    require_stable(inverse)
    if _algebra.markov(imc_filter, delay).any():
        raise LoopfoldError(
            f"the controller would be improper: the plant delays by {counted(delay, 'sample')}, and the "
            f"filter by less. Use a filter of order {delay} or more."
        )
    y = zero_state_response(u, plant)
    u_bar, y_bar = (np.hstack([zero_state_response(each, imc_filter) for each in w.T]) for w in (u, y))
    return Trajectory(y - y_bar, u_bar)


def lowpass(*, tau: float, dt: float, order: int = 1) -> LinearSystem:
    """The paper's filter F = 1/((tau/dt)·z + 1 − tau/dt)^order."""
    if not all(isinstance(each, Real) and 0 < each < math.inf for each in (tau, dt)) or 2 * tau <= dt:
        raise LoopfoldError(
            f"the filter is stable only for tau > dt/2 > 0, and tau is {tau!r} and dt {dt!r}."
        )
    count, rate = whole_number(order, "order"), dt / tau
    A = (1 - rate) * np.eye(count) + rate * np.eye(count, k=1)
    return LinearSystem(A, rate * np.eye(1, count, k=count - 1), np.eye(1, count), float(not count))


Join = Callable[[Trajectory, LinearSystem], Trajectory]


def _joined(
    first: Part, second: Part, regenerate: str, through_second: Join, through_first: Join
) -> Trajectory:
    if regenerate not in ("auto", "first", "second"):
        raise LoopfoldError(f'"regenerate" cannot be "{regenerate}". Choose "auto", "first" or "second".')
    if regenerate == "auto":
        turned = isinstance(second, Trajectory) and (
            not isinstance(first, Trajectory) or (not _has_predictor(second) and _has_predictor(first))
        )
        regenerate = "first" if turned else "second"
    kept, run, join = (
        (first, second, through_second) if regenerate == "second" else (second, first, through_first)
    )
    with located(f"the {regenerate} system"):
        system = _predictor(run)
    return join(_recorded(kept), system)


def _predictor(part: Part) -> LinearSystem:
    if isinstance(part, LinearSystem):
        return part
    return (part if isinstance(part, Behavior) else _identified(part)).system


def _identified(data: Data) -> Behavior:
    """The caller never sees this behaviour, so its doubts must be spoken."""
    behavior = identify(data)
    for doubt in behavior.warnings:
        warn(doubt)
    return behavior


def _has_predictor(record: Trajectory) -> bool:
    try:
        identify(record)
    except LoopfoldError:
        return False
    return True


def _recorded(part: Part) -> Trajectory:
    if not isinstance(part, Trajectory):
        raise LoopfoldError("the record that is used as it stands must be one Trajectory(u, y).")
    return part


def _inputs_for(y: Array, system: LinearSystem) -> tuple[Array, int]:
    """Inputs that, from some state, make `system` give `y`; and how many samples fewer than `y` they are."""
    with located("the first system"):
        inverse, delay = delayed_inverse(system, 0)
        require_stable(inverse)
    if len(y) <= delay:
        raise LoopfoldError(f"the second record is too short. Give more than {counted(delay, 'sample')}.")
    return inverse.response(y)[delay:], delay


def _require_match(given: int, taken: int) -> None:
    if given != taken:
        raise LoopfoldError(f"the two systems do not fit: {counted(given, 'channel')} would meet {taken}.")


def _require_sign(sign: int) -> None:
    if sign not in (1, -1):
        raise LoopfoldError(f'"sign" is {sign!r}. Give 1 or -1.')
