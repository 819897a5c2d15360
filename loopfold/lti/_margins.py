"""Stability margins and peak sensitivity of a loop gain L, closed by negative feedback.

Crossings are bracketed on a grid that follows the curve, and then bisected. No polynomial is formed, so
neither dead time nor fast sampling costs accuracy.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Complex
from loopfold._errors import LoopfoldError
from loopfold.lti._algebra import interconnect
from loopfold.lti._frequency import LOWEST, Response, strides
from loopfold.lti._round_off import TRUSTED, twin
from loopfold.lti._system import LinearSystem

NIL = 1e-9
"""A loop gain below this is round-off, as when a model cancels its plant."""

_BOUNDLESS = 1e6
"""A loop gain above this on the negative axis is an integrator or an undamped pole, and no crossover."""

_STRIDE = 0.2
"""The most that a curve may move between two frequencies, in nepers and radians."""

_GRAZING_STRIDE = 0.004
"""The same where it runs so close along a crossover that it might touch it."""

_FLAT = 1e-11
"""A curve this near to a crossover at both ends of an interval runs along it, and does not cross."""

_ON_THE_AXIS = 1e-2
"""Radians. Where bisection ends further from 180° than this, it has found a jump of the phase."""

_BISECTIONS = 42
_PEAKS = 20
_ZOOMS = 12


@dataclass(frozen=True)
class Margins:
    """A margin that nothing limits is infinite, and its frequency is None. Frequencies are in rad/s.

    Of several crossovers, the one nearest to instability counts. In a vector loop, each margin is the worst
    for one element changed alone, while the peak sensitivity is that of the whole.
    """

    gain_margin: float
    """The factor on the gain, above or below 1, that puts a pole on the unit circle."""
    phase_crossover: float | None
    gain_range: tuple[float, float]
    """The nearest such factors below 1 and above 1."""
    phase_margin: float
    """Degrees."""
    gain_crossover: float | None
    delay_margin: float
    """The least added dead time, in seconds, that uses up a phase margin.

    It is 0 if the gain is 1 or more at the Nyquist frequency, where a single sample turns the sign of L.
    """
    peak_sensitivity: float
    """The largest gain of S = (I + L)⁻¹."""
    peak_frequency: float


def margins(loop: LinearSystem, dt: float = 1.0) -> Margins:
    """How far the closed loop is from having a pole on the unit circle. Which side it is on is not judged."""
    if loop.inputs != loop.outputs:
        raise LoopfoldError("a loop gain needs as many outputs as inputs.")
    whole = Response(loop)
    alone = [whole] if loop.inputs == 1 else [Response(one_open(loop, i)) for i in range(loop.inputs)]
    found = [_crossovers(response) for response in alone]
    at_180, factors, at_1, phases = (np.concatenate(part) for part in zip(*found, strict=True))
    gain_margin, phase_crossover = _nearest(factors, np.abs(np.log(factors)), at_180 / dt)
    phase_margin, gain_crossover = _nearest(np.degrees(phases), np.abs(phases), at_1 / dt)
    peak, peak_radians = _peak_sensitivity(whole)
    with np.errstate(all="ignore"):
        delays = np.where(phases == 0, 0, phases % (2 * np.pi) / at_1 * dt)
    if any(abs(response(np.pi).item()) > 1 - NIL for response in alone):
        delays = np.zeros(1)
    return Margins(
        gain_margin=gain_margin,
        phase_crossover=phase_crossover,
        gain_range=(
            float(factors[factors <= 1].max(initial=0)),
            float(factors[factors >= 1].min(initial=np.inf)),
        ),
        phase_margin=phase_margin,
        gain_crossover=gain_crossover,
        delay_margin=float(delays.min(initial=np.inf)),
        peak_sensitivity=peak,
        peak_frequency=peak_radians / dt,
    )


def are_confirmed(found: Margins, loop: LinearSystem, dt: float) -> bool:
    """Whether round-off leaves the loop gain alone at the frequencies at which the margins were taken."""
    w = np.array(
        [each * dt for each in (found.phase_crossover, found.gain_crossover, found.peak_frequency) if each]
    )
    gains, again = loop.frequency_response(w), twin(loop).frequency_response(w)
    sizes = np.abs(gains).max(axis=(1, 2), keepdims=True).clip(min=TRUSTED)
    return not (np.abs(again - gains) > TRUSTED * sizes).any()


def closed(loop: LinearSystem, channels: Sequence[int]) -> LinearSystem:
    """The loop with the outputs of `channels` subtracted from their inputs."""
    identity = np.eye(loop.inputs)
    shut = np.diag(np.isin(np.arange(loop.inputs), channels)).astype(float)
    try:
        return interconnect(loop, -shut, identity, identity, 0 * identity)
    except LoopfoldError:
        raise LoopfoldError(
            "with part of the loop open, the rest is an algebraic loop of gain 1. Open it at another signal."
        ) from None


def one_open(loop: LinearSystem, channel: int) -> LinearSystem:
    """The loop gain of one element, with the others closed."""
    rest = closed(loop, [other for other in range(loop.inputs) if other != channel])
    return LinearSystem(rest.A, rest.B[:, channel], rest.C[channel], rest.D[channel, channel])


def sensitivity(gains: Complex) -> Array:
    """The largest singular value of (I + L)⁻¹ at each frequency."""
    difference = np.nan_to_num(gains + np.eye(gains.shape[1]))
    least = np.abs(difference[:, 0]) if gains.shape[1] == 1 else np.linalg.svd(difference, compute_uv=False)
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / least[:, -1], dtype=float)


def _nearest(values: Array, distances: Array, frequencies: Array) -> tuple[float, float | None]:
    if not len(values):
        return math.inf, None
    return float(values[distances.argmin()]), float(frequencies[distances.argmin()])


def _crossovers(response: Response) -> tuple[Array, Array, Array, Array]:
    """The phase crossovers with their gain margins, and the gain crossovers with their phase margins."""

    def gain(w: Array) -> Complex:
        return response(w)[:, 0, 0]

    w, gains = response.traced(_too_coarse)
    curve = gains[:, 0, 0]
    with np.errstate(all="ignore"):
        at_1 = _roots(lambda L: np.log(np.abs(L)), gain, w, curve, np.isfinite(curve))
        at_180 = _roots(
            lambda L: np.sin(np.angle(L)), gain, w, curve, (curve.real < 0) & (np.abs(curve) > NIL)
        )
        # The curve is real at both ends, so it crosses the axis there without a change of sign.
        w = np.concatenate([[0.0], at_180, at_1, [np.pi]])
        points = np.concatenate([[_dc_gain(gain)], gain(w[1:])])
        size, phase = np.abs(points), np.angle(-points)
        critical = np.abs(points + 1) < NIL
    is_at_1 = np.isin(w, at_1)
    real = (~is_at_1 & (np.abs(phase) < _ON_THE_AXIS) & (size > NIL) & (size < _BOUNDLESS)) | critical
    unit = is_at_1 | critical
    return w[real], 1 / size[real], w[unit], np.where(critical, 0, phase)[unit]


def _dc_gain(gain: Callable[[Array], Complex]) -> complex:
    """Taken as a limit, because an integrator that cancels makes z = 1 itself singular."""
    near, further = gain(np.array([LOWEST, 2 * LOWEST]))
    return complex(near.real) if abs(further - near) <= _ON_THE_AXIS * abs(near) else complex(math.inf)


def _too_coarse(gains: Complex) -> NDArray[np.bool_]:
    curve = gains[:, 0, 0]
    stride, matters = strides(curve), np.abs(curve) > NIL
    clearance = np.minimum(np.abs(np.log(np.abs(curve))), np.abs(np.angle(-curve)))
    clearance[np.abs(curve) > _BOUNDLESS] = np.inf
    # Where the curve turns back, its ends are close together, and only its neighbours show its pace.
    pace = np.fmax.reduce([stride, np.append(stride[1:], 0), np.append(0, stride[:-1])])
    grazes = (np.minimum(clearance[1:], clearance[:-1]) < pace**2) & (stride > _GRAZING_STRIDE)
    coarse: NDArray[np.bool_] = (matters[1:] | matters[:-1]) & ((stride > _STRIDE) | grazes)
    return coarse


def _roots(
    measure: Callable[[Complex], Array],
    gain: Callable[[Array], Complex],
    w: Array,
    curve: Complex,
    wanted: NDArray[np.bool_],
) -> Array:
    """The frequencies at which `measure` of the gain changes sign, next to a `wanted` point of the curve."""
    values = measure(curve)
    above, clear = values > 0, np.abs(values) > _FLAT
    cells = np.flatnonzero((above[1:] != above[:-1]) & (clear[1:] | clear[:-1]) & (wanted[1:] | wanted[:-1]))
    low, high = w[cells], w[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        middle = (low + high) / 2
        before = (measure(gain(middle)) > 0) == above[cells]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2


def _peak_sensitivity(response: Response) -> tuple[float, float]:
    identity = np.eye(response.system.inputs)
    w, gains = response.traced(lambda gains: strides(np.linalg.det(identity + gains)) > _STRIDE)
    values = sensitivity(gains)
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[np.argsort(-values[peaks], kind="stable")[:_PEAKS]]
    low, high = w[np.maximum(peaks - 1, 0)], w[np.minimum(peaks + 1, len(w) - 1)]
    for _ in range(_ZOOMS):
        tried = np.linspace(low, high, 9, axis=1)
        values = sensitivity(response(tried.ravel())).reshape(tried.shape)
        best, rows = values.argmax(axis=1), np.arange(len(peaks))
        low, high = tried[rows, np.maximum(best - 1, 0)], tried[rows, np.minimum(best + 1, 8)]
    peak = float(values.max())
    where = float(tried.flat[values.argmax()])
    at_rest = sensitivity(gains[:1])[0] >= peak * (1 - NIL)
    return peak if peak < 1 / NIL else math.inf, 0.0 if at_rest else where
