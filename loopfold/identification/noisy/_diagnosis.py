"""Where an estimate can be trusted, and each reason to doubt it in a sentence that says what to do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.identification.noisy._excitation import RICHER
from loopfold.identification.noisy._free_run import FreeRun
from loopfold.identification.noisy._pem import Fit
from loopfold.identification.noisy._settings import SETTINGS


@dataclass(frozen=True, eq=False)
class Diagnosis:
    run: FreeRun
    alternatives: Sequence[Fit]
    controls: int

    @cached_property
    def band(self) -> tuple[float, float]:
        """Where the response stands out of the noise, and the alternatives agree on it."""
        fit, problem = self.run.fit, self.run.fit.problem
        if not fit.model.delays:
            return 0.0, 0.0
        whitened = (
            fit.noise.whiten(fit.model.response(problem.u, problem.skip, fit.coefficients)) * problem.mask
        )
        energy = np.sum(np.abs(np.fft.rfft(np.diff(whitened, prepend=0))) ** 2, axis=(0, 1))[1:]
        radians = 2 * np.pi * np.fft.rfftfreq(whitened.shape[-1])[1:]
        above = np.cumsum((2 * energy / whitened.shape[-1] / (2 * np.sin(radians / 2)) ** 2)[::-1])[::-1]
        highest = radians[max(int(np.sum(above > SETTINGS.visible_energy)) - 1, 0)]
        grid = np.geomspace(1 / problem.record.width, highest, 60)
        deviations = self._deviation(np.exp(1j * grid))
        centre = int(deviations.argmin())
        doubtful = np.flatnonzero(deviations > max(SETTINGS.uncertain, 1.5 * deviations[centre]))
        low, high = (
            doubtful[doubtful < centre].max(initial=-1),
            doubtful[doubtful > centre].min(initial=len(grid)),
        )
        has_dc_gain = low < 0 and self._is_settled and self._dc_deviation <= SETTINGS.uncertain
        return 0.0 if has_dc_gain else float(grid[low + 1]), float(grid[high - 1])

    def sensor_noise(self) -> Array:
        """From second differences of the error, in which a load or a misfit hardly shows."""
        record = self.run.problem.record
        return np.asarray(
            np.sqrt(np.mean(np.diff(record.joined(self.run.error), 2, axis=0) ** 2, axis=0) / 6)
        )

    def warnings(self, most_poles: int) -> Iterator[str]:
        outputs, model = self.run.problem.record.outputs, self.run.fit.model
        yield from self._about_the_plant("an output" if outputs > 1 else "the output")
        for index in range(outputs):
            yield from self._about_the_output(index, f"output {index + 1}" if outputs > 1 else "the output")
        if model.delays:
            yield from self._about_the_input()
        if len(model.poles) >= most_poles * outputs * self.controls:
            yield (
                "the excitation is poor: the input has so few frequencies that it can show no order above "
                f"{most_poles}, and the plant may have more. {RICHER}"
            )

    @property
    def _lag(self) -> float:
        """The slowest time constant in samples. A resonance hides no steady state, so it hardly counts."""
        return float(1 / max(np.abs(self.run.fit.model.poles - 1).min(initial=1), 1e-12))

    @property
    def _is_settled(self) -> bool:
        return self._lag < self.run.problem.record.width / 2

    @cached_property
    def _dc_deviation(self) -> float:
        return float(self._deviation(np.array([1 + 1e-9 + 0j]))[0])

    def _deviation(self, z: Complex) -> Array:
        """The alternatives' distance from the model, as a share of the gain, on the least certain output."""
        own, *others = (
            each.model.frequency_response(each.coefficients, z)[..., : self.controls]
            for each in (self.run.fit, *self.alternatives)
        )
        sizes = np.linalg.norm(own, axis=-1)
        distances = np.sqrt(np.mean(np.linalg.norm(np.array(others) - own, axis=-1) ** 2, axis=0))
        return np.asarray(np.max(distances / np.where(sizes > 0, sizes, np.inf), axis=-1))

    def _about_the_plant(self, name: str) -> Iterator[str]:
        model = self.run.fit.model
        if model.unstable.size:
            radius = np.abs(model.unstable).max()
            yield f"{name} is unstable: it has a pole of size {radius:.6g}. Only a feedback loop can hold it."
        elif (model.poles == 1).any():
            yield f"{name} integrates, or has a lag too long for the record to show. It has no DC gain."
        elif not self._is_settled:
            yield (
                f"{name} does not settle within the record: its lag is about {self._lag:,.0f} samples, so "
                "the DC gain is a guess. The quicker part of the response is not affected. Record for longer "
                "if the gain matters."
            )

    def _about_the_output(self, index: int, name: str) -> Iterator[str]:
        record, percent = self.run.problem.record, self.run.percents[index]
        drift = _drift([error[index, :n] for error, n in zip(self.run.error, record.lengths, strict=True)])
        if percent < SETTINGS.poor_fit:
            is_drift = drift > 0.5 * (1 - percent / 100)
            cause = "drift" if is_drift else "noise, a nonlinear plant or an input not logged"
            yield (
                f"the fit is poor: the model explains {max(percent, 0):.0f}% of {name}. Look for {cause}, "
                "and check the columns."
            )
        if drift > SETTINGS.drift:
            yield (
                f"{name} drifts by {drift:.0%} of its standard deviation, apart from what the inputs do. "
                "The drift was left out of the model. If you can, log its cause as a disturbance."
            )
        y, error = (record.joined(each)[:, index] for each in (record.y, self.run.error))
        for side, word in ((1, "upper"), (-1, "lower")):
            if share := _clipped(side * y, error):
                yield (
                    f"{name} looks clipped: {share:.1%} of its samples sit at its {word} limit. "
                    "Record within the range of the sensor."
                )

    def _about_the_input(self) -> Iterator[str]:
        fit, advice = self.run.fit, "Record for longer, with larger moves of the input or the set point."
        if fit.problem.start == "cold":
            yield (
                "the input hardly moves at first, and the record is taken to begin as it steps from 0, with "
                "the plant at rest. If it stepped from another level, give that step."
            )
        lags = np.sort(1 / np.maximum(np.abs(fit.model.poles - 1), 1e-12))
        fast = max(min(fit.model.delays) + (lags[-2] if len(lags) > 1 else 0), 2)
        crossover = 1 / math.sqrt(
            min(fast, fit.problem.record.width / 10) * np.clip(self._lag, fast, 25 * fast)
        )
        if (deviation := self._deviation(np.exp([1j * crossover]))[0]) > SETTINGS.uncertain:
            yield (
                f"the excitation is poor: near the crossover, at periods of about "
                f"{2 * np.pi / crossover:,.0f} samples, the response is uncertain by {deviation:.0%}. "
                + advice
            )
        if self._is_settled and not fit.model.unstable.size and self._dc_deviation > SETTINGS.uncertain:
            amount = f"{self._dc_deviation:.0%}" if self._dc_deviation < 1 else "more than its size"
            yield f"the slow excitation is poor, and leaves the DC gain uncertain by {amount}. {advice}"


