"""The point from which the controller starts."""

import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.design._evidence import Evidence
from loopfold.design._settings import Limits, Settings
from loopfold.identification._behavior import OperatingPoint
from loopfold.lti._algebra import solved

NEGLIGIBLE = 0.01
"""A move of the operating point by less than this share of the input's spread is not worth a warning."""

INSIDE = 0.1
"""How far within its limits an output starts, as a share of its spread or of their distance."""


def starting_point(evidence: Evidence, limits: Limits) -> tuple[OperatingPoint, list[str]]:
    """The log's operating point, or the nearest equilibrium within the limits; and a note if they differ."""
    point, u, names = evidence.behavior.operating_point, evidence.measured.u, evidence.log.input_names
    for name, least, most, lower, upper in zip(names, u.min(axis=0), u.max(axis=0), *limits, strict=True):
        if upper <= least or most <= lower:
            raise LoopfoldError(
                f'"{name}" lies between {least:.6g} and {most:.6g} in the log, outside its limits of '
                f"{lower:g} to {upper:g}. Give the limits in the log's own units, not as deviations."
            )
    inside = np.clip(point.u, *limits)
    notes = [
        f'the operating point was moved: "{names[index]}" starts at its limit of {inside[index]:g}, and not '
        f"at {point.u[index]:.6g} as in the log. Check that the limits are in the log's own units."
        for index in np.flatnonzero(np.abs(inside - point.u) > NEGLIGIBLE * evidence.input_spread)
    ]
    # An integrator rests at any level.
    gain = np.nan_to_num(evidence.behavior.system.dc_gain(), posinf=0, neginf=0)
    return OperatingPoint(inside, point.y + gain @ (inside - point.u)), notes


def within_output_limits(
    point: OperatingPoint, evidence: Evidence, settings: Settings
) -> tuple[OperatingPoint, list[str]]:
    """`point`, or an equilibrium nearby at which the outputs are within their limits; and a note if so."""
    (lower, upper), names = settings.output_limits, evidence.log.output_names
    outside = (point.y <= lower) | (point.y >= upper)
    if not outside.any():
        return point, []
    margin = INSIDE * np.minimum(evidence.output_spread, upper - lower)
    y = np.where(outside, np.clip(point.y, lower + margin, upper - margin), point.y)
    gain = evidence.behavior.system.dc_gain()
    u = point.u + solved(gain, y - point.y) if np.isfinite(gain).all() else point.u
    if (u < settings.limits.lower).any() or (u > settings.limits.upper).any():
        raise LoopfoldError(
            f'to hold "{names[outside.argmax()]}" within its limits, at {y[outside.argmax()]:.6g}, the input '
            "would have to be outside its own. Give both in the log's own units, not as deviations."
        )
    notes = [
        f'the operating point was moved: "{names[i]}" starts at {y[i]:.6g}, within its limits, and not at '
        f"{point.y[i]:.6g} as in the log. Check that the output limits are in the log's own units."
        for i in np.flatnonzero(outside & (u != point.u).any())
    ]
    return OperatingPoint(u, y), notes
