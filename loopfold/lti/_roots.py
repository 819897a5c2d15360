"""The poles and zeros of the minimal system: what an input reaches and an output shows."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from loopfold._arrays import Complex
from loopfold.lti._algebra import in_units
from loopfold.lti._cancellation import cancelled
from loopfold.lti._frequency import Response
from loopfold.lti._gramians import balanced_truncation, controllability_factor, observability_factor
from loopfold.lti._round_off import confirmed, twin
from loopfold.lti._scaling import equilibration
from loopfold.lti._structure import shifts
from loopfold.lti._system import LinearSystem

MOST_STATES = 500
"""The cost of finding zeros grows with the fourth power of the order. A dead time in series is free."""

_HIDDEN = 1e-6
"""A state may be hidden if its Hankel singular value is below this share of the largest, ..."""

_GAP = 1e3
"""... and is taken to be if the values drop by this factor at once. True states fade gradually."""

_ROUND_OFF = 1e-14
_SAME_RESPONSE = 1e-4
_NONE = np.empty(0, np.complex128)


class Roots(NamedTuple):
    """Largest first. Where round-off has moved them, they are only as good as their product."""

    poles: Complex
    zeros: Complex
    poles_known: bool = True
    zeros_known: bool = True


def minimal_roots(system: LinearSystem) -> Roots | None:
    """Those of a system with only connected states. None if it is too large."""
    scalar = system.D.size == 1
    short = _without_dead_time(system) if scalar else system
    if short.order > MOST_STATES:
        return None
    if not system.order or _is_nil(short):
        return Roots(_NONE, _NONE)
    poles, zeros, of_poles = system.poles(), short.zeros(), system
    if scalar:
        poles, zeros = cancelled(poles, zeros)
    else:
        # With several channels, a pole and a zero in one place cancel only if their directions agree too.
        if (of_poles := _truncated(system, poles)) is not system:
            kept = of_poles.poles()
            # Each state that was dropped left a zero upon its pole, if the system is square and regular.
            unmatched, zeros = cancelled(poles, np.concatenate([zeros, kept]))
            poles, zeros, short = (
                (kept, of_poles.zeros(), of_poles) if len(unmatched) else (kept, zeros, short)
            )
        poles, zeros = cancelled(poles, _NONE)[0], cancelled(_NONE, zeros)[1]
    poles_known = of_poles.order > MOST_STATES or confirmed(poles, twin(of_poles).poles())
    return Roots(poles, zeros, poles_known, confirmed(zeros, twin(short).zeros()))


def _is_nil(system: LinearSystem) -> bool:
    """Whether its paths cancel one another to round-off."""
    radians = np.geomspace(1e-4, 3, 10)
    if system.D.any():
        return False
    paths = Response(
        LinearSystem(system.A, system.B, np.diag(np.abs(system.C).max(axis=0)), np.zeros_like(system.B))
    )
    return bool(np.abs(Response(system)(radians)).max() < 1e3 * _ROUND_OFF * np.abs(paths(radians)).max())


def _without_dead_time(system: LinearSystem) -> LinearSystem:
    """The same zeros: by Mason's rule, a delay on every forward path is no part of the numerator."""
    delayed = shifts(system.A, system.B)
    if not delayed or system.D.any():
        return system
    start, end = system.order, system.order + 1
    flow: nx.DiGraph[int] = nx.DiGraph([(i, j) for i, j in np.argwhere(system.A.T).tolist()])
    flow.add_edges_from((start, int(state)) for state in np.flatnonzero(system.B))
    flow.add_edges_from((int(state), end) for state in np.flatnonzero(system.C))
    before = nx.immediate_dominators(flow, start)
    A, C, kept = system.A.copy(), system.C.copy(), np.ones(system.order, dtype=bool)
    state = before[end]
    while state != start:
        if state in delayed:
            A[:, delayed[state]] += A[:, state]
            C[:, delayed[state]] += C[:, state]
            kept[state] = False
        state = before[state]
    return LinearSystem(A[np.ix_(kept, kept)], system.B[kept], C[:, kept], system.D)


def _truncated(system: LinearSystem, poles: Complex) -> LinearSystem:
    """Balanced truncation of the hidden states. Time is discounted, so that Gramians always exist."""
    radii = np.abs(poles)
    gaps = radii.max() - radii
    discount = (
        max(1, radii.max() + gaps[gaps > _HIDDEN].min(initial=0.01)) if radii.max() > 1 - _HIDDEN else 1
    )
    A = system.A / discount
    try:
        by_input = [controllability_factor(A, column[:, np.newaxis]) for column in system.B.T]
        by_output = [observability_factor(A, row[np.newaxis]) for row in system.C]
    except np.linalg.LinAlgError:
        return system
    rows, columns = equilibration(np.array([[np.linalg.norm(R @ S.T) for S in by_input] for R in by_output]))
    R = np.vstack([each / size for each, size in zip(by_output, rows, strict=True)])
    S = np.vstack([each / size for each, size in zip(by_input, columns, strict=True)])
    values = np.linalg.svd(R @ S.T, compute_uv=False)
    if not values.any():
        return LinearSystem.static(system.D)
    shares = np.pad(values / values[0], (0, system.order))[: system.order].clip(_ROUND_OFF)
    drops = np.where(shares[1:] < _HIDDEN, shares[:-1] / shares[1:], 0)
    if drops.max(initial=0) < _GAP:
        return system
    reduced = balanced_truncation(system, S, R, values[drops.argmax()] / 2)
    radians = np.geomspace(1e-4, 3, 30)
    before, after = (Response(in_units(each, columns, 1 / rows))(radians) for each in (system, reduced))
    return reduced if np.abs(after - before).max() <= _SAME_RESPONSE * np.abs(before).max() else system
