"""Running a diagram for many values of its parameters and seeds."""

import math
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError, located, warn
from loopfold.graph._diagram import Diagram, flatten
from loopfold.solvers._feed import Feed
from loopfold.solvers._roles import Names
from loopfold.solvers._schedule import Schedule, schedule
from loopfold.sweeps._cases import Cases, Seeds, Values, cases, joined
from loopfold.sweeps._cores import on_cores, usable_cores
from loopfold.sweeps._executors import on_cluster, on_executor
from loopfold.sweeps._job import REFUSED, Job, Outcomes
from loopfold.sweeps._scores import Judged
from loopfold.sweeps._table import Sweep

_BATCHES_PER_CORE = 12
_BATCHES_FOR_AN_EXECUTOR = 200
"""An executor does not tell how many workers it has."""

_MOST_SENT = 5_000
_MOST_IN_BATCH = 250
"""On this machine, where quick batches are joined."""


def sweep(
    diagram: Diagram,
    parameters: Values | None = None,
    *,
    seeds: Seeds | None = None,
    duration: float | None = None,
    inputs: Mapping[str, Any] | None = None,
    signal: Names | None = None,
    reference: Names | None = None,
    control: Names | None = None,
    executor: Executor | int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Run `diagram` for every combination of `parameters` and `seeds`, and score each run.

    `parameters` gives values by name, as {"tau": [0.2, 0.5]}, or is a list with a dict for each run. `seeds`
    is a count or a list. `signal` is judged against `reference`, and `control` gives the peak input: each
    is a signal or a list of them, chosen from the wiring if left out. A run that fails is marked in its row.

    The runs use every core, unless `executor` is a number of cores or a `concurrent.futures.Executor`, or
    `scheduler` is the address of a Dask cluster. `progress` is called with the runs done and the runs in all.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> table = lf.sweep(loop, {"tau": [0.2, 0.5, 1.0]})
    >>> table["tau"]
    array([0.2, 0.5, 1. ])
    """
    flat = flatten(diagram)
    if progress is not None and not callable(progress):
        raise LoopfoldError("progress must be a function of the runs done and the runs in all.")
    with located(flat.label):
        planned = cases(parameters, seeds, flat.parameters)
        feed = Feed({} if inputs is None else inputs, flat.inputs)
        job = Job(diagram, Judged.chosen(flat, signal, reference, control), duration, feed, len(planned))
    size, finished = _shared_out(job, planned, executor, scheduler)
    for doubt in _doubts(job, planned):
        warn(doubt)

    found, done = Outcomes(np.empty((len(planned), sum(job.widths.values()))), {}, set()), 0
    with closing(finished):
        for position, batch in finished:
            first = position * size
            found.scores[first : first + len(batch.scores)] = batch.scores
            found.failures.update((first + run, failure) for run, failure in batch.failures.items())
            found.warnings.update(batch.warnings)
            done += len(batch.scores)
            if progress:
                progress(done, len(planned))
    if sum(status == REFUSED for status, _ in found.failures.values()) == len(planned):
        with located(flat.label):
            raise LoopfoldError(found.failures[0][1])
    for warning in sorted(found.warnings):
        warn(f"in some runs, {warning}")
    return Sweep(planned, job.judged, job.widths, found)


def _shared_out(
    job: Job, planned: Cases, executor: Executor | int | None, scheduler: str | None
) -> tuple[int, Generator[tuple[int, Outcomes], None, None]]:
    """The runs in a batch, and the batches as they end. Nothing starts before the first is asked for."""

    def split(count: int, most: int = _MOST_SENT) -> tuple[int, list[Cases]]:
        size = min(math.ceil(len(planned) / count), most)
        return size, [planned[first : first + size] for first in range(0, len(planned), size)]

    if scheduler is not None:
        if executor is not None or not isinstance(scheduler, str) or not scheduler:
            raise LoopfoldError("a scheduler is given by its address, and without cores or an executor.")
        size, batches = split(_BATCHES_FOR_AN_EXECUTOR)
        return size, on_cluster(job, batches, scheduler)
    if isinstance(executor, Executor):
        size, batches = split(_BATCHES_FOR_AN_EXECUTOR)
        return size, on_executor(job, batches, executor)
    if executor is not None and not (isinstance(executor, int) and executor > 0):
        raise LoopfoldError(
            f"executor must be a number of cores or a concurrent.futures.Executor, and is {executor!r:.60}. "
            "A Dask client gives one from get_executor()."
        )
    cores = min(executor or usable_cores(), usable_cores())
    size, batches = split(_BATCHES_PER_CORE * cores, _MOST_IN_BATCH)
    return size, on_cores(job, batches, cores, joined)


def _doubts(job: Job, planned: Cases) -> list[str]:
    """Scheduling one run here also identifies the data, which then travels to the workers with the job."""
    trial = _trial(job, planned)
    if trial is None:
        return []
    doubts = [*trial.warnings(), *trial.slowdowns()]
    random = trial.untraced or any(scalar.op == "random" for scalar in trial.program.scalars)
    if planned.seeds is not None and not random:
        doubts.append(
            "the diagram draws no random numbers, so the seeds change nothing. Add a Noise or a PRBS."
        )
    return doubts


def _trial(job: Job, planned: Cases) -> Schedule | None:
    """A fault that the first run, the last and the diagram as it stands all share ends the sweep at once."""
    errors = []
    for parameters in planned.parameters(0), planned.parameters(-1), {}:
        try:
            return schedule(job.prepared(parameters)[0])
        except LoopfoldError as error:
            errors.append(error)
    if len({str(error) for error in errors}) == 1:
        raise errors[0]
    return None
