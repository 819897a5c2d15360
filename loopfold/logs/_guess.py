"""A first guess at which columns of a log are the plant's input, its output and the set point."""

import re
from collections.abc import Sequence

import numpy as np

from loopfold.logs._survey import Survey

_SETPOINT = re.compile(r"sp|sv|ref\w*|set ?(?:point|temp\w*|val\w*)|target\w*|desired|soll\w*|consigne")
_INPUT = re.compile(
    r"u|mv|cv|co|op|o|q\d|b?@|pwm\w*|duty\w*|power|heater|heating|valve|volt\w*|cmd|command|control\w*|throttle"
    r"|relay|switch|pump|drive|effort|torque|action|out|outcome|in|input|entrada"
)
_OUTPUT = re.compile(
    r"y|pv|t\d?|b|\w*temp\w*|speed|rpm|vel\w*|pos(?:ition)?|level|angle|flow|pressure|measured|actual|ist\w*"
    r"|output|salida"
)
_SURROUNDINGS = frozenset({"ambient", "outdoor", "outside"})


def guessed_roles(columns: Sequence[Survey]) -> dict[str, Survey]:
    """By the flags' names. Names say most. An input also tends to rest on levels, and an output to wander."""
    free = [each for each in columns if len(each.values) and not each.is_time]
    # An integrator's response to a step may be all there is, and rises as a counter does.
    uncounted = [each for each in free if not _counts(each)]
    free = uncounted if any(each.changes > 2 for each in uncounted) else free
    setpoints = [each for each in free if _is_named(each, _SETPOINT)]
    free = [each for each in free if each not in setpoints]
    moving = [each for each in free if each.changes > 2]
    if not moving:
        return {}
    by_name = {each.name.casefold(): each for each in free}
    if setpoints and {"input", "output"} <= by_name.keys():
        # A controller's sketch names them from its own side.
        return {"inputs": by_name["output"], "outputs": by_name["input"], "setpoint": setpoints[0]}
    outputs = sorted(
        moving, key=lambda each: (_is_named(each, _INPUT) - 2 * _is_named(each, _OUTPUT), _roughness(each))
    )
    inputs = [each for each in free if each is not outputs[0] and each.values.any()]
    if not inputs:
        return {"outputs": outputs[0]}
    u = max(
        inputs,
        key=lambda each: (
            2 * _is_named(each, _INPUT) - _is_named(each, _OUTPUT),
            _ends_as_input(each),
            _resting(each),
        ),
    )
    if (
        not _is_named(u, _INPUT)
        and _resting(u) < _resting(outputs[0])
        and not _is_named(outputs[0], _OUTPUT)
        and u in moving
    ):
        u, outputs = outputs[0], [u]
    # Columns under one heading, as "extruder pwm" and "extruder temp" are, belong to one loop.
    kin = [each for each in outputs if each is not u and _are_kin(each, u) and _is_named(each, _OUTPUT)]
    roles = {"inputs": u, "outputs": (kin or outputs)[0]}
    setpoints = [each for each in setpoints if _are_kin(each, roles["outputs"])] or setpoints
    return roles | ({"setpoint": setpoints[0]} if setpoints else {})


def _words(column: Survey) -> list[str]:
    name = re.sub(r"\(.*\)|\[.*\]", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name))
    return re.findall(r"[^\W_]+@?|@", name.casefold())


def _is_named(column: Survey, pattern: re.Pattern[str]) -> bool:
    """By its last word that says anything: "heater temp" is an output, and "Set point" is one word."""
    words = _words(column)
    if _SURROUNDINGS.intersection(words):
        return False
    if pattern is _SETPOINT:
        return words == ["r"] or any(map(pattern.fullmatch, [*words, " ".join(words)]))
    telling = (word for word in reversed(words) if _INPUT.fullmatch(word) or _OUTPUT.fullmatch(word))
    return bool(pattern.fullmatch(next(telling, "")))


def _ends_as_input(column: Survey) -> bool:
    return any(map(_INPUT.fullmatch, _words(column)[-1:]))


def _are_kin(one: Survey, other: Survey) -> bool:
    return bool(one.name) and one.name.split()[0] == other.name.partition(" ")[0]


def _counts(column: Survey) -> bool:
    """Whether it is a counter or a second clock: it rises by even steps, or as the time does."""
    steps = np.diff(column.values / (np.abs(column.values).max() or 1))
    if column.times is not None:
        elapsed = np.diff(column.times)
        steps = (
            steps[elapsed != 0] / np.abs(elapsed[elapsed != 0]) if "time" in column.name.casefold() else steps
        )
    if len(steps) < 3 or (usual := np.median(steps)) <= 0:
        return False
    return bool(np.mean(np.abs(steps - usual) < usual / 5) > 0.9)


def _resting(column: Survey) -> float:
    """The share of its samples that repeat the one before. A constant says less than a step."""
    return 1 - column.changes / len(column.values) if column.changes else 0.5


def _roughness(column: Survey) -> float:
    """Its largest jump as a share of its range, which a plant's lag keeps small."""
    values = column.values / np.abs(column.values).max()
    return float(np.quantile(np.abs(np.diff(values))[np.diff(values) != 0], 0.9) / np.ptp(values))
