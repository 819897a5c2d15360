"""What a worker does with a log: list it, fit it, design for it, and write the controller."""

import base64
import io
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.analysis._inspection import Inspection, inspected
from loopfold.analysis._verdict import fit_remark
from loopfold.design._design import designed
from loopfold.design._diagrams import CONTROLLER_FILE
from loopfold.design._suitability import require_square_and_moving
from loopfold.design._verdict import FILES, Design
from loopfold.editor._curves import curve, joined, stride, thinned
from loopfold.editor._folder import Folder, Stamp
from loopfold.editor._log_request import Flags
from loopfold.editor._tree import Keys
from loopfold.editor._worker import Answer, progress
from loopfold.export.c._export import export_c
from loopfold.export.c._model import Model
from loopfold.export.c._printer import translate
from loopfold.export.c._text import DOUBLE
from loopfold.graph._diagram import load
from loopfold.graph._json import to_json
from loopfold.logs._contents import contents
from loopfold.logs._log import Log
from loopfold.logs._source import as_log
from loopfold.logs._survey import Survey
from loopfold.views._figures import COLOURS, MUTED

_LOGGED = "#A9B0BC"
_RIVALS = {"best PID": COLOURS[4], "running PID": COLOURS[3]}
_FIGURES = {
    "load_iae": "IAE, unit load",
    "setpoint_iae": "IAE, unit step",
    "peak_sensitivity": "Peak sensitivity",
    "input_noise": "Input noise, %",
}
_C_NAME = Path(CONTROLLER_FILE).stem


@dataclass(frozen=True)
class Request:
    """Equal requests share their results, so a change of speed does not identify the plant again."""

    path: Path
    stamp: Stamp
    flags: Flags


def columns(request: Request) -> Answer:
    progress("Reading the log")
    listing = contents([request.path], request.flags.description())
    roles = {
        key: role for role, key in listing._flags.items() if role in ("inputs", "outputs", "setpoint", "time")
    }
    surveys: dict[str, list[Survey]] = {}
    for survey in (each for table in listing._tables.values() for each in table if len(each.values)):
        surveys.setdefault(survey.key, []).append(survey)
    if not surveys:
        raise LoopfoldError(f"{request.path}: it has no column of numbers. Check that this is the log.")
    if "time" not in roles.values():
        roles |= {key: "time" for key, (first, *_) in surveys.items() if first.is_time}
    return {
        "columns": [
            {
                "name": key,
                "unit": alike[0].unit,
                "role": roles.get(key, ""),
                "moves": any(each.changes for each in alike),
                "curve": None if alike[0].is_time else joined(key, _experiments(alike)),
            }
            for key, alike in surveys.items()
        ],
        "timed": any(alike[0].times is not None for alike in surveys.values()),
        "timeUnit": listing._flags.get("time-unit", ""),
        "warnings": listing.warnings,
    }


def _experiments(surveys: list[Survey]) -> Iterator[tuple[Array, Array]]:
    """One column in each table that has it. They lie over each other, as a stretch counts in each."""
    for each in surveys:
        times = np.arange(len(each.values), dtype=float) if each.times is None else each.times
        order = np.argsort(times, kind="stable")
        yield thinned(times[order], each.values[order], stride(len(times) * len(surveys)))
        yield times[order[-1:]], np.array([np.nan])


def fit(request: Request) -> Answer:
    inspection = _inspection(replace(request, flags=request.flags.of_the_log))
    log, dt = inspection.log, inspection.log.dt or 1.0
    u, y = np.vstack([each.u for each in log.experiments]), np.vstack([each.y for each in log.experiments])
    simulated = np.vstack(inspection.simulated)
    t = max(0, (request.flags.description().stretch or (0,))[0]) + dt * np.arange(len(y))
    panels = {
        f"{name}: fit {inspection._fits[i]:.1f}%": [
            curve("measured", t, y[:, i], colour=_LOGGED),
            curve(
                f"the model{fit_remark(inspection) or ', run freely'}", t, simulated[:, i], colour=COLOURS[0]
            ),
        ]
        for i, name in enumerate(log.output_names)
    }
    panels |= {
        name: [curve("input", t, u[:, i], colour=COLOURS[1], held=True)]
        for i, name in enumerate(log.input_names)
    }
    return _shown(panels) | {"sections": inspection._sections(), "warnings": inspection.warnings}


def design(request: Request) -> Answer:
    made = _design(request)
    figures = made.to_dict()
    return _shown(dict(_trial_panels(made))) | {
        "sections": made._sections(),
        "table": _table(figures),
        "tau": None if made.tau is None else float(np.max(made.tau)),
        "dt": figures["dt"],
        "warnings": made.warnings,
    }


