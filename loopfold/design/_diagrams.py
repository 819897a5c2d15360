"""The content of controller.json and loop.json."""

import sys

import numpy as np

from loopfold.design._feedforward import Feedforward
from loopfold.design._filter import by_channel
from loopfold.design._problem import Controller, Keys, Problem, number_or_list
from loopfold.design._settings import Limits
from loopfold.graph._format import FORMAT

CONTROLLER_FILE = "controller.json"


def controller_keys(
    problem: Problem, controller: Controller, feedforward: Feedforward | None, limits: Limits
) -> Keys:
    log, point = problem.evidence.log, problem.point
    starts = by_channel("u0", point.u)
    names = list(starts)
    blocks = {
        "r": port(len(point.y)),
        "y": port(len(point.y)),
        **({"d": port(len(log.disturbance_names)), **feedforward.blocks()} if feedforward else {}),
        "start": {"type": "Constant", "value": names if names[1:] else names[0]},
        **controller.blocks(limits),
    }
    measured = f", with feedforward from {', '.join(log.disturbance_names)} (d)" if feedforward else ""
    return {
        "format": FORMAT,
        "name": "controller",
        "description": f"{controller.method} of {', '.join(log.output_names)} (y, with the set point r) by "
        f"{', '.join(log.input_names)} (u){measured}, in the log's own units. It starts at u0, which holds "
        f"y at {', '.join(f'{value:.6g}' for value in point.y)}. "
        "To take over elsewhere, set u0 to the input in use.",
        "dt": problem.evidence.dt,
        "parameters": controller.parameters | starts,
        "blocks": {name: block for name, block in blocks.items() if block},
        "outputs": ["u"],
        **({"data": controller.data} if controller.data else {}),
    }


def actuation(problem: Problem, limits: Limits) -> tuple[Keys, str]:
    """The blocks from the feedback's "move" to "u", and the signal that says how much of it was made."""
    added = ["start", "feedforward"] if problem.feeds_forward else ["start"]
    total = {"type": "Sum", "in": [*added, "move"]}
    if not limits.any:
        return {"u": total}, "move"
    return {
        "wanted": total,
        "u": {"type": "Saturation", "in": "wanted", **bounds(limits)},
        "moved": {
            "type": "Sum",
            "in": ["u", *(f"-{name}" for name in added)],
            "description": "limited, so nothing winds up",
        },
    }, "moved"


def around(problem: Problem, controller: Keys, blocks: Keys) -> Keys:
    """A diagram in which `controller` gives "u", and the other `blocks` give "r", "y" and "measured"."""
    starts = by_channel("u0", problem.point.u)
    parameters = {name: value for name, value in controller["parameters"].items() if name not in starts}
    subsystem = {
        "type": "Subsystem",
        "in": {"r": "r", "y": "y", **({"d": "measured"} if problem.feeds_forward else {})},
        **({"parameters": {name: name for name in parameters}} if parameters else {}),
        "diagram": controller,
    }
    return {
        "format": FORMAT,
        "dt": problem.evidence.dt,
        **({"parameters": parameters} if parameters else {}),
        "blocks": {"controller": subsystem, "u": {"type": "Gain", "in": "controller.u", "gain": 1}, **blocks},
        "outputs": ["r", "u", "y"],
        "data": {"plant": problem.data},
    }


def beside_its_controller(loop: Keys) -> Keys:
    """The loop as it is saved: reading the controller's file, so that an edit of that file is tried too."""
    subsystem = {key: value for key, value in loop["blocks"]["controller"].items() if key != "diagram"}
    return {**loop, "blocks": {**loop["blocks"], "controller": {**subsystem, "file": CONTROLLER_FILE}}}


def port(width: int) -> Keys:
    return {"type": "Input", "size": width} if width > 1 else {"type": "Input"}


def bounds(limits: Limits) -> Keys:
    """JSON has no infinity, so a side that only some inputs have takes the largest number for the others."""
    largest = sys.float_info.max
    return {
        side: number_or_list(values.clip(-largest, largest))
        for side, values in limits._asdict().items()
        if np.isfinite(values).any()
    }
