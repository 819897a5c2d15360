"""The filter on the set point of a controller with two degrees of freedom."""

from collections.abc import Iterator

import numpy as np

from loopfold._arrays import Complex
from loopfold.design._filter import FilterChoice, Lags
from loopfold.design._plants import Feedback, Plants, inverses, product, singular_range
from loopfold.design._problem import Problem

RESONANCE = (1.05, 1.25)
"""The most gain from the set point to the output, on the plausible plants and on the drifted ones."""


def set_point_filter(problem: Problem, feedback: Feedback, forward: Complex) -> tuple[Lags, tuple[str, ...]]:
    """The filter and the doubts about it. `forward` is the gain from the filtered set point to the input."""
    evidence, tracking = problem.evidence, _Tracking(problem, feedback, forward)
    choice = FilterChoice(evidence.dt, bool(problem.model.D.any()), tracking.gain, tracking.objections)
    return choice.settled(problem.settings.tau, 4 * evidence.patience)


class _Tracking:
    """The path from the set point. Its filter is outside the loop, so no tau changes a margin."""

    def __init__(self, problem: Problem, feedback: Feedback, forward: Complex) -> None:
        self.criteria = criteria = problem.criteria
        self.feedback, self._forward = feedback, forward
        one = np.eye(problem.model.inputs)
        self._action = product(inverses(one + product(self.feedback.gain, criteria.response)), self._forward)
        self._allowed_gain = criteria.performance(self.feedback).peak_action
        plausible = criteria.plausible[criteria.ranked(self.feedback)[0]]
        self._responses = [self._unfiltered(each) for each in (plausible, criteria.drifted)]

    def gain(self, lags: Lags) -> float:
        return self._peak(self._action, lags)

    def objections(self, lags: Lags) -> Iterator[str]:
        if (excess := self.gain(lags) / self._allowed_gain) > RESONANCE[0]:
            yield f"the set point would move the input {excess:.3g} times as hard as the measurement does"
        plants = "a plant that fits the log", "a plant whose gain or dead time has drifted"
        for responses, bound, plant in zip(self._responses, RESONANCE, plants, strict=True):
            if (peak := self._peak(responses, lags)) > bound:
                yield f"{plant} would follow the set point with a gain of {peak:.2f}, above {bound:g}"

    def _unfiltered(self, plants: Plants) -> Complex:
        difference = np.eye(self._forward.shape[1]) + product(plants.gains, self.feedback.gain)
        return product(inverses(difference), product(plants.gains, self._forward))

    def _peak(self, responses: Complex, lags: Lags) -> float:
        filtered = responses * lags.frequency_response(self.criteria.radians)[:, np.newaxis]
        return float(singular_range(filtered)[1].max())
