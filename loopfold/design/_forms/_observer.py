"""The observer form: the forward predictor corrected by the measurement, and state feedback."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.design._diagrams import actuation
from loopfold.design._filter import rounded
from loopfold.design._forms._set_point import set_point_filter
from loopfold.design._forms._tuned import tuned
from loopfold.design._plants import Feedback, determinants, inverses, product
from loopfold.design._problem import Controller, Keys, Problem, number_or_list
from loopfold.design._settings import Limits
from loopfold.lti._compensator import Compensator, with_loads
from loopfold.lti._observer import kalman_gain

SHAPES = ((1, 0.3, 1, 0), (3, 0.2, 1, 0), (0.3, 1, 0.5, 0), (1, 1, 0.3, 0), (2, 0.3, 0.5, 0.3))
"""The starts: the gains of the feedback, integral, observer and correction, for a crossover at 1."""

DIGITS = 5


class Weights(NamedTuple):
    """The keys of a DataObserver."""

    input_weight: Array
    output_weight: Array
    load_noise: Array
    input_noise: Array
    sensor_noise: Array
    correction: Array

    def as_keys(self) -> Keys:
        """A single output is its own measure."""
        idle = ["output_weight", "sensor_noise"] if len(self.output_weight) == 1 else []
        idle += ["correction"] if self.correction == 1 else []
        return {name: number_or_list(each) for name, each in self._asdict().items() if name not in idle}


def observer(problem: Problem) -> Controller:
    family = Observers(problem)
    parameters, bound, doubts = tuned(family, problem, "controller")
    weights = Weights(*(np.vectorize(rounded)(each, DIGITS) for each in family.weights(parameters)))
    feedback, through = family.factors(weights)
    inverse = problem.evidence.scaled_inverse(family.compensator.inverse(family.state_feedback(weights)))
    forward = product(through, inverse.frequency_response(problem.criteria.radians))
    lags, objections = set_point_filter(problem, feedback, forward)

    def blocks(limits: Limits) -> Keys:
        acting, moved = actuation(problem, limits)
        return {
            "rest": {"type": "FirstValue", "in": "y", "description": "where the plant stood at the start"},
            "target": {"type": "Sum", "in": ["r", "-rest"]},
            "filtered": {"type": "Filter", "in": "target", **lags.keys()},
            "deviation": {"type": "Sum", "in": ["y", "-rest"]},
            "move": {
                "type": "DataObserver",
                "in": {"r": "filtered", "y": "deviation", "u": moved},
                "data": "plant",
                **weights.as_keys(),
            },
            **acting,
        }

    return Controller(
        "observer",
        "Observer-based internal behaviour control",
        blocks,
        feedback,
        bound,
        parameters=lags.parameters,
        data={"plant": problem.data},
        tau=lags.tau,
        rows=(lags.row(given=bool(problem.settings.tau)),),
        tuning=weights.as_keys(),
        doubts=(*doubts, *objections),
    )


class Observers:
    """The parameters are the logarithms of three gains for each input, in the criteria's units.

    Last comes that of the correction, if it `corrects`.
    """

    corrects = True

    def __init__(self, problem: Problem) -> None:
        self.criteria, self.compensator = problem.criteria, Compensator(problem.model)
        self._inputs, self._outputs = problem.evidence.input_spread, problem.evidence.output_spread
        self._in_transit = self.compensator.in_transit(self.criteria.radians)
        # A slope is found by changing one weight, which leaves one of the two Riccati equations as it was.
        self._estimates = lru_cache(maxsize=8)(self._estimated)
        self._state_feedback = lru_cache(maxsize=8)(self.compensator.state_feedback)

    def starts(self, radians: float) -> Iterator[Array]:
        gains = 1 / np.linalg.norm(self.criteria.response_at(radians), axis=0)
        for feedback, load, noise, correction in SHAPES:
            yield np.append(
                np.log(np.outer([feedback, load * radians, noise], gains)),
                [np.log1p(correction / radians)] * self.corrects,
            )

    def weights(self, parameters: Array) -> Weights:
        """In the log's units, with the first output's as the measure of the others."""
        gains, correction = np.split(np.exp(parameters), [3 * len(self._inputs)])
        feedback, load, noise = gains.reshape(3, -1) * self._inputs / self._outputs[0]
        outputs = self._outputs / self._outputs[0]
        return Weights(feedback**-2, outputs**-2, load, noise, outputs, np.append(correction, 1)[:1])

    def feedback(self, parameters: Array) -> Feedback:
        return self.factors(self.weights(parameters))[0]

    def factors(self, weights: Weights) -> tuple[Feedback, Complex]:
        """The feedback X⁻¹·Y, and the X⁻¹ through which the set point passes too."""
        K = self.state_feedback(weights)
        both = np.tensordot(with_loads(K), self._estimates(*map(tuple, weights[2:])), (1, 1)).swapaxes(0, 1)
        both = both * np.append(self._inputs, self._outputs) / self._inputs[:, np.newaxis]
        X, Y = np.eye(len(K)) + both[..., : len(K)], both[..., len(K) :]
        through = inverses(X)
        return Feedback(product(through, Y), determinants(X)), through

    def state_feedback(self, weights: Weights) -> Array:
        return self._state_feedback(*map(tuple, weights[:2]))

    def _estimated(self, *keys: tuple[float, ...]) -> Complex:
        compensator, (*noises, (correction,)) = self.compensator, keys
        states = compensator.prediction(
            kalman_gain(compensator.loaded, *noises), correction, self.criteria.radians
        )
        states[..., : len(self._inputs)] += self._in_transit
        return states
