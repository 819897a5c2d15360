"""The predictive form: the observer form's predictor under a plan that keeps limits on rates and outputs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np

from loopfold import _limits
from loopfold._arrays import Array, Complex
from loopfold.analysis._findings import Row
from loopfold.design._diagrams import bounds
from loopfold.design._filter import Lags, rounded
from loopfold.design._forms._observer import DIGITS, Observers, Weights
from loopfold.design._forms._set_point import set_point_filter
from loopfold.design._forms._tuned import tuned
from loopfold.design._plants import Feedback, determinants, inverses, product
from loopfold.design._problem import Controller, Keys, Problem
from loopfold.design._settings import Limits
from loopfold.lti._offset_free import one_sample_later
from loopfold.lti._receding import Tracking

SHORTEST, LONGEST = 10, 100
"""Horizons for one input. The work in a step grows with the cube of the inputs that are planned."""

CONVERGED = 0.02
"""A horizon is long enough if no longer one changes the first move by more than this share."""

NOISY_MOVES = 0.5
"""The share of the rate that the input's moves from sensor noise may take, in root mean square."""

LIMIT_WEIGHTS = (1e4, 3e3, 1e3, 300.0, 100.0, 30.0, 10.0, 3.0, 1.0)
NOISE_AT_LIMIT = 3.0
"""While an output rests on a limit, sensor noise may move the input this many times as far as is allowed."""


