"""The work of a sweep, in a form that can be sent to another process."""

import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, RunError, located
from loopfold.graph._diagram import Diagram, flatten
from loopfold.graph._flat import Flat
from loopfold.solvers._feed import Feed
from loopfold.solvers._machine import Machine
from loopfold.solvers._result import Result
from loopfold.solvers._simulate import samples_in, spans
from loopfold.sweeps._cases import Cases
from loopfold.sweeps._divergence import fastest_growth, pole_rate, require_stable
from loopfold.sweeps._families import Failure, Family, families
from loopfold.sweeps._in_lanes import is_worth_lanes, scores_in_lanes
from loopfold.sweeps._scores import Judged, rows, scores

OK, DIVERGED, REFUSED = "ok", "diverged", "refused"


class Outcomes(NamedTuple):
    scores: Array
    """A row for each run. NaN where it failed."""
    failures: dict[int, tuple[str, str]]
    """The status and the message of each run that failed."""
    warnings: set[str]
    """What blocks raised in any of the runs."""


@dataclass(frozen=True, eq=False)
class Job:
    """Called with some cases, it runs them."""

    diagram: Diagram
    judged: Judged
    duration: float | None
    feed: Feed
    runs: int
    """In the whole sweep."""

    def __call__(self, cases: Cases) -> Outcomes:
        outcomes = Outcomes(np.full((len(cases), sum(self.widths.values())), np.nan), {}, set())
        for family in families(self.diagram._document, cases, self.prepared):
            if isinstance(family, Failure):
                outcomes.failures[family.run] = self._described(family.error)
                continue
            left = np.ones(len(family.runs), bool)
            if is_worth_lanes(family, self.runs * len(family.runs) / len(cases)):
                found, sound, warnings = scores_in_lanes(family, self.feed)
                outcomes.warnings.update(warnings)
                outcomes.scores[family.runs[sound]], left = found[sound], ~sound
            if left.any():
                self._one_by_one(
                    family._replace(runs=family.runs[left], values=family.values[left]), cases, outcomes
                )
        return outcomes

    @cached_property
    def widths(self) -> dict[str, int]:
        return self.judged.widths(self.diagram._flat)

    def prepared(self, parameters: Mapping[str, float]) -> tuple[Flat, int]:
        """The diagram with these parameters, recording what is judged, and the samples in its run."""
        flat = flatten(self.diagram, parameters)
        with located(flat.label):
            if self.judged.widths(flat) != self.widths or flat.inputs != self.diagram._flat.inputs:
                raise LoopfoldError("these values change the width of an Input or a judged signal.")
            flat, samples = self.judged.recording(flat), samples_in(flat, self.duration, self.feed.lengths)
            values = samples * sum(flat.output_widths.values())
            if values > _limits.VALUES_IN_MEMORY:
                raise LoopfoldError(
                    f"a run would record {values:,} values, and the limit is "
                    f"{_limits.VALUES_IN_MEMORY:,}. Shorten it."
                )
        return flat, samples

    def _one_by_one(self, family: Family, cases: Cases, outcomes: Outcomes) -> None:
        planned, samples = family.schedule, family.samples
        machine = Machine(planned, "python" if planned.untraced else "native", samples)

        @cache  # noise often looks like growth, and the poles do not depend on the seed
        def rate(parameters: tuple[tuple[str, float], ...]) -> float | None:
            return pole_rate(self.prepared(dict(parameters))[0], samples - 1)

        for run, values in zip(family.runs.tolist(), family.values, strict=True):
            machine.state[:], machine.clock[:] = planned.program.start, 0
            machine.state[family.slots] = values
            try:
                result = self._recorded(machine, samples)
                if factor := fastest_growth(np.vstack([rows(result, "signal"), rows(result, "control")])):
                    require_stable(
                        factor, rate(tuple(cases.parameters(run).items())), (samples - 1) * result.dt
                    )
            except LoopfoldError as error:
                outcomes.failures[run] = self._described(error)
            else:
                outcomes.scores[run] = scores(planned.flat, result)
                outcomes.warnings.update(machine.tallied())

    def _recorded(self, machine: Machine, samples: int) -> Result:
        flat = machine.schedule.flat
        table = np.empty((samples, sum(flat.output_widths.values())))
        for first, count in spans(machine, samples):
            machine.advance(self.feed.rows(first, count), table[first : first + count])
        return Result(table, flat.output_widths, flat.dt, machine.backend)

    def _described(self, error: LoopfoldError) -> tuple[str, str]:
        status = DIVERGED if isinstance(error, RunError) else REFUSED
        return status, str(error).removeprefix(f"{self.diagram._flat.label}: ")

    def __reduce__(self) -> tuple[Callable[[bytes], "Job"], tuple[bytes]]:
        return _unpacked, (self._packed,)

    @cached_property
    def _packed(self) -> bytes:
        """With the user's own block classes, which a worker may have no file to import from."""
        import cloudpickle

        kinds = list(dict.fromkeys(type(placed.block) for placed in self.diagram._flat.blocks.values()))
        for kind in kinds:
            if kind.__module__.startswith("loopfold_plugin_"):
                cloudpickle.register_pickle_by_value(sys.modules[kind.__module__])
        fields: tuple[Any, ...] = self.diagram, self.judged, self.duration, self.feed, self.runs
        return bytes(cloudpickle.dumps((kinds, fields)))


def _unpacked(packed: bytes) -> Job:
    # Unpickling the classes first has defined them for the diagram.
    return Job(*pickle.loads(packed)[1])
