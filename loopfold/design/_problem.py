"""What every form of controller is made from, and what it must give."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import RunError
from loopfold.analysis._findings import Row
from loopfold.design._criteria import Criteria
from loopfold.design._evidence import Evidence
from loopfold.design._plants import Feedback
from loopfold.design._settings import Limits, Settings
from loopfold.design._start import starting_point, within_output_limits
from loopfold.identification._behavior import Behavior, OperatingPoint
from loopfold.identification._recording import Recording, record
from loopfold.lti._system import LinearSystem

Keys = dict[str, Any]

FAITHFUL = 1e-8
"""The relative error within which the controller's own record should give the behaviour back."""

USABLE = 1e-3
"""The error beyond which that record is of another plant."""


@dataclass(frozen=True, eq=False)
class Problem:
    evidence: Evidence
    settings: Settings
    point: OperatingPoint
    data: Keys
    """A data entry that holds a short exact record, so that a controller loads at once and never changes."""
    recorded: Behavior
    """What data blocks find in `data`. From here on, that is the model."""
    criteria: Criteria
    doubts: tuple[str, ...]

    @classmethod
    def of(cls, evidence: Evidence, settings: Settings, source: str) -> Self:
        """`source` names the log."""
        point, notes = starting_point(evidence, settings.limits)
        point, further = within_output_limits(point, evidence, settings)
        recording = recording_of(evidence.behavior.system)
        meaning = f"the behaviour that explains {source} with a fit of {evidence.fits.mean():.1f}%"
        criteria = Criteria.of(
            evidence.scaled(recording.behavior.system),
            evidence.alternatives,
            evidence.misfit,
            evidence.unmodelled,
            evidence.sensor_noise / evidence.output_spread,
            evidence.input_range(settings.limits) / evidence.input_spread,
        )
        data = data_entry(recording, evidence.dt, meaning)
        return cls(evidence, settings, point, data, recording.behavior, criteria, (*notes, *further))

    @property
    def model(self) -> LinearSystem:
        return self.recorded.system

    @property
    def feeds_forward(self) -> bool:
        return self.evidence.behavior.disturbances is not None


@dataclass(frozen=True, eq=False)
class Controller:
    """A form is a function from a `Problem` to one of these, or to a LoopfoldError that says why not."""

    form: str
    method: str
    """Its name in the description of controller.json."""
    blocks: Callable[[Limits], Keys]
    """Those that give "u" within the limits. They may read "r", "y", "start" (which is u0) and, if the
    problem `feeds_forward`, "feedforward". Without limits, `linearize` must find their slopes."""
    feedback: Feedback
    """From y to −u, in the units and at the frequencies of the problem's criteria."""
    bound: float
    """On the peak sensitivity."""
    parameters: dict[str, float] = field(default_factory=dict)
    data: Keys = field(default_factory=dict)
    tau: tuple[float, ...] = ()
    rows: tuple[Row, ...] = ()
    """Its tuning, in the verdict."""
    tuning: Keys = field(default_factory=dict)
    """The same for a program."""
    brief: str = ""
    """The same in a few words, where it is a rival."""
    reason: str = ""
    """Why this form was chosen, if it was."""
    doubts: tuple[str, ...] = ()
    unlimited: "Controller | None" = None
    """The same without its limits on the output and the rate, if it has any."""


def recording_of(system: LinearSystem) -> Recording:
    recording = record(system, aim=FAITHFUL)
    if recording is None or recording.error > USABLE:
        raise RunError(
            f"the model, of order {system.order}, is lost in round-off when it is written as data. "
            "Give a longer --period."
        )
    return recording


def data_entry(recording: Recording, dt: float, meaning: str) -> Keys:
    return {
        "description": f"Derived, not measured: an exact trajectory of {meaning}, in deviations.",
        "dt": dt,
        "offset": "none",
        "u": [number_or_list(row) for row in recording.trajectory.u],
        "y": [number_or_list(row) for row in recording.trajectory.y],
    }


def number_or_list(values: Array) -> Any:
    return values.item() if np.size(values) == 1 else values.tolist()
