"""One set of states for all outputs. Fitted output by output, a mode that two of them see is held twice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._criterion import parameters
from loopfold.identification.noisy._fit import Fit
from loopfold.identification.noisy._long import VIEW
from loopfold.identification.noisy._poles import Poles, Section, roots_of
from loopfold.identification.noisy._realisation import input_lines, path_delays
from loopfold.identification.noisy._record import Record, delayed
from loopfold.identification.noisy._regression import Span, descend, evidence, gram, price
from loopfold.identification.noisy._search import MOST_POLES
from loopfold.identification.noisy._subspace import Subspace
from loopfold.lti._algebra import delays, series
from loopfold.lti._system import LinearSystem

HOPELESS = ((300.0, 3), (5.0, 15))
"""Pairs: a guess that misses by less than so many times what is allowed is refined by so many steps."""
LEVEL = 0.03
"""How far merging may move the DC gain of a step test, as a share of the output's largest."""
NUDGE = 1e-6
"""The step of the finite differences."""


@dataclass(frozen=True, eq=False)
class _Mode:
    """One section of poles, and the weights by which the outputs see its states."""

    section: Section
    C: Array

    @property
    def size(self) -> int:
        return self.section.order + self.C.size

    def moved(self, step: Array) -> "_Mode":
        order = self.section.order
        return _Mode(self.section.moved(iter(step[:order])), self.C + step[order:].reshape(self.C.shape))

    def matrices(self) -> tuple[Array, Array, Array]:
        """A − I, the input's vector, and matrices that commute with A and turn that vector into any other."""
        change, drive, _ = Poles((self.section,)).realisation()
        turns = [np.eye(len(change)), change / np.linalg.norm(change)]
        return change, drive, np.array(turns[: len(change)])


class _Target:
    """The noise-free response to be matched, weighted so that its squared error is a χ²."""

    def __init__(self, record: Record, fits: Sequence[Fit], lines: Sequence[int], direct: Array) -> None:
        self.record, self.fits, self.lines, self.direct = record, fits, lines, direct
        self.u = np.stack([delayed(record.u[:, j], line) for j, line in enumerate(lines)], axis=1)
        self.y = self.weighted(record.y[:, np.newaxis])

    def weighted(self, signals: Array) -> Array:
        """From experiment, column, output and sample, to experiment, column and the rest in one row."""
        rows = [f.problem.noise.whiten(signals[:, :, i]) / math.sqrt(f.loss) for i, f in enumerate(self.fits)]
        return np.concatenate([row * self.record.mask[:, np.newaxis] for row in rows], axis=-1)

    def states(self, section: Section) -> Array:
        """Indexed by experiment, input, state and sample."""
        poles = Poles((section,))
        basis = delayed(poles.basis(self.u.reshape(-1, self.record.width), section.order), 1)
        return (np.linalg.inv(poles.realisation()[2]) @ basis).reshape(*self.u.shape[:2], section.order, -1)

    def responses(self, mode: _Mode) -> Array:
        """One column for each input and each of the mode's turns."""
        seen = (mode.C @ mode.matrices()[2]) @ self.states(mode.section)[:, :, np.newaxis]
        return seen.reshape(len(seen), -1, *seen.shape[-2:])

    def feedthrough(self) -> Array:
        outputs, inputs = np.nonzero(self.direct)
        return self.u[:, inputs, np.newaxis] * np.eye(self.record.outputs)[outputs, :, np.newaxis]


class _Modal:
    """Modes side by side, with the input weights that match a target best."""

    def __init__(self, target: _Target, modes: Sequence[_Mode]) -> None:
        self.target, self.modes = target, modes
        columns = np.concatenate([*map(target.responses, modes), target.feedthrough()], axis=1)
        self.span = Span(target.weighted(columns), shared=True)
        weights, self.residual = self.span.solve(target.y)
        ends = np.cumsum([target.record.inputs * mode.section.order for mode in modes], dtype=int)
        *self.weights, self.direct = np.split(weights[0, 0], ends)
        self.count = target.record.samples
        self.excess = float(np.vdot(self.residual, self.residual)) / self.count
        self.loss = 1 + self.excess

    def linearise(self) -> tuple[Array, Array]:
        columns = []
        for mode, weights in zip(self.modes, self.weights, strict=True):
            nudged = [mode.moved(step) for step in NUDGE * np.eye(mode.size)]
            base, *others = (np.tensordot(weights, self.target.responses(m), (0, 1)) for m in [mode, *nudged])
            columns += [(other - base) / NUDGE for other in others]
        jacobian = self.span.solve(self.target.weighted(np.stack(columns, axis=1)))[1]
        return gram(jacobian, jacobian), gram(jacobian, self.residual)[:, 0]

    def move(self, step: Array) -> "_Modal":
        steps = np.split(step, np.cumsum([mode.size for mode in self.modes])[:-1])
        return _Modal(self.target, [mode.moved(each) for mode, each in zip(self.modes, steps, strict=True)])

    def system(self) -> LinearSystem:
        from scipy.linalg import block_diag

        record, D = self.target.record, np.zeros(self.target.direct.shape)
        D[np.nonzero(self.target.direct)] = self.direct
        A, B, C = np.zeros((0, 0)), np.zeros((0, record.inputs)), np.zeros((record.outputs, 0))
        for mode, weights in zip(self.modes, self.weights, strict=True):
            change, drive, turns = mode.matrices()
            A, C = block_diag(A, np.eye(len(change)) + change), np.hstack([C, mode.C])
            B = np.vstack([B, (weights.reshape(record.inputs, -1) @ (turns @ drive)).T])
        return series(delays(self.target.lines), LinearSystem(A, B, C, D))