def predictive(problem: Problem) -> Controller:
    """It is tuned at the longest horizon, and again if a shorter one will do or its moves are too noisy."""
    inputs = problem.model.inputs
    longest = max(1, min(int(LONGEST / math.sqrt(inputs)), _limits.PLANNED_VALUES // (3 * inputs)))
    family = Predictives(problem, longest)
    parameters, bound, doubts = tuned(family, problem, "predictive controller")
    quieter = _quiet_enough_for_the_rate(problem, family.feedback(parameters))
    needed = max(family.sufficient_horizon(family.weights(parameters)), _swing(problem), SHORTEST)
    if needed < longest or quieter is not problem:
        family = Predictives(problem, min(needed, longest), known=parameters)
        parameters, bound, doubts = tuned(family, quieter, "predictive controller")
    weights = Weights(*(np.vectorize(rounded)(each, DIGITS) for each in family.weights(parameters)))
    feedback, forward = family.factors(weights)
    lags, objections = set_point_filter(problem, feedback, forward)

    settings, keys = problem.settings, weights.as_keys()
    tuning = {
        "horizon": family.horizon,
        "move_weight": keys.pop("input_weight"),
        "disturbance": "input",
        **keys,
    }
    limits = _ends(
        rate=settings.rate,
        **{f"output_{side}": end for side, end in settings.output_limits._asdict().items()},
    )
    if settings.output_limits.any:
        limits["limit_weight"] = _limit_weight(problem, family, weights, bound)
    unlimited = Controller(
        "predictive",
        "Data-driven predictive control",
        partial(_blocks, problem, lags, tuning, Limits.none(inputs)),
        feedback,
        bound,
        parameters=lags.parameters,
        data={"plant": problem.data},
        tau=lags.tau,
        rows=(*_rows(problem, family.horizon, limits), lags.row(given=bool(settings.tau))),
        tuning=tuning | limits,
        doubts=(*doubts, *_doubts(problem, needed, longest), *objections),
    )
    blocks = partial(_blocks, problem, lags, tuning | limits, settings.output_limits)
    return replace(unlimited, blocks=blocks, unlimited=unlimited)


class Predictives(Observers):
    """The observers' parameters, but the weight is on the input's moves. `known` is one more start."""

    corrects = False

    def __init__(self, problem: Problem, horizon: int, known: Array | None = None) -> None:
        late = bool(problem.model.D.any())
        model = one_sample_later(problem.model) if late else problem.model
        super().__init__(replace(problem, recorded=replace(problem.recorded, system=model)))
        self.horizon, self._known = horizon, known
        self._delay = 1 if late else max(1, problem.recorded.delay - self.compensator.dead_time)
        self._back = np.exp(-1j * self.criteria.radians)[:, np.newaxis, np.newaxis]
        self._measured = self._back if late else 1.0
        self._laws = lru_cache(maxsize=8)(self._law)

    def starts(self, radians: float) -> Iterator[Array]:
        """A plan that is slower than its horizon hardly acts, so only the predictor may be that slow."""
        m, quick = len(self._inputs), max(radians, 3 / self.horizon)
        for start, planning in zip(super().starts(radians), super().starts(quick), strict=True):
            yield np.append(planning[:m] + np.log(quick), start[m:])
        if self._known is not None:
            yield self._known

    def factors(self, weights: Weights) -> tuple[Feedback, Complex]:
        """The feedback X⁻¹·Y, and the gain from the set point to the input."""
        m, units = len(self._inputs), self._inputs[:, np.newaxis]
        on_state, on_last, on_r = np.hsplit(self._laws(*map(tuple, weights[:2])), [-2 * m, -m])
        both = np.tensordot(on_state, self._estimates(*map(tuple, weights[2:])), (1, 1)).swapaxes(0, 1)
        X = np.eye(m) - (both[..., :m] + on_last * self._back) * self._inputs / units
        Y = np.asarray(-both[..., m:] * self._measured * self._outputs / units, np.complex128)
        through = inverses(X)
        return Feedback(product(through, Y), determinants(X)), through @ (on_r * self._outputs / units)

    def sufficient_horizon(self, weights: Weights) -> int:
        """The least whose gain on the set point is that of one ten times as long as this family's."""
        tracking, m = self._tracking(*weights[:2]), len(self._inputs)
        stages = islice(tracking.stages(), 10 * self.horizon)
        gains = np.array([tracking.law(stage)[:, -m:] for stage in stages])
        gains *= self._outputs / self._inputs[:, np.newaxis]
        changes = np.linalg.norm(gains - gains[-1], axis=(1, 2)) / np.linalg.norm(gains[-1])
        return int(np.flatnonzero(changes > CONVERGED).max(initial=-1)) + 2

    def _tracking(self, move_weight: Array, output_weight: Array) -> Tracking:
        return Tracking(self.compensator.loaded, self._delay, output_weight, move_weight, 0 * output_weight)

    def _law(self, *weights: tuple[float, ...]) -> Array:
        tracking = self._tracking(*map(np.array, weights))
        return tracking.law(tracking.first_stage(self.horizon))


def _swing(problem: Problem) -> int:
    """The samples in which the rate lets an input cross half its range. A plan must see that far to brake."""
    evidence, settings = problem.evidence, problem.settings
    return math.ceil(np.max(evidence.input_range(settings.limits) / 2 / (settings.rate * evidence.dt)))


def _quiet_enough_for_the_rate(problem: Problem, feedback: Feedback) -> Problem:
    """With a lower bound on noise, if noise would keep the input at its rate, where no margin holds."""
    criteria, evidence, w = problem.criteria, problem.evidence, problem.criteria.radians
    action = np.abs(product(feedback.gain, criteria.sensitivity(feedback))) ** 2 @ criteria.sensor_noise**2
    moves = np.sqrt(np.trapezoid(action * 4 * np.sin(w / 2)[:, np.newaxis] ** 2, w, axis=0) / np.pi)
    excess = np.max(moves * evidence.input_spread / (NOISY_MOVES * problem.settings.rate * evidence.dt))
    if excess <= 1:
        return problem
    noise = 100 * criteria.performance(feedback).noise.max() / excess
    return replace(problem, settings=replace(problem.settings, input_noise=float(noise)))


def _limit_weight(problem: Problem, family: Predictives, weights: Weights, bound: float) -> float:
    """The largest with which the loop stays robust and quiet while the outputs rest on their limits."""
    criteria, limited = problem.criteria, np.isfinite(problem.settings.output_limits).any(axis=0)

    def is_sound(weight: float) -> bool:
        feedback = family.factors(
            weights._replace(output_weight=weights.output_weight * (1 + weight * limited))
        )[0]
        return (
            criteria.worst_peak(feedback) <= bound**2
            and criteria.drifted.distances(feedback).min() > 0
            and criteria.performance(feedback).noise.max() <= NOISE_AT_LIMIT * problem.settings.noise_bound
        )

    return next(filter(is_sound, LIMIT_WEIGHTS), LIMIT_WEIGHTS[-1])


def _blocks(problem: Problem, lags: Lags, keys: Keys, output_limits: Limits, limits: Limits) -> Keys:
    r, u0 = "allowed" if output_limits.any else "r", "base" if problem.feeds_forward else "start"
    return {
        "rest": {"type": "FirstValue", "in": "y", "description": "where the plant stood at the start"},
        "allowed": output_limits.any and {"type": "Saturation", "in": "r", **bounds(output_limits)},
        "target": {"type": "Sum", "in": [r, "-rest"]},
        "filtered": {"type": "Filter", "in": "target", **lags.keys()},
        "path": {"type": "Sum", "in": ["filtered", "rest"]},
        "base": problem.feeds_forward and {"type": "Sum", "in": ["start", "feedforward"]},
        "u": {
            "type": "DataPredictive",
            "in": {"r": "path", "y": "y", "u0": u0, "y0": "rest"},
            "data": "plant",
            **keys,
            **_ends(**limits._asdict()),
        },
    }


def _ends(**limits: Array) -> Keys:
    """Those that some channel has, with null for the others."""
    lists = {
        key: [each if math.isfinite(each) else None for each in values.tolist()]
        for key, values in limits.items()
    }
    return {
        key: values if values[1:] else values[0] for key, values in lists.items() if set(values) != {None}
    }


def _rows(problem: Problem, horizon: int, limits: Keys) -> Iterator[Row]:
    log, settings = problem.evidence.log, problem.settings
    yield "horizon", f"{horizon} samples, or {horizon * problem.evidence.dt:.4g} s"
    for name, rate in zip(log.input_names, settings.rate, strict=True):
        if rate < np.inf:
            yield "rate", f"at most {rate:g} per second in {name}, which the PID below need not keep"
    for name, lower, upper in zip(log.output_names, *settings.output_limits, strict=True):
        if np.isfinite([lower, upper]).any():
            softness = f"an excess weighs {limits['limit_weight']:g} times an error"
            yield "output limits", f"{lower:g} to {upper:g} in {name}, soft: {softness}"


def _doubts(problem: Problem, needed: int, horizon: int) -> Iterator[str]:
    evidence, dt, rate = problem.evidence, problem.evidence.dt, problem.settings.rate
    if needed > 2 * horizon and (problem.settings.output_limits.any or np.isfinite(rate).any()):
        yield (
            f"the plan looks {horizon * dt:.3g} s ahead, and the loop or the input's rate takes about "
            f"{rounded(needed * dt, 2):g} s, so it may meet a limit too late. Give a longer --period."
        )
    # Against a mode that grows as e^(p·t), a ramp can at best cancel a step of its slope over p.
    growth = math.log(max(abs(evidence.slowest_pole), 1)) / dt
    for name, most, spread in zip(evidence.log.input_names, rate, evidence.input_spread, strict=True):
        if most < growth * spread:
            yield (
                f'the plant is unstable, and at this rate "{name}" cannot catch a load step above '
                f"{most / growth:.2g}, if that. Use a faster actuator."
            )
