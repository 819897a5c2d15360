"""Record a device, design a controller from the record, and run it in real time. It takes ten seconds.

The device is a simulated motor. For real hardware, put your driver's calls in `read` and `write`.
"""

import math
import random
import time
from collections.abc import Iterator

import loopfold as lf
from loopfold.behavior import Trajectory

DT = 0.02
VOLTS = 12.0


class Motor:
    """It turns in real time, whether or not anybody looks. Its sensor is noisy, and can lose readings."""

    def __init__(self) -> None:
        self.load = 0.0
        self.loss = 0.0
        self._speed = self._volts = 0.0
        self._time = time.monotonic()
        self._random = random.Random(1)

    def read(self) -> float:
        self._turn()
        return math.nan if self._random.random() < self.loss else self._random.gauss(self._speed, 0.1)

    def write(self, volts: float) -> None:
        self._turn()
        self._volts = volts

    def _turn(self) -> None:
        before, self._time = self._time, time.monotonic()
        final = 10 * (self._volts - self.load)
        self._speed = final + (self._speed - final) * math.exp((before - self._time) / 0.3)


def paced(samples: int) -> Iterator[int]:
    """Yield k at time k·DT. Each deadline counts from the start, so that lateness does not add up."""
    start, late = time.monotonic(), 0
    for k in range(samples):
        spare = start + k * DT - time.monotonic()
        late += spare < -DT / 2
        time.sleep(max(spare, 0))
        yield k
    print(f"{late} of {samples} samples were late.")


def record(motor: Motor) -> Trajectory:
    volts, speeds = [4.0 * (-1) ** math.isqrt(k) for k in range(200)], []
    for k in paced(len(volts)):
        speeds.append(motor.read())
        motor.write(volts[k])
    motor.write(0)
    return Trajectory(volts, speeds)


def control(motor: Motor, controller: lf.Stepper) -> None:
    lost = 0
    for k in paced(301):
        if k == 100:
            controller.set_parameters(tau=0.1)
        if k == 150:
            motor.load, motor.loss = 2.0, 0.02
        speed = motor.read()
        try:
            volts = controller.step(r=50.0, y=speed)["u"]
        except lf.LoopfoldError:  # the controller is as it was, and the motor keeps its last voltage
            lost += 1
            continue
        motor.write(volts)
        if k % 25 == 0:
            print(f"t = {k * DT:.1f} s   speed {speed:5.1f} of 50   {volts:5.2f} V")
    print(f"{lost} readings were lost.")


def main() -> None:
    motor = Motor()
    try:
        designed = lf.design(record(motor), dt=DT, tau=0.3, limits=(-VOLTS, VOLTS))
        control(motor, lf.Stepper(designed.controller))
    finally:
        motor.write(0)


if __name__ == "__main__":
    main()