def download(request: Request, format: Literal["json", "c"]) -> Answer:
    controller = _design(request).controller
    if format == "json":
        name, content = CONTROLLER_FILE, to_json(controller.to_dict()).encode()
    else:
        model, archive = Model(controller, _C_NAME, None), io.BytesIO()
        code = translate(model.schedule.program, model.interface([]), DOUBLE)
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
            files.writestr(f"{_C_NAME}.h", code.header)
            files.writestr(f"{_C_NAME}.c", code.source)
        name, content = f"{_C_NAME}.zip", archive.getvalue()
    return {"name": name, "base64": base64.b64encode(content).decode()}


def save(request: Request, root: Folder, folder: Path, with_c: bool, replace: bool) -> Answer:
    """Unless `replace`, files that are there already are only named."""
    names = [*FILES, *([f"{_C_NAME}.h", f"{_C_NAME}.c"] if with_c else [])]
    paths = [root.path(folder / name) for name in names]
    if not replace and (present := [path.name for path in paths if path.exists()]):
        return {"present": present}
    made = _design(request)
    progress("Writing the files")
    made.save(folder)
    if with_c:
        export_c(load(folder / CONTROLLER_FILE), folder)
    return {"written": list(map(root.name, paths))}


@lru_cache(maxsize=2)
def _log(request: Request) -> Log:
    progress("Reading the log")
    return as_log(request.path, request.flags.description())


@lru_cache(maxsize=4)
def _inspection(request: Request) -> Inspection:
    log = _log(request)
    progress("Finding the plant")
    return inspected(log)


@lru_cache(maxsize=8)
def _design(request: Request) -> Design:
    of_the_log = replace(request, flags=request.flags.of_the_log)
    log = _log(of_the_log)
    if log.dt is None:
        raise LoopfoldError("the sample period is not known. Give it, or choose the column of times.")
    require_square_and_moving(log)
    settings, inspection = request.flags.settings(log), _inspection(of_the_log)
    progress("Designing")
    return designed(inspection, settings, [request.path])


def _trial_panels(made: Design) -> Iterator[tuple[str, list[Keys]]]:
    """For each loop, the output and then the input: after a step of the set point, and after a load."""
    curves = made._curves()
    runs, log = curves.runs, curves.log
    set_points = next(iter(runs.values()))[0]
    # Time counts from the step, so that the curves of two designs lie over each other.
    stepped = int(np.argmax((set_points != set_points[0]).any(axis=1)))
    t = curves.dt * np.arange(len(set_points))
    before, after = curves.phases
    tracking = before, t - t[stepped]
    rejecting = after, t - t[curves.disturbed]

    def panel(phase: tuple[slice, Array], signals: Iterable[Array], held: bool = False) -> list[Keys]:
        part, times = phase
        return [
            curve(name, times[part], each[part], colour=_RIVALS.get(name, COLOURS[0]), held=held)
            for name, each in zip(runs, signals, strict=False)
        ]

    for i, (moved, measured) in enumerate(zip(log.input_names, log.output_names, strict=True)):
        r, u, y = zip(*(run[:, :, i] for run in runs.values()), strict=True)
        set_point = panel(tracking, r[:1], held=True)[0] | {
            "name": "set point",
            "colour": MUTED,
            "dashed": True,
        }
        yield f"{measured} after a step of the set point", [set_point, *panel(tracking, y)]
        yield f"Error in {measured} after a load", panel(rejecting, map(np.subtract, y, r))
        yield f"{moved} after that step", panel(tracking, u, held=True)
        yield f"{moved} after that load", panel(rejecting, u, held=True)


def _table(figures: Keys) -> list[list[str]]:
    """The design beside its rivals. Of several loops, the worst counts."""
    entrants = {
        "This design": figures,
        "Best PID": figures["best_pid"],
        "Running PID": figures["running_pid"],
    }
    entrants = {name: each for name, each in entrants.items() if each}

    def cell(value: object) -> str:
        worst = np.max(np.array(value, dtype=float))
        return f"{float(f'{worst:.3g}'):g}" if np.isfinite(worst) else "∞"

    rows = ([title, *(cell(each[key]) for each in entrants.values())] for key, title in _FIGURES.items())
    return [["", *entrants], *rows]


def _shown(panels: dict[str, list[Keys]]) -> Answer:
    return {"titles": list(panels), "panels": list(panels.values())}
