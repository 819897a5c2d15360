"""The PID controller."""

from typing import Literal

from pydantic import NonNegativeFloat

from loopfold.blocks._block import Block, Numbers
from loopfold.blocks._clock import Clock
from loopfold.blocks._nonlinear import require_ordered
from loopfold.program._signal import Signal, clip, where

_State = tuple[Signal, Signal]


class PID(Block):
    """u = kp·e + ki·dt/(z − 1)·e + kd·(z − 1)/((tf + dt)·z − tf)·e, kept between `lower` and `upper`.

    `tf` is the time constant of the derivative's filter; left out, it is a tenth of kd/kp. The integral
    starts at `initial`. With `anti_windup` at "clamp", it stops while it would push u further past a limit.
    """

    kp: float = 0.0
    ki: float = 0.0
    kd: float = 0.0
    tf: NonNegativeFloat | None = None
    lower: Numbers | None = None
    upper: Numbers | None = None
    anti_windup: Literal["clamp", "none"] = "clamp"
    initial: Numbers = 0.0

    def start(self) -> tuple[Numbers, Numbers]:
        return self.initial, 0.0

    def step(self, state: _State, e: Signal, clock: Clock, /) -> tuple[Signal, _State]:
        require_ordered(self.lower, self.upper)
        integral, smoothed = state
        tf = self.tf if self.tf is not None else abs(self.kd / self.kp) / 10 if self.kp else 0.0
        slope = (e - smoothed) * (1 / (tf + clock.period))
        wanted = self.kp * e + integral + self.kd * slope
        u = clip(wanted, self.lower, self.upper)
        increase = self.ki * clock.period * e
        if self.anti_windup == "clamp" and (self.lower, self.upper) != (None, None):
            increase = where((wanted - u) * increase > 0.0, 0.0, increase)
        return u, (integral + increase, smoothed + clock.period * slope)
