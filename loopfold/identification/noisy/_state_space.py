"""All channels at once: a state-space model in modal form, behind a dead time on each input."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold._errors import counted
from loopfold.identification.noisy._filters import delayed, mode
from loopfold.identification.noisy._model import Model, Term, finer_delay, finer_poles
from loopfold.lti._algebra import delays, mirroring_gain, series
from loopfold.lti._system import LinearSystem


class Mode(NamedTuple):
    """A real pole or a conjugate pair, and how much of it each output shows."""

    pole: complex
    shape: tuple[complex, ...]
    """One entry is 1, which fixes the scale of the state."""

    @classmethod
    def of(cls, pole: complex, seen: Array | Complex) -> Self:
        anchor = int(np.abs(seen).argmax())
        shape = seen.astype(np.complex128) / (seen[anchor] or 1)
        shape[anchor] = 1
        return cls(complex(pole), tuple(shape.tolist()))

    @property
    def free(self) -> list[complex]:
        """A pole at 1 is an integrator, and stays there."""
        anchor = self.shape.index(1)
        return [*[self.pole] * (self.pole != 1), *self.shape[:anchor], *self.shape[anchor + 1 :]]

    @property
    def parameters(self) -> list[float]:
        return [part for each in self.free for part in (each.real, each.imag)[: self.states]]

    @property
    def states(self) -> int:
        return 2 if self.pole.imag else 1

    def with_parameters(self, values: Iterator[float]) -> "Mode":
        free = [complex(*(next(values) for _ in range(self.states))) for _ in self.free]
        pole = self.pole if self.pole == 1 else free.pop(0)
        free.insert(self.shape.index(1), 1)
        return Mode(pole, tuple(free))


@dataclass(frozen=True)
class StateSpaceModel(Model):
    """Its coefficients are B, and then D if there is feedthrough."""

    modes: tuple[Mode, ...]
    waits: tuple[int, ...]
    feedthrough: bool = False

    @classmethod
    def of(cls, A: Array, C: Array, waits: tuple[int, ...]) -> Self:
        poles, vectors = np.linalg.eig(A)
        modes = []
        for pole, seen in zip(poles, (C @ vectors).T, strict=True):
            pole = 1 / pole.conjugate() if abs(pole) > 1 and abs(pole - 1) > 1 else pole
            modes += [Mode.of(pole, seen)] * bool(pole.imag >= 0)
        return cls(tuple(modes), waits)

    @property
    def parameters(self) -> Array:
        return np.array([value for each in self.modes for value in each.parameters])

    def scales(self, samples: int) -> Array:
        sizes = [
            abs(each.pole - 1) + 1 / samples if each.pole != 1 and index < each.states else 1.0
            for each in self.modes
            for index in range(len(each.parameters))
        ]
        return np.array(sizes)

    def with_parameters(self, parameters: Array) -> Self:
        values = iter(parameters.tolist())
        return replace(self, modes=tuple(each.with_parameters(values) for each in self.modes))

    @cached_property
    def poles(self) -> Complex:
        pairs = ((each.pole, each.pole.conjugate())[: each.states] for each in self.modes)
        return np.array([pole for pair in pairs for pole in pair], dtype=np.complex128)

    @property
    def name(self) -> str:
        integrators = int(np.sum(self.poles == 1))
        parts = [counted(len(self.poles), "state"), *[counted(integrators, "integrator")] * (integrators > 0)]
        return f"joint subspace model ({', '.join(parts + ['feedthrough'] * self.feedthrough)})"

    @property
    def zeros(self) -> int:
        return max(len(self.poles) - self._outputs, 0)

    @property
    def delays(self) -> list[float]:
        return [wait + (not self.feedthrough) for wait in self.waits] if self.modes else []

    @property
    def dimension(self) -> int:
        return len(self.parameters) + len(self.waits) * (len(self.poles) + self.feedthrough * self._outputs)

    @property
    def order(self) -> int:
        return len(self.poles) + sum(self.waits)

    def regressors(self, u: Array, skip: int) -> Array:
        late = self._late(u, skip)
        columns = self._passed(late).transpose(2, 0, 3, 1, 4)
        if self.feedthrough:
            direct = np.einsum("ab,ejt->eajbt", np.eye(self._outputs), late)
            columns = np.concatenate([columns, self.all_pass(direct)], axis=1)
        return columns.reshape(len(u), -1, *columns.shape[-2:])

    def response(self, u: Array, skip: int, coefficients: Array) -> Array:
        late, (B, D) = self._late(u, skip), self._gains(coefficients)
        return self._driven(B, late) + (self.all_pass(D @ late) if self.feedthrough else 0)

    def free_responses(self, samples: int) -> Array:
        return self._passed(np.eye(1, samples + 1)[0])[..., 1:]

    def all_pass(self, y: Array) -> Array:
        return y - self._driven(self._mirror, y) if self.unstable.size else y

    def terms(self) -> Iterator[Term]:
        if self.unstable.size:
            yield Term(self)
            return
        inputs, end = len(self.waits), 0
        for each in self.modes:
            start, end = end, end + each.states
            yield Term(
                StateSpaceModel((each,), self.waits), slice(inputs * start, inputs * end), slice(start, end)
            )

    def undelayed(self) -> Self:
        return replace(self, waits=(0,) * len(self.waits))

    def finer(self, factor: int) -> Self:
        poles = finer_poles(np.array([each.pole for each in self.modes]), factor)
        modes = (each._replace(pole=complex(pole)) for each, pole in zip(self.modes, poles, strict=True))
        waits = (int(finer_delay(wait, 0, factor)) for wait in self.waits)
        return replace(self, modes=tuple(modes), waits=tuple(waits))

    def frequency_response(self, coefficients: Array, z: Complex) -> Complex:
        (A, C), (B, D), points = self._dynamics, self._gains(coefficients), z[:, np.newaxis, np.newaxis]
        return np.asarray(
            (C @ np.linalg.solve(points * np.eye(len(A)) - A, B) + D) / points ** np.array(self.waits)
        )

    def system(self, coefficients: Array) -> LinearSystem:
        (A, C), (B, D) = self._dynamics, self._gains(coefficients)
        return series(delays(self.waits), LinearSystem(A, B, C, D))

    @property
    def _outputs(self) -> int:
        return len(self.modes[0].shape)

    @cached_property
    def _dynamics(self) -> tuple[Array, Array]:
        """A and C."""
        turns = np.diag(
            [part for each in self.modes for part in (each.pole.imag, 0)[-each.states :]][:-1], -1
        )
        columns = [
            part for each in self.modes for part in (np.real(each.shape), -np.imag(each.shape))[: each.states]
        ]
        return np.diag(self.poles.real) + turns - turns.T, np.column_stack(columns)

    @cached_property
    def _mirror(self) -> Array:
        A, C = self._dynamics
        return mirroring_gain(A, C, 1 + 1e-12) if self.unstable.size else np.zeros(C.T.shape)

    @cached_property
    def _diagonal(self) -> tuple[Complex, Complex, Complex]:
        """The mirrored system's poles, one of each pair; what each gives the outputs; and what drives it."""
        A, C = self._dynamics
        poles, vectors = np.linalg.eig(A - self._mirror @ C)
        kept = poles.imag >= 0
        return poles[kept], (C @ vectors * (1 + (poles.imag > 0)))[:, kept], np.linalg.inv(vectors)[kept]

    def _gains(self, coefficients: Array) -> tuple[Array, Array]:
        B, D = np.vsplit(coefficients.reshape(-1, len(self.waits)), [len(self.poles)])
        return B, D if self.feedthrough else np.zeros((self._outputs, len(self.waits)))

    def _late(self, u: Array, skip: int) -> Array:
        return np.stack([delayed(u[:, j], wait)[:, skip:] for j, wait in enumerate(self.waits)], axis=1)

    def _passed(self, signals: Array) -> Array:
        """Each signal fed to each state in turn: indexed by state and output, and then as `signals` are."""
        poles, seen, driven = self._diagonal
        weights = driven.T[:, np.newaxis] * seen
        return np.tensordot(weights, [mode(signals, pole) for pole in poles], 1).real

    def _driven(self, B: Array, signals: Array) -> Array:
        poles, seen, driven = self._diagonal
        drives = driven @ B @ signals
        states = np.stack([mode(drives[..., k, :], pole) for k, pole in enumerate(poles)], axis=-2)
        return np.asarray((seen @ states).real)
