"""The `data` entries of a diagram, read into recordings."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError, located
from loopfold.blocks._explain import shown
from loopfold.blocks._keys import Scope
from loopfold.blocks._recording import Recording
from loopfold.graph._experiments import Experiment, FileExperiment, InlineExperiment
from loopfold.identification._trajectory import Trajectory, as_experiments
from loopfold.logs._description import Description
from loopfold.logs._log import Log
from loopfold.logs._source import described

_PERIODS_AGREE = 0.01


@dataclass(frozen=True)
class DataEntry:
    """An entry with its files read. Only the periods that it states wait for the parameters."""

    recording: Recording
    measured_periods: tuple[float, ...]
    stated_periods: tuple[float | str, ...]
    files: tuple[Path, ...]

    def in_scope(self, scope: Scope) -> Recording:
        with located(self.recording):
            stated = [Experiment._validated({"dt": dt}, scope).dt or 0.0 for dt in self.stated_periods]
            periods = [*stated, *self.measured_periods]
            if periods and not math.isclose(min(periods), max(periods), rel_tol=_PERIODS_AGREE):
                raise LoopfoldError(
                    f"it has sample periods of both {min(periods):g} s and {max(periods):g} s. "
                    "Use records with one period."
                )
        return replace(self.recording, dt=periods[0] if periods else None, dt_is_measured=not stated)


def read_entry(name: str, entry: Any, folder: Path) -> DataEntry:
    with located(f'data "{name}"'):
        parts = [_validated(each) for each in (entry if isinstance(entry, list) and entry else [entry])]
        logs = [_read(part, folder) for part in parts]
        offsets = {part.offset for part in parts if "offset" in part.model_fields_set} or {"auto"}
        if len(offsets) > 1:
            raise LoopfoldError('its experiments differ in "offset". Give them the same.')
        experiments = as_experiments([experiment for log in logs for experiment in log.experiments])
    recording = Recording(
        name,
        experiments,
        offset=offsets.pop(),
        warnings=tuple(warning for log in logs for warning in log.warnings),
        input_names=logs[0].input_names,
        output_names=logs[0].output_names,
    )
    return DataEntry(
        recording,
        tuple(log.dt for log in logs if log.dt is not None),
        tuple(filter(None, map(_stated_period, parts))),
        tuple(folder / each for part in parts if isinstance(part, FileExperiment) for each in part.files),
    )


def _validated(entry: Any) -> FileExperiment | InlineExperiment:
    if isinstance(entry, dict) and entry.keys() & {"file", "inputs", "outputs"}:
        return FileExperiment._validated(entry, None)
    if isinstance(entry, dict) and entry.keys() & {"u", "y"}:
        return InlineExperiment._validated(entry, None)
    raise LoopfoldError(
        f'it is {shown(entry)}. Give it "file", "inputs" and "outputs"; or "u" and "y"; or make it a list '
        "of such experiments."
    )


def _stated_period(part: FileExperiment | InlineExperiment) -> float | None:
    return (isinstance(part, FileExperiment) and part.period) or part.dt


def _read(part: FileExperiment | InlineExperiment, folder: Path) -> Log:
    if isinstance(part, FileExperiment):
        keys = {each.name: getattr(part, each.name) for each in fields(Description)}
        if isinstance(keys["dt"], str) and part.time is None and (part.between or part.period):
            raise LoopfoldError('"between" and "period" need "dt" as a number, or "time". Give one.')
        if part.time is not None or isinstance(keys["dt"], str):
            keys["dt"] = None  # it is compared with the log's once the parameters are known
        log = described([folder / each for each in part.files], Description(**keys))
        inputs, disturbances, setpoints, outputs = log._widths
        names = (*log.input_names, *log.disturbance_names)
        return log._holding(log._blocks, (inputs + disturbances, 0, setpoints, outputs), input_names=names)
    absent = np.empty((len(part.u or part.y or ()), 0))
    experiment = Trajectory(absent if part.u is None else part.u, absent if part.y is None else part.y)
    return Log((experiment,), None, (), ())