def _drift(errors: list[Array]) -> float:
    """The spread of a parabola through each experiment's error."""
    trends = []
    for error in errors:
        powers = np.vander(np.linspace(-1, 1, len(error)), 3)
        trends.append(powers @ np.linalg.lstsq(powers, error)[0] if len(error) > 30 else 0 * error)
    return float(np.concatenate(trends).std())


def _clipped(y: Array, error: Array) -> float:
    """The share of samples that pile up at the greatest value, unless rounding or rest explains it."""
    moved = np.logical_or.accumulate(y != y[0])
    levels, counts = np.unique(y[moved], return_counts=True)
    if len(levels) < 8 or counts[-1] < max(5, 0.005 * len(y), 3 * counts[-4:-1].max()):
        return 0.0
    common = levels[counts > 2]
    quantum, flat = np.median(np.diff(common)) if len(common) > 8 else 0, moved & (y == levels[-1])
    noise = 1.5 * float(np.median(np.abs(np.diff(error[~flat], 2)))) / math.sqrt(6)
    # On a true plateau the model is flat too, and the noise, if it is above the rounding, goes on.
    is_cut = np.ptp(error[flat]) > max(4 * quantum, 0.2) or noise > max(quantum, 1e-3)
    return float(counts[-1] / len(y)) if is_cut else 0.0
