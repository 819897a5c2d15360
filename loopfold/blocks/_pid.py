"""The PID controller."""

from collections.abc import Collection, Mapping
from typing import ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from loopfold._errors import LoopfoldError, suggestion
from loopfold.blocks._block import Block, Numbers, as_list
from loopfold.blocks._clock import Clock
from loopfold.blocks._first_value import latched
from loopfold.blocks._nonlinear import require_ordered
from loopfold.program._signal import Signal, as_signal, clip, maximum, where

_GAINS = ("kp", "ki", "kd")

_State = tuple[Signal, Signal, Signal | None, Signal | None]
"""The integral, the derivative's filter, the first measurement, and the last kp if that is a signal."""


class PID(Block):
    """u = kp·e + ki·dt/(z − 1)·e + kd·(z − 1)/((tf + dt)·z − tf)·e, kept between `lower` and `upper`.

    `tf` is the time constant of the derivative's filter; left out, it is a tenth of kd/kp. The integral
    starts at `initial`. With `at_rest`, the first measurement is taken to have stood for ever, so that u
    starts at `initial` if the error is zero, and the derivative gives no kick.

    "in" is the error, or an object of ports. It has "e", or else "r" and "y": kp then acts on `b`·r − y
    and kd on `c`·r − y. It may also have "feedforward", which is added before the limits; "kp", "ki" and
    "kd", in place of those keys; "auto" and "manual", with which u is "manual" while "auto" is 0; and
    "track", the input that the plant really gets, as after a selector.

    With `anti_windup` at "clamp", the integral stops while it would push u further past a limit. With
    "back-calculation", it is drawn to agree with u, with the time constant `tt`; left out, that is √(Ti·Td),
    or Ti without a derivative. It is always drawn so towards "track". In manual it agrees at once, unless
    `tt` is given, so the return to automatic has no bump.

        PID({"r": "r", "y": "y"}, kp=2, ki=1, kd=0.5, b=0.6, c=0, lower=0, upper=10, at_rest=True)
    """

    optional_ports: ClassVar[tuple[str, ...]] = (
        "e",
        "r",
        "y",
        "feedforward",
        "auto",
        "manual",
        "track",
        *_GAINS,
    )

    kp: float = 0.0
    ki: float = 0.0
    kd: float = 0.0
    tf: NonNegativeFloat | None = None
    b: float = 1.0
    c: float = 1.0
    lower: Numbers | None = None
    upper: Numbers | None = None
    anti_windup: Literal["clamp", "back-calculation", "none"] = "clamp"
    tt: PositiveFloat | None = None
    initial: Numbers = 0.0
    at_rest: bool = False

    def start(self) -> tuple[Numbers, float, float | None, float | None]:
        return self.initial, 0.0, 0.0 if self.at_rest else None, 0.0 if "kp" in self._wiring() else None

    def step(
        self, state: _State, wired: Signal | dict[str, Signal], clock: Clock, /
    ) -> tuple[Signal, _State]:
        require_ordered(self.lower, self.upper)
        ports = wired if isinstance(wired, dict) else {"e": wired}
        integral, smoothed, rest, last_kp = state
        kp, ki, kd = (ports.get(name, as_signal(getattr(self, name))) for name in _GAINS)
        if "e" in ports:
            e = weighted = differenced = ports["e"]
            if rest is not None:
                rest = latched(rest, e, clock)
                differenced = e - rest
        else:
            r, y = ports["r"], ports["y"]
            if rest is not None:
                rest = latched(rest, y, clock)
                r, y = r - rest, y - rest
            e, weighted, differenced = r - y, self.b * r - y, self.c * r - y
        if last_kp is not None:
            # A set-point weight leaves a standing part in the P term, on which a new kp must not act.
            change = where((clock.count > 0.0) & (ki != 0.0), kp - last_kp, 0.0)
            integral, last_kp = integral + change * (e - weighted), kp

        dt = clock.period
        tf = as_signal(self.tf) if self.tf is not None else abs(_ratio(kd, kp)) / 10
        slope = (differenced - smoothed) * (1 / (tf + dt))
        wanted = kp * weighted + integral + kd * slope + ports.get("feedforward", 0.0)
        chosen = where(ports["auto"], wanted, ports["manual"]) if "auto" in ports else wanted
        u = clip(chosen, self.lower, self.upper)

        increase = ki * dt * e
        limited = (self.lower, self.upper) != (None, None)
        share = self._tracking_share(kp, ki, kd, dt)
        drawn = increase + share * (ports.get("track", u) - wanted)
        if "track" in ports or (limited and self.anti_windup == "back-calculation"):
            increase = drawn
        elif limited and self.anti_windup == "clamp":
            increase = where((wanted - u) * increase > 0.0, 0.0, increase)
        if "auto" in ports:
            by_hand = drawn if self.tt else where(ki != 0.0, ports.get("track", u) - wanted, 0.0)
            increase = where(ports["auto"], increase, by_hand)
        return u, (integral + increase, smoothed + dt * slope, rest, last_kp)

    def _tracking_share(self, kp: Signal, ki: Signal, kd: Signal, dt: float) -> Signal:
        """dt/tt, and at most 1. Without integral action it is 0, as nothing would undo what it stored."""
        tt = self.tt or where(kd != 0.0, np.sqrt(abs(_ratio(kd, ki))), abs(_ratio(kp, ki)))
        return where(ki != 0.0, dt / maximum(tt, dt), 0.0)

    def _wiring(self) -> Mapping[str, list[str]]:
        given = self.in_ if isinstance(self.in_, dict) else {"in": self.in_}
        if isinstance(self.in_, dict):
            self._require_sound_ports(self.in_.keys())
        if "r" not in given and (self.b, self.c) != (1, 1):
            raise LoopfoldError(
                '"b" and "c" weigh the set point, which an error does not show. '
                'Write "in" as {"r": ..., "y": ...}.'
            )
        if self.tt and self.anti_windup != "back-calculation" and not given.keys() & {"auto", "track"}:
            raise LoopfoldError('"tt" has no effect here. Set "anti_windup" to "back-calculation".')
        return {port: as_list(given[port]) for port in ("in", *self.optional_ports) if port in given}

    def _require_sound_ports(self, ports: Collection[str]) -> None:
        for port in ports:
            if port not in self.optional_ports:
                raise LoopfoldError(f'it has no input port "{port}". {suggestion(port, self.optional_ports)}')
            if port in _GAINS and port in self.model_fields_set:
                raise LoopfoldError(f'"{port}" is given both as a key and as a port. Remove one.')
        if {"e", "r", "y"}.intersection(ports) not in ({"e"}, {"r", "y"}):
            raise LoopfoldError('"in" must have the port "e", or else both "r" and "y".')
        if ("auto" in ports) != ("manual" in ports):
            raise LoopfoldError(
                'the ports "auto" and "manual" go together: u is "manual" while "auto" is 0. Wire both.'
            )


def _ratio(above: Signal, below: Signal) -> Signal:
    """0 where `below` is."""
    return where(below != 0.0, above, 0.0) / where(below != 0.0, below, 1.0)
