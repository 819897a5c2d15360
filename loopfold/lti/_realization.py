"""State-space realisations of models as people write them, in s or in z.

`origin` is where an integrator's pole lies: 0 in s, and 1 in z.
"""

from collections.abc import Sequence

import numpy as np

from loopfold._arrays import Array, Complex, Mask
from loopfold._errors import LoopfoldError
from loopfold.lti._algebra import append, series
from loopfold.lti._minimal import beside, gains_at, minreal, reached_outputs
from loopfold.lti._sampling import Delayed
from loopfold.lti._system import LinearSystem

_SAME_GAIN = 1e-6
_SAME_DELAY = 1e-12


def observer_form(num: Array, den: Array) -> LinearSystem:
    """The system num/den, from polynomials of equal length in falling powers."""
    num, den = num / den[0], den / den[0]
    order = len(den) - 1
    A = np.eye(order, k=1)
    A[:, :1] = -den[1:, np.newaxis]
    return LinearSystem(A, num[1:] - num[0] * den[1:], np.eye(1, order), num[0])


def from_roots(zeros: Complex, poles: Complex, gain: float, origin: float) -> LinearSystem:
    """gain·Π(x − zero)/Π(x − pole), as a cascade of first- and second-order sections.

    The roots come in conjugate pairs, and there are no more zeros than poles.
    """
    sections, exponent = [], 0
    for above, below in _sections(zeros - origin, poles - origin):
        # Each section has a gain near 1 at low frequencies, so that no state overflows.
        scale = round(sum(np.log2(abs(r) or 1) for r in below) - sum(np.log2(abs(r) or 1) for r in above))
        sections.append(_section(above, below, np.ldexp(1.0, scale)))
        exponent += scale
    whole = _cascade([*sections, LinearSystem.static(np.ldexp(gain, -exponent))])
    return LinearSystem(whole.A + origin * np.eye(whole.order), whole.B, whole.C, whole.D)


def to_roots(system: LinearSystem, origin: float) -> tuple[Complex, Complex, float]:
    """The zeros, poles and gain of a system with one input and one output, checked against its response."""
    if not system.order:
        return np.empty(0, complex), np.empty(0, complex), system.D.item()
    shifted = LinearSystem(system.A - origin * np.eye(system.order), system.B, system.C, system.D)
    poles = shifted.poles()
    fastest = np.abs(poles).max() or 1
    # In a time scale of its own, round-off can be told from a small coefficient.
    zeros = fastest * LinearSystem(shifted.A / fastest, shifted.B / fastest, shifted.C, shifted.D).zeros()
    slowest = np.abs(poles)[np.abs(poles) > 1e-9 * fastest].min(initial=fastest)
    points = beside(np.append(poles, zeros[np.abs(zeros) < fastest]), slowest)[:, np.newaxis]
    gains = gains_at(shifted, points.ravel()).ravel()
    shape = np.exp(np.log(points - zeros).sum(axis=1) - np.log(points - poles).sum(axis=1))
    best = np.abs(gains).argmax()
    gain = float((gains[best] / shape[best]).real)
    if not np.abs(gain * shape - gains).max() <= _SAME_GAIN * np.abs(gains[best]):
        raise LoopfoldError("round-off hides the zeros of this state space. Use StateSpace.from_system.")
    return zeros + origin, poles + origin, gain


def from_paths(paths: Sequence[Sequence[LinearSystem]]) -> LinearSystem:
    """The system with these paths, a row of them for each output. Each path keeps its own states."""
    p, m = len(paths), len(paths[0])
    apart = append(*(path for row in paths for path in row))
    spread, summed = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return LinearSystem(apart.A, apart.B @ spread, summed @ apart.C, summed @ apart.D @ spread)


