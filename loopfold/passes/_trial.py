"""One run of the whole diagram, against which every later form of it is compared."""

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.graph._diagram import Diagram
from loopfold.identification._recording import excitation
from loopfold.passes._evidence import require_within
from loopfold.solvers._machine import Machine
from loopfold.solvers._schedule import Schedule, schedule

_FEWEST_SAMPLES = 1_000
_MOST_VALUES = 1_000_000
_MOST_OPERATIONS = 100_000_000
_MOST_SAMPLES_IN_PYTHON = 5_000
_DIVERGED = 1e100


class Trial:
    """The diagram runs on its own sources, with random values on its Inputs, until it ends or diverges."""

    def __init__(self, diagram: Diagram) -> None:
        planned = schedule(diagram._flat)
        self.warnings = planned.warnings()
        program = planned.program
        most = _MOST_SAMPLES_IN_PYTHON if planned.untraced else _MOST_VALUES // (len(program.outputs) + 1)
        samples = int(min(most, (diagram.duration or 0) / diagram.dt)) + 1
        self._inputs = excitation(max(samples, _FEWEST_SAMPLES), program.input_count, seed=3)
        self._looped = _looped(planned)
        self._signals = self._run(planned, len(self._inputs))
        sound = (np.abs(np.hstack([self._inputs[:, :0], *self._signals.values()])) < _DIVERGED).all(axis=1)
        self._samples = int(np.argmin([*sound, False]))

    def error(self, diagram: Diagram, tolerance: float) -> float:
        """The largest change in a recorded signal, as a share of its peak, unless that is refused."""
        planned = schedule(diagram._flat)
        if (_looped(planned) & self._signals.keys()) - self._looped or (planned.loops and not self._looped):
            raise LoopfoldError("round-off in their feedthrough would close an algebraic loop")
        operations = sum(len(scalar.args) for scalar in planned.program.scalars)
        samples = min(self._samples, max(_FEWEST_SAMPLES, _MOST_OPERATIONS // operations))
        signals = self._run(planned, max(samples, 1))
        names = [name for name in self._signals if name in signals]
        if not (names and samples):
            return 0.0
        wanted, got = (np.hstack([run[name][:samples] for name in names]) for run in (self._signals, signals))
        peaks = np.abs(wanted).max(axis=0)
        # A signal that is zero but for round-off, such as a perfect model's error, has no peak of its own.
        scales = np.where(peaks > tolerance * peaks.max(), peaks, peaks.max() or 1)
        error = float(np.nan_to_num(np.abs(got - wanted) / scales, nan=np.inf, posinf=np.inf).max())
        require_within(error, tolerance, "the error of the whole diagram")
        return error

    def _run(self, planned: Schedule, samples: int) -> dict[str, Array]:
        flat, table = planned.flat, np.empty((samples, len(planned.program.outputs)))
        machine = Machine(planned, "python" if planned.untraced else "native", len(table))
        table[machine.bind(self._inputs[:samples], table)() :] = np.nan
        ends = np.cumsum([flat.width(taps) for taps in flat.outputs.values()], dtype=int)
        return dict(zip(flat.outputs, np.hsplit(table, ends), strict=False))


def _looped(planned: Schedule) -> set[str]:
    return {wire.data.block for loop in planned.loops for wire in loop.wires}
