"""The figures by which a sweep judges one run."""

import math
from dataclasses import dataclass, replace
from typing import Self

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from loopfold._arrays import Array, Mask
from loopfold._errors import LoopfoldError, counted
from loopfold.blocks._formulas import Function
from loopfold.blocks._sources import Input, Playback, Pulse, Ramp, Step
from loopfold.graph._flat import Flat, Placed
from loopfold.lti._step_metrics import BAND, StepMetrics, step_metrics
from loopfold.solvers import _roles
from loopfold.solvers._result import Result
from loopfold.solvers._roles import Names, named, stacked

_QUIET = 0.1
"""A response that enters its band within this last share of the time may only be passing through."""

_RESTED = 10
"""A source of any shape sets off an event when it moves after holding still for this many of its samples."""


@dataclass(frozen=True)
class Judged:
    """The signals that are scored. Only `signal` cannot be empty."""

    signal: tuple[str, ...]
    reference: tuple[str, ...]
    control: tuple[str, ...]
    events: tuple[str, ...]
    """The sources that can jump or start to move. A step response lasts until one next does."""

    @classmethod
    def chosen(cls, flat: Flat, signal: Names | None, reference: Names | None, control: Names | None) -> Self:
        y = _roles.measurement(flat) if signal is None else named(flat, signal, "the judged signal")
        if not y:
            raise LoopfoldError("nothing in the diagram suggests which signal to judge. Name it.")
        r = _roles.set_point(flat, y) if reference is None else named(flat, reference, "the reference")
        u = _roles.control(flat, y) if control is None else named(flat, control, "the control signal")
        wanted, found = (flat.width(stacked(flat, names)) for names in (y, r))
        if found not in (0, 1, wanted):
            raise LoopfoldError(
                f"the judged signal has {counted(wanted, 'element')}, and the reference has {found}. "
                "Name a reference for each element."
            )
        flow = _roles.signal_flow(flat)
        upstream = {path for tap in stacked(flat, y) for path in nx.ancestors(flow, tap.path)}
        events = [path for path in sorted(upstream) if _has_events(flat.blocks[path])]
        return cls(tuple(y), tuple(r), tuple(u), tuple(events))

    def recording(self, flat: Flat) -> Flat:
        """`flat` with one output for each of the four roles, and no other."""
        return replace(flat, outputs={role: stacked(flat, names) for role, names in vars(self).items()})

    def widths(self, flat: Flat) -> dict[str, int]:
        """How many numbers each figure has, in the order in which `scores` gives them."""
        outputs, controls = (flat.width(stacked(flat, names)) for names in (self.signal, self.control))
        each_output = dict.fromkeys(["iae", "ise", "overshoot", "settling_time"], outputs)
        return {**each_output, "peak_input": max(controls, 1)}

    def __str__(self) -> str:
        text = f"{', '.join(self.signal)} against {', '.join(self.reference) or 'zero'}"
        return f"{text}, with input {', '.join(self.control)}" if self.control else text


def scores(flat: Flat, result: Result) -> Array:
    """Of a run of `flat`, which is a `Judged.recording`. `_scoring` must come to the same bits."""
    y, r, u, events = (rows(result, role) for role in result)
    jumps = np.concatenate([np.empty(0, np.intp), *map(_jumps, owners(flat, "events"), events)])
    if len(r):
        r = np.broadcast_to(r, y.shape)
        rates = np.broadcast_to([owner.every for owner in owners(flat, "reference")], len(y))
        steps = [_step_to_reference(result.t, *each, jumps) for each in zip(y, r, rates, strict=True)]
    else:
        steps = [_step_to_rest(result.t, each, jumps) for each in y]
    with np.errstate(over="ignore"):
        error = np.abs(y - r if len(r) else y)
        integrals = [np.sum(each, axis=1) * result.dt for each in (error, error**2)]
    return np.concatenate(
        [
            *integrals,
            [step.overshoot for step in steps],
            [step.settling_time for step in steps],
            np.abs(u).max(axis=1) if len(u) else [math.nan],
        ]
    )


def rows(result: Result, role: str) -> Array:
    """A row for each element, which is the layout that NumPy reduces quickly."""
    return np.ascontiguousarray(np.atleast_2d(result[role].T))


def owners(flat: Flat, role: str) -> list[Placed]:
    """The block behind each element."""
    return [flat.blocks[tap.path] for tap in flat.outputs[role] for _ in range(flat.width((tap,)))]


def _has_events(placed: Placed) -> bool:
    return not placed.ports and isinstance(placed.block, Step | Pulse | Ramp | Function | Input | Playback)


def _jumps(source: Placed, values: Array) -> NDArray[np.intp]:
    changes = _changes(values)
    return changes[np.diff(changes, prepend=0) >= stillness_before_jump(source)]


def stillness_before_jump(source: Placed) -> int:
    """The samples for which a source must have held still, for its next change to be an event."""
    return 0 if isinstance(source.block, Step | Pulse) else _RESTED * source.every


def _changes(values: Array) -> NDArray[np.intp]:
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _step_to_reference(t: Array, y: Array, r: Array, every: int, jumps: NDArray[np.intp]) -> StepMetrics:
    """The response to the first change of `r`, or to `r` itself if it never changes. `every` is its rate."""
    changes = _changes(r)[:2]
    start = int(changes[0]) if len(changes) else 0
    if start + every in changes:  # a ramp or a wave, and no step
        return StepMetrics()
    window = _until_next(start, np.concatenate([changes, jumps]))
    step = step_metrics(t[window], y[window], initial=r[0] if start else y[0], final=r[start])
    swings = step.overshoot > 100 * BAND and not _rests(step, t[window])
    return replace(step, settling_time=math.inf) if swings else step


def _step_to_rest(t: Array, y: Array, jumps: NDArray[np.intp]) -> StepMetrics:
    """The first move of `y`, to wherever it comes to rest."""
    moves = np.flatnonzero(y != y[0])
    start = int(jumps[jumps <= moves[0]].max(initial=0)) if len(moves) else 0
    window = _until_next(start, jumps)
    initial, t, y = y[max(start - 1, 0)], t[window], y[window]
    if abs(y[-1] - initial) <= BAND * np.abs(y - initial).max():
        return StepMetrics()
    step = step_metrics(t, y, initial=initial)
    return step if _rests(step, t) else StepMetrics(settling_time=math.inf)


def _rests(step: StepMetrics, t: Array) -> bool:
    return bool(rests(step.settling_time, t[-1] - t[0]))


def rests(settling_time: Array | float, window: Array) -> Mask:
    return settling_time <= (1 - _QUIET) * window


def _until_next(start: int, jumps: NDArray[np.intp]) -> slice:
    later = jumps[jumps > start]
    return slice(start, int(later.min()) if len(later) else None)
