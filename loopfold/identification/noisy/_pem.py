"""The prediction-error method: the model and noise model under which the record is most likely.

Coefficients and initial states are linear, and are solved for at every trial (variable projection). Poles,
dead times and noise weights move together by Levenberg–Marquardt steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._model import STEP, Model
from loopfold.identification.noisy._noise import WHITE, Basis, NoiseModel, basis_for
from loopfold.identification.noisy._record import Record, Start
from loopfold.identification.noisy._settings import SETTINGS

_RIDGE = 1e-13


class Baseline(NamedTuple):
    """The error that a plain fit leaves, by which the errors of richer ones are judged."""

    covariance: Array
    quick: Array
    """Half the covariance of its changes, which leaves out a slow load."""

    @classmethod
    def of(cls, errors: Array) -> "Baseline":
        """From a row for each sample."""
        changes = np.diff(errors, axis=0)
        return cls(errors.T @ errors / len(errors), changes.T @ changes / (2 * len(errors)))

    @property
    def power(self) -> Array:
        return self.covariance.diagonal()


@dataclass(frozen=True, eq=False)
class Problem:
    record: Record
    baseline: Baseline | None = None
    """Only the plain fit, which gives it, has none."""
    closed_loop: bool = False
    start: Start = "free"
    coloured: bool = True
    drifting: bool = False
    """Whether each experiment may add a parabola in time."""
    prior_is_on: bool = True
    stable: bool = False
    """Whether unstable models are ruled out."""
    skip: int = 0
    """The first samples, which answer to inputs from before the record."""

    @cached_property
    def u(self) -> Array:
        """The inputs less what they were before the record."""
        record = self.record
        if self.start == "cold" or not record.offset:
            return record.u + (record.u_units.origin / record.u_units.scale)[:, np.newaxis]
        return record.u - record.u[..., :1]

    @property
    def mask(self) -> Array:
        return self.record.mask[..., self.skip :]

    @cached_property
    def samples(self) -> int:
        return int(self.mask.sum())

    @property
    def basis(self) -> Basis:
        return basis_for(self.record.width) if self.coloured else WHITE

    @cached_property
    def assumed(self) -> Array:
        """The moments of the noise that is added to every error, so that none counts as perfect.

        One part is white, and bounds the whitening. The other has the spectrum of the output itself, and
        stands for the nonlinearity that every real plant has.
        """
        y, basis = self.record.y, self.basis
        own = basis.moments(y - y[..., :1], self.record.mask)
        white = 1e-14 * np.eye(self.record.outputs)
        if self.baseline:
            # Under feedback the model is biased unless a slow load can be whitened all the way.
            slow = self.baseline.covariance * (SETTINGS.loop_share if self.closed_loop else 1)
            white += SETTINGS.noise_floor**2 * (self.baseline.quick + slow)
        return SETTINGS.nonlinearity**2 * own + np.kron(np.eye(len(basis) + 1), white)

    def prior(self, power: Array) -> tuple[float, Array]:
        """−2·log of a prior for models whose simulation error has little `power`, and its slope.

        A controller works against every load, so under one the true plant is not the one that simulates
        best. The prior then levels off above the plain fit's error.
        """
        if self.baseline is None or not self.prior_is_on:
            return 0.0, np.zeros(len(power))
        share = (
            self.closed_loop
            * power
            / (SETTINGS.simulation_slack * (self.baseline.power + SETTINGS.nonlinearity**2))
        )
        weight = SETTINGS.simulation_weight
        return weight * float(np.log(power / (1 + share)).sum()), weight / (power * (1 + share))

    def target(self, model: Model) -> Array:
        return model.all_pass(self.record.y[..., self.skip :])

    def error(self, model: Model, coefficients: Array, starts: Array) -> Array:
        forced = model.response(self.u, self.skip, coefficients)
        return self.target(model) - forced - np.tensordot(starts, self.transients(model), 1)

    def transients(self, model: Model) -> Array:
        """What each experiment may add of its own: a level, and what is left of the time before it."""
        outputs, width = self.record.outputs, self.record.width - self.skip
        levels = model.all_pass(np.eye(outputs)[..., np.newaxis].repeat(width, axis=2))
        if self.drifting:
            time = np.linspace(-1, 1, width)
            levels = np.concatenate([levels, levels * time, levels * time**2])
        if self.start == "stepped":
            return np.concatenate([levels, model.regressors(np.ones((1, 1, width)), 0)[0]])
        free = model.free_responses(width) if self.start == "free" else levels[:0]
        # Their sums hold the same modes, and for an integrator the ramp of an unknown balance.
        return np.concatenate([levels, free.cumsum(axis=-1)]) if self.record.offset else free


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    model: Model
    coefficients: Array
    starts: Array
    """For each experiment, the weights of its transients."""
    error: Array
    """v = y − G·u less the transients, laid out like the record's outputs less the skipped samples."""
    information: Array
    """The inverse of the coefficients' covariance, were all else known."""

    @cached_property
    def noise(self) -> NoiseModel:
        problem, basis = self.problem, self.problem.basis
        return NoiseModel.of(basis.moments(self.error, problem.mask) + problem.assumed, basis)

    @property
    def deviance(self) -> float:
        """−2·log of the likelihood and of a prior for models that simulate well, up to a constant."""
        problem = self.problem
        return problem.samples * self.noise.log_variance + problem.prior(self.noise.power)[0]

    @property
    def evidence(self) -> float:
        """Wald's statistic against a plant with no gain at all."""
        return float(self.coefficients @ self.information @ self.coefficients)

    @property
    def joined_error(self) -> Array:
        """With a row for each sample of the record. Those that were skipped hold 0."""
        return self.problem.record.joined(np.pad(self.error, ((0, 0), (0, 0), (self.problem.skip, 0))))

    def slopes(self) -> Iterator[Array]:
        """How the error falls with each parameter while all else stays, by finite differences."""
        problem = self.problem
        levels, modes = np.hsplit(
            self.starts, [problem.record.outputs * problem.record.offset * (1 + 2 * problem.drifting)]
        )
        for part, coefficients, poles in self.model.terms():
            numbers = (
                self.coefficients[coefficients],
                np.hstack([levels, modes[:, coefficients if problem.start == "stepped" else poles]]),
            )
            steps, before = STEP * part.scales(problem.record.width), problem.error(part, *numbers)
            for step, change in zip(steps, np.diag(steps), strict=True):
                yield (
                    before - problem.error(part.with_parameters(part.parameters + change), *numbers)
                ) / step