def merged(system: LinearSystem, fits: Sequence[Fit], order: int | None, delay: int | None) -> LinearSystem:
    """The system of least order that the data cannot tell from `system`, or else the nearest of this `order`.

    It is `system` itself if there is none.
    """
    samples, plain = fits[0].problem.record.samples, sum(map(parameters, fits))
    best, least = system, math.inf
    for target in _targets(system, fits, delay):
        subspace, waiting = Subspace.of(target.record, target.lines), sum(target.lines)
        most = min(subspace.highest_order, MOST_POLES)
        if order is not None:
            if order >= waiting:
                modal = _refined(_seed(target, subspace, min(order - waiting, most)))
                best, least = min((best, least), (modal.system(), modal.excess), key=lambda each: each[1])
            continue
        # Merging keeps at least about the poles of the richest branch, and is no use unless it saves some.
        fewest = max(max(branch.poles.order for fit in fits for branch in fit.model.branches) - 1, 1)
        for poles in range(
            fewest, min(most, sum(fit.model.poles for fit in fits), best.order - waiting - 1) + 1
        ):
            used = poles * (system.inputs + system.outputs) + int(target.direct.sum())
            allowed = price(samples) * max(plain - used, 1) / evidence(samples)
            modal = _seed(target, subspace, poles)
            for hopeless, steps in HOPELESS:
                modal = _refined(modal, steps) if modal.excess < hopeless * allowed else modal
            if modal.excess < allowed and _keeps_levels(system, modal):
                best = modal.system()
                break
    return best


def _keeps_levels(system: LinearSystem, modal: _Modal) -> bool:
    """A step test that ends before it settles is matched just as well with other gains."""
    if not modal.target.record.is_step_test:
        return True
    gain = system.dc_gain()
    return bool(
        np.all(np.abs(modal.system().dc_gain() - gain) <= LEVEL * np.abs(gain).max(axis=1, keepdims=True))
    )


def _targets(system: LinearSystem, fits: Sequence[Fit], delay: int | None) -> Iterator[_Target]:
    """With each input's own dead time, and with the least: what looks like dead time may be lag."""
    record = fits[0].problem.record
    record = record.excerpt(VIEW) if record.samples > VIEW else record
    origin = record.u[..., :1] if record.is_step_test else record.u.mean(axis=2, keepdims=True)
    u = record.u - origin * record.offset
    record = replace(record, u=u, y=np.stack([system.response(each.T).T for each in u]), offset=False)
    onsets = path_delays([fit.model for fit in fits], system.inputs)
    for lines in dict.fromkeys([input_lines(onsets), (max((delay or 0) - 1, 0),) * system.inputs]):
        yield _Target(record, fits, lines, onsets == 0)


def _seed(target: _Target, subspace: Subspace, order: int) -> _Modal:
    """The subspace's poles, each seen by the outputs as it is from the input that moves it most."""
    record = target.record
    sections = target.fits[0].problem.poles(roots_of(subspace.dynamics(order)[0])).sections
    states = [target.states(section) for section in sections]
    columns = [each.reshape(len(each), -1, record.width) for each in states]
    columns.append(target.u[:, target.direct.any(axis=0)])
    mask = record.mask[:, np.newaxis]
    weights = Span(np.concatenate(columns, axis=1) * mask, shared=True).solve(record.y * mask)[0][0]
    modes = []
    for section, part in zip(
        sections, np.split(weights, np.cumsum([each.shape[1] for each in columns]), axis=1), strict=False
    ):
        residues = part.reshape(record.outputs, record.inputs, -1)
        C = residues[:, np.linalg.norm(residues, axis=(0, 2)).argmax()]
        modes.append(_Mode(section, C / (np.linalg.norm(C) + 1e-300)))
    return _Modal(target, modes)


def _refined(modal: _Modal, steps: int = 20) -> _Modal:
    return descend(modal, _Modal.linearise, _Modal.move, steps) if modal.modes else modal
