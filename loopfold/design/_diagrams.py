"""The content of controller.json and loop.json."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import RunError
from loopfold.design._evidence import Evidence
from loopfold.design._filter import Lags, by_channel
from loopfold.design._settings import Limits
from loopfold.design._trial import Trial
from loopfold.graph._diagram import Diagram
from loopfold.graph._format import FORMAT
from loopfold.identification._behavior import OperatingPoint
from loopfold.identification._trajectory import Trajectory
from loopfold.logs._log import Log

Keys = dict[str, Any]

CONTROLLER_FILE = "controller.json"
UNFOLDABLE = 'this controller cannot be folded into one block without losing accuracy. Use the form "cbc".'


def data_entry(record: Trajectory, evidence: Evidence, file: Path | None) -> Keys:
    return {
        "description": "Derived, not measured: an exact trajectory of the behaviour that explains "
        f"{file.name if file else 'the log'} with a fit of {evidence.fits.mean():.1f}%, in deviations.",
        "dt": evidence.dt,
        "offset": "none",
        "u": [_number_or_list(row) for row in record.u],
        "y": [_number_or_list(row) for row in record.y],
    }


def cbc_keys(log: Log, data: Keys, point: OperatingPoint, lags: Lags, limits: Limits) -> Keys:
    """The operating point's output cancels in r − (y − ŷ), so only its input needs a block."""
    blocks: Keys = {
        "target": {"type": "Sum", "in": ["r", "-y", "yhat"]},
        **_inversion(lags),
        "wanted" if limits.any else "u": {"type": "Sum", "in": ["start", "move"]},
    }
    if limits.any:
        blocks["u"] = {"type": "Saturation", "in": "wanted", **_bounds(limits)}
        blocks["moved"] = {
            "type": "Sum",
            "in": ["u", "-start"],
            "description": "limited, so nothing winds up",
        }
    blocks["yhat"] = {"type": "DataForward", "in": "moved" if limits.any else "move", "data": "plant"}
    return _controller(log, point, lags.dt, lags.parameters, blocks, {"plant": data})


def unified_keys(log: Log, data: Keys, point: OperatingPoint, lags: Lags) -> Keys:
    from loopfold.passes._collapse import collapse

    inner = {
        "error": _port(point),
        "target": {"type": "Sum", "in": ["error", "yhat"]},
        **_inversion(lags),
        "yhat": {"type": "DataForward", "in": "move", "data": "plant"},
    }
    parts = Diagram(inner, dt=lags.dt, parameters=lags.parameters, data={"plant": data}, outputs=["move"])
    folded = collapse(parts).diagram.to_dict()
    if folded["blocks"].keys() != {"error", "move"}:
        raise RunError(UNFOLDABLE)
    blocks = {
        "error": {"type": "Sum", "in": ["r", "-y"]},
        "move": folded["blocks"]["move"],
        "u": {"type": "Sum", "in": ["start", "move"]},
    }
    return _controller(log, point, lags.dt, {}, blocks, folded["data"])


def loop_keys(controller: Keys, data: Keys, point: OperatingPoint, trial: Trial) -> Keys:
    dt, starts = controller["dt"], by_channel("u0", point.u)
    parameters = {name: value for name, value in controller["parameters"].items() if name not in starts}

    def seconds(samples: int) -> float:
        return float(f"{samples * dt:.12g}")

    times = [seconds(start) for start in trial.starts]
    blocks = {
        "r": {
            "type": "Step",
            "time": times if len(set(times)) > 1 else times[0],
            "initial": _number_or_list(point.y),
            "value": _number_or_list(point.y + trial.steps),
        },
        "d": {"type": "Step", "time": seconds(trial.disturbed), "value": _number_or_list(trial.disturbance)},
        "controller": {
            "type": "Subsystem",
            "in": {"r": "r", "y": "y"},
            **({"parameters": {name: name for name in parameters}} if parameters else {}),
            "diagram": controller,
        },
        "u": {"type": "Gain", "in": "controller.u", "gain": 1},
        "u0": {"type": "Constant", "value": _number_or_list(point.u)},
        "v": {"type": "Sum", "in": ["u", "d", "-u0"]},
        "plant": {"type": "Plant", "in": "v", "data": "plant"},
        "y0": {"type": "Constant", "value": _number_or_list(point.y)},
        "y": {"type": "Sum", "in": ["y0", "plant"]},
    }
    return {
        "format": FORMAT,
        "name": "loop",
        "description": "The controller around the recorded plant, from its operating point u0, y0. "
        "The set point r steps, and then the disturbance d is added to the plant's input.",
        "dt": dt,
        "duration": seconds(trial.end),
        **({"parameters": parameters} if parameters else {}),
        "blocks": blocks,
        "outputs": ["r", "u", "y"],
        "data": {"plant": data},
    }


def beside_its_controller(loop: Keys) -> Keys:
    """The loop as it is saved: reading the controller's file, so that an edit of that file is tried too."""
    subsystem = {key: value for key, value in loop["blocks"]["controller"].items() if key != "diagram"}
    return {**loop, "blocks": {**loop["blocks"], "controller": {**subsystem, "file": CONTROLLER_FILE}}}


def _controller(
    log: Log, point: OperatingPoint, dt: float, parameters: dict[str, float], blocks: Keys, data: Keys
) -> Keys:
    starts = by_channel("u0", point.u)
    names = list(starts)
    start = {"type": "Constant", "value": names if names[1:] else names[0]}
    return {
        "format": FORMAT,
        "name": "controller",
        "description": f"Internal behaviour control of {', '.join(log.output_names)} (y, with the set point "
        f"r) by {', '.join(log.input_names)} (u), in the log's own units. It starts at u0, which holds y at "
        f"{', '.join(f'{value:.6g}' for value in point.y)}. "
        "To take over elsewhere, set u0 to the input in use.",
        "dt": dt,
        "parameters": parameters | starts,
        "blocks": {"r": _port(point), "y": _port(point), "start": start, **blocks},
        "outputs": ["u"],
        "data": data,
    }


def _inversion(lags: Lags) -> Keys:
    """The filter comes first, so that each tau belongs to an output."""
    return {
        "filtered": {"type": "Filter", "in": "target", **lags.keys()},
        "move": {"type": "DataInverse", "in": "filtered", "data": "plant", "inverse": "approximate"},
    }


def _port(point: OperatingPoint) -> Keys:
    return {"type": "Input", "size": len(point.y)} if len(point.y) > 1 else {"type": "Input"}


def _bounds(limits: Limits) -> Keys:
    """JSON has no infinity, so a side that only some inputs have takes the largest number for the others."""
    largest = sys.float_info.max
    return {
        side: _number_or_list(values.clip(-largest, largest))
        for side, values in limits._asdict().items()
        if np.isfinite(values).any()
    }


def _number_or_list(values: Array) -> Any:
    return values.item() if values.size == 1 else values.tolist()