def solve(problem: Problem, model: Model, noise: NoiseModel) -> Fit:
    """The coefficients and initial states, by least squares after whitening with `noise`."""
    regressors, transients = model.regressors(problem.u, problem.skip), problem.transients(model)
    target = problem.target(model)
    gram, explained = _normal_equations(problem, noise, transients, [regressors, target[:, np.newaxis]])
    coefficients = _solved(gram[:-1, :-1], gram[:-1, -1])
    starts = explained @ np.append(-coefficients, 1)
    error = target - np.tensordot(coefficients, regressors, (0, 1)) - np.tensordot(starts, transients, 1)
    return Fit(problem, model, coefficients, starts, error, gram[:-1, :-1])


def refine(fit: Fit, iterations: int, goal: float = np.inf) -> Fit:
    """The nearest minimum of the deviance, unless that is plainly above `goal`."""
    damping = 1e-3
    for iteration in range(iterations):
        local = Linearization.of(fit)
        foreseen = local.step(0) @ local.gradient + local.slack
        if fit.deviance - SETTINGS.pruning_slack ** (1 if iteration else 2) * foreseen > goal:
            break
        while True:
            step = local.step(damping)
            trial = local.moved(step)
            if trial and trial.deviance < fit.deviance:
                break
            if (damping := max(8 * damping, 1e-2)) > 1e4 or step @ local.gradient < SETTINGS.tolerance:
                return fit
        fit, gain, damping = trial, fit.deviance - trial.deviance, damping / 8
        if gain < SETTINGS.tolerance:
            break
    return fit