def with_dead_times(system: LinearSystem, seconds: Array, origin: float) -> list[Delayed]:
    """Minimal parts whose sum is `system`, with a dead time on each path.

    If each is an input's dead time plus an output's, one part does. Otherwise there is one for each input or
    for each output, whichever takes fewer states.
    """
    p, m = system.D.shape
    used = np.column_stack(
        [
            reached_outputs(LinearSystem(system.A, system.B * only, system.C, system.D * only))
            for only in np.eye(m)
        ]
    )
    if ends := _at_the_ends(seconds, used):
        return [Delayed.of(minreal(system, origin), *ends)]

    def part(outputs: Array, inputs: Array) -> LinearSystem:
        C, D = outputs[:, np.newaxis] * system.C, np.outer(outputs, inputs) * system.D
        return minreal(LinearSystem(system.A, system.B * inputs, C, D), origin)

    seconds = seconds * used
    by_input = []
    for only, column, paths in zip(np.eye(m), seconds.T, used.T, strict=True):
        first = column[paths].min(initial=column.max())
        by_input.append(Delayed.of(part(np.ones(p), only), first * only, (column - first) * paths))
    by_output = [
        Delayed.of(part(only, np.ones(m)), row) for only, row in zip(np.eye(p), seconds, strict=True)
    ]
    return min(by_output, by_input, key=lambda parts: sum(each.system.order for each in parts))


def _at_the_ends(seconds: Array, used: Mask) -> tuple[Array, Array] | None:
    """Dead times for the inputs and the outputs, none negative, that add up to that of each path in use."""
    before, after = np.zeros(used.shape[1]), np.zeros(len(used))
    # From no dead time at any output, this only ever raises one, and so finds the least that fit.
    for _ in range(sum(used.shape)):
        before = np.where(used, seconds - after[:, np.newaxis], np.inf).min(axis=0)
        before[~used.any(axis=0)] = 0
        after = np.where(used, seconds - before, 0).max(axis=1)
        misfit = np.abs(after[:, np.newaxis] + before - seconds)[used].max(initial=0)
        if max(misfit, -before.min()) <= _SAME_DELAY * seconds.max():
            return before.clip(0), after
    return None


def _cascade(systems: Sequence[LinearSystem]) -> LinearSystem:
    half = len(systems) // 2
    return series(_cascade(systems[:half]), _cascade(systems[half:])) if half else systems[0]


def _sections(zeros: Complex, poles: Complex) -> list[tuple[list[complex], list[complex]]]:
    """The zeros and the poles of each section. Each zero goes with the nearest poles that have room."""
    sections: list[tuple[list[complex], list[complex]]] = [
        ([], [pole, pole.conjugate()] if pole.imag else [pole]) for pole in poles[poles.imag >= 0]
    ]
    for zero in sorted(zeros[zeros.imag >= 0], key=lambda zero: (not zero.imag, abs(zero))):
        group = [zero, zero.conjugate()] if zero.imag else [zero]
        roomy = [k for k, (above, below) in enumerate(sections) if len(above) < len(below)]
        first, *others = sorted(roomy, key=lambda k: _apart(zero, sections[k][1][0]))
        if len(group) > len(sections[first][1]):
            # A pair of zeros needs two poles: the next real one too, or else a complex pair.
            second = next((k for k in others if len(sections[k][1]) == 1), None)
            if second is None:
                first = others[0]
            else:
                sections[first][1].append(sections[second][1].pop())
        sections[first][0].extend(group)
    return [section for section in sections if section[1]]


def _apart(zero: complex, pole: complex) -> tuple[float, float]:
    return abs(zero - pole) / (max(min(abs(zero), abs(pole)), 1e-300)), abs(pole)


def _section(zeros: list[complex], poles: list[complex], gain: float) -> LinearSystem:
    """The poles stand in A as they are given. The numerator is written about the first of them."""
    a, b = poles[0].real, poles[-1].real
    num = np.zeros(3)
    num[2 - len(zeros) :] = gain * np.real(np.poly(np.array(zeros) - a))
    if len(poles) == 1:
        return LinearSystem(a, abs(a) or 1, num[2] / (abs(a) or 1), num[1])
    size, square = abs(poles[0]) or 1, poles[0].imag ** 2
    C = np.array([(num[2] - num[0] * square) / size, num[1] - num[0] * (a - b)])
    return LinearSystem([[a, size], [-square / size, b]], [0, size], C / size, num[0])
