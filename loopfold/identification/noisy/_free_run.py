"""A fitted model run over the whole record: how well it simulates, and where it is at rest."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from loopfold._arrays import Array
from loopfold.identification._prediction import percents
from loopfold.identification.noisy._filters import delayed
from loopfold.identification.noisy._noise import basis_for
from loopfold.identification.noisy._pem import Fit, Problem
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._settings import SETTINGS

_NEAR_ONE = np.array([1 + 1e-9 + 0j])
"""Where the DC gain is taken, so that an integrator's is merely large."""


@dataclass(frozen=True, eq=False)
class FreeRun:
    fit: Fit
    problem: Problem
    forced: Array
    """The response to the inputs."""
    error: Array
    horizon: int | None = None
    """If given, the run was corrected by the errors of this many samples before."""

    @classmethod
    def of(cls, fit: Fit, record: Record) -> Self:
        """Only the level and one initial state for each pole are fitted. Dead time holds nothing free."""
        start = fit.problem.start if record.samples == fit.problem.record.samples else "free"
        problem = replace(fit.problem, record=record, start=start, drifting=False, skip=0)
        forced, transients = fit.model.response(problem.u, 0, fit.coefficients), problem.transients(fit.model)
        error = problem.target(fit.model) - forced
        for own, length in zip(error, record.lengths, strict=True):
            own -= np.tensordot(_weights(transients[..., :length], own[:, :length]), transients, 1)
        return cls(fit, problem, forced, error)

    @cached_property
    def simulated(self) -> Array:
        """With a row for each sample."""
        return self.problem.record.joined(self.problem.record.y - self.error)

    @cached_property
    def percents(self) -> Array:
        return percents(self.problem.record.joined(self.problem.record.y), self.simulated)

    def bears_comparison(self) -> bool:
        """Whether the model simulates about as well as a plain fit, which is free to bend to any drift.

        Under feedback, a load adds to the error of the true plant, and without bound if that does not
        settle. Its run still makes the output's quicker moves, which one of the wrong sign does not.
        """
        problem, record = self.problem, self.problem.record
        if problem.baseline is None:
            return True
        plain, lag = np.sqrt(problem.baseline.power), record.width // 50 + 1
        error = np.sqrt(np.mean(record.joined(self.error) ** 2, axis=0))
        is_near = error < SETTINGS.simulation_slack * plain + SETTINGS.nonlinearity
        forced, y = (record.joined(each) for each in (self.forced, problem.target(self.fit.model)))
        moves, wanted = (each[lag:] - each[:-lag] for each in (forced, y))
        follows = np.sum(moves * wanted, axis=0) > 0.25 * np.sum(wanted**2, axis=0)
        if np.all(self.fit.model.poles.real < 1 - 1 / record.width):
            follows &= error < SETTINGS.simulation_slack**2 * plain + SETTINGS.nonlinearity
        is_loaded = 100 * (1 - plain) < SETTINGS.poor_fit
        return bool((is_near | (problem.closed_loop & (follows | is_loaded))).all())

    def held(self) -> Self:
        """The prediction from as far ahead as still fits, for a plant that an unlogged load carries off."""
        best, horizon = self, self.problem.record.width // 8
        shortest = max(self.fit.model.delays, default=1) + 1
        while best.percents.min() < SETTINGS.poor_fit and horizon >= shortest:
            if best.percents.min() > 0 and horizon < 8 * shortest:
                break
            best, horizon = self._predicted(horizon), horizon // 2
        return best

    def operating_point(self, controls: int) -> tuple[Array, Array]:
        """The rest from which a step test began, or else the equilibrium nearest to the means.

        The inputs beyond the first `controls` are disturbances.
        """
        record = self.problem.record
        if not record.offset:
            return np.zeros(controls), np.zeros(record.outputs)
        u, y = self._equilibrium()
        if record.is_step_test and self.problem.start == "rest":
            return u[:controls], y
        aim_u, aim_y = (record.joined(each).mean(axis=0) for each in (record.u, record.y))
        y = y + _last_of_trend(record.joined(self.error))
        gain = self.fit.model.frequency_response(self.fit.coefficients, _NEAR_ONE)[0].real
        reached = y + gain @ (aim_u - u)
        system = np.vstack([np.eye(controls), gain[:, :controls]])
        move = np.linalg.lstsq(system, np.append(np.zeros(controls), aim_y - reached), rcond=1e-15)[0]
        return aim_u[:controls] + move, reached + gain[:, :controls] @ move

    def _equilibrium(self) -> tuple[Array, Array]:
        """Any one. From a free start, the input that balances the plant is fitted with the level."""
        problem, model, record = self.problem, self.fit.model, self.problem.record
        index = int(np.argmax(record.lengths))
        length, inputs, outputs = record.lengths[index], record.inputs, record.outputs
        columns = [model.all_pass(np.eye(outputs)[..., np.newaxis].repeat(length, axis=2))]
        if problem.start in ("stepped", "free"):
            steps = np.eye(inputs)[..., np.newaxis].repeat(length, axis=2)
            columns += [
                model.undelayed().response(steps, 0, self.fit.coefficients),
                model.free_responses(length),
            ]
        left = (problem.target(model) - self.forced)[index, :, :length]
        weights = np.append(_weights(np.concatenate(columns), left), np.zeros(inputs))
        return (record.u - problem.u)[index, :, 0] - weights[outputs : outputs + inputs], weights[:outputs]

    def _predicted(self, horizon: int) -> Self:
        record = self.problem.record
        error = self.error - self.error[..., :1]
        past = delayed(basis_for(record.width).regressors(error), horizon - 1)
        weights = np.linalg.lstsq(record.joined(past), record.joined(error))[0]
        return replace(self, error=error - weights.T @ past, horizon=horizon)


def _last_of_trend(errors: Array) -> Array:
    """Where each column's trend ends, as a controller takes over there. It is 0 unless the trend is clear."""
    tenths = np.array([each.mean(axis=0) for each in np.array_split(errors, 10)])
    time = np.linspace(-0.9, 0.9, 10)
    slope = time @ tenths / (time @ time)
    is_clear = slope**2 * (time @ time) > np.sum((tenths - tenths.mean(axis=0)) ** 2, axis=0) / 2
    return np.asarray(np.where(is_clear, slope, 0))


def _weights(columns: Array, target: Array) -> Array:
    """Least squares, whatever the columns' sizes."""
    rows = columns.reshape(len(columns), target.size)
    sizes = np.linalg.norm(rows, axis=1) + 1e-300
    return np.asarray(np.linalg.lstsq(rows.T / sizes, target.ravel(), rcond=1e-9)[0] / sizes)