class Linearization(NamedTuple):
    """The deviance near a fit, as a quadratic in the model's parameters with all else at its best."""

    fit: Fit
    information: Array
    gradient: Array
    weights: Array
    """The change of the noise weights that goes with each parameter, and last, with none."""
    slack: float
    """What the coefficients and noise weights can still gain together, with no change of a parameter."""

    @classmethod
    def of(cls, fit: Fit) -> "Linearization":
        problem, model, noise = fit.problem, fit.model, fit.noise
        slopes = list(fit.slopes())
        columns = [model.regressors(problem.u, problem.skip), np.stack([*slopes, fit.error], axis=1)]
        gram = _normal_equations(problem, noise, problem.transients(model), columns, _weight_slopes(fit))[0]
        weights, linear = noise.weights.size, len(gram) - len(slopes) - 1
        assumed, outputs = problem.samples * problem.assumed, problem.record.outputs
        whitener = noise.normalizer @ np.hstack([-noise.weights, np.eye(outputs)])
        gram[:weights, :weights] += np.kron(np.eye(outputs), assumed[:-outputs, :-outputs])
        gram[:weights, -1] += (whitener @ assumed[:, :-outputs]).ravel()
        following = _solved(gram[:linear, :linear], gram[:linear, linear:])
        reduced = gram[linear:-1, linear:] - gram[linear:-1, :linear] @ following
        slack = float(gram[:linear, -1] @ following[:, -1])
        return cls(fit, reduced[:, :-1], reduced[:, -1], following[:weights], slack)

    def step(self, damping: float) -> Array:
        return _solved(self.information, self.gradient, damping)

    def moved(self, step: Array) -> Fit | None:
        """The fit after a step of the parameters, unless that overflows."""
        fit, noise = self.fit, self.fit.noise
        change = (self.weights @ np.append(-step, 1)).reshape(noise.weights.shape)
        noise = replace(noise, weights=noise.weights + np.linalg.solve(noise.normalizer, change))
        return attempt(fit.problem, fit.model.with_parameters(fit.model.parameters + step), noise)


def attempt(problem: Problem, model: Model, noise: NoiseModel) -> Fit | None:
    """`solve`, or None for a model whose numbers get out of range, or that is unstable and may not be."""
    # No loop could hold a mode that doubles, or turns a radian, within a sample.
    is_wild = (np.abs(model.unstable - 1) > 1).any()
    if model.unstable.size and (problem.stable or is_wild or not model.may_be_unstable):
        return None
    try:
        fit = solve(problem, model, noise)
        return fit if np.isfinite(fit.noise.normalizer).all() else None
    except np.linalg.LinAlgError:
        return None


def _weight_slopes(fit: Fit) -> Array | None:
    """How the whitened error falls with each normalised noise weight."""
    if not fit.noise.basis:
        return None
    past, outputs = fit.noise.basis.regressors(fit.error), fit.error.shape[1]
    slopes = np.einsum("ab,ekt->eakbt", np.eye(outputs), past)
    return np.asarray(slopes.reshape(len(past), -1, *fit.error.shape[1:]))


def _normal_equations(
    problem: Problem, noise: NoiseModel, transients: Array, columns: list[Array], white: Array | None = None
) -> tuple[Array, Array]:
    """The Gram matrix of whitened `columns`, once each experiment's transients are projected out of them.

    Columns that are `white` already go first. The weights of those projections are returned too.
    """
    raw = np.concatenate(
        [np.broadcast_to(transients, (len(columns[0]), *transients.shape)), *columns], axis=1
    )
    count, whitened = len(transients), noise.whiten(raw)
    if white is not None:
        whitened = np.concatenate([whitened[:, :count], white, whitened[:, count:]], axis=1)
    gram = _gram(whitened, problem.mask)
    if problem.baseline and problem.prior_is_on:
        own = np.r_[:count, gram.shape[1] - raw.shape[1] + count : gram.shape[1]]
        weights = np.sqrt(problem.prior(noise.power)[1] / problem.samples)[:, np.newaxis]
        gram[:, own[:, np.newaxis], own] += _gram(raw * weights, problem.mask)
    explained = _solved(gram[:, :count, :count], gram[:, :count, count:])
    return (gram[:, count:, count:] - gram[:, count:, :count] @ explained).sum(axis=0), explained


def _gram(columns: Array, mask: Array) -> Array:
    """That of each experiment."""
    rows = (columns * mask[:, np.newaxis] if len(mask) > 1 else columns).reshape(*columns.shape[:2], -1)
    return rows @ rows.mT


def _solved(gram: Array, right: Array, damping: float = 0.0) -> Array:
    """gram⁻¹·right, with each diagonal entry raised by a share of itself."""
    diagonal = np.abs(np.diagonal(gram, axis1=-2, axis2=-1))
    raised = np.eye(gram.shape[-1]) * ((damping + _RIDGE) * diagonal + 1e-200)[..., np.newaxis]
    return np.asarray(np.linalg.solve(gram + raised, right))
