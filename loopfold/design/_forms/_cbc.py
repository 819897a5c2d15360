"""The paper's two forms: an inverse and a filter, with the forward predictor fed back around them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold._arrays import Complex
from loopfold._errors import LoopfoldError, RunError
from loopfold.design._criteria import DRIFT
from loopfold.design._diagrams import actuation, port
from loopfold.design._evidence import Evidence
from loopfold.design._filter import FilterChoice, Lags
from loopfold.design._plants import Feedback, determinants, inverses, peaks, product, singular_range
from loopfold.design._problem import Controller, Keys, Problem
from loopfold.design._search import SPILLOVER
from loopfold.design._settings import Limits
from loopfold.graph._diagram import Diagram
from loopfold.lti._approximate import INTEGRATING
from loopfold.solvers._linearize import linearize

DRIFT_ALLOWANCE = 1.25
"""How much higher the peak sensitivity may be on a plant that has changed since the log."""

NOISE_GAIN = 20.0
"""The most that a noise-free log is allowed: the rule of Rivera, Morari and Skogestad."""

HALVING_NOISE = 0.015
"""The noise level that halves that allowance. However noisy the log, the input's noise then stays
under about a quarter of the excitation that the plant was given."""

METHOD = "Internal behaviour control"

_USE_THE_OBSERVER = 'The forms "cbc" and "unified" need a plant that settles. Use the form "observer".'
_UNFOLDABLE = 'this controller cannot be folded into one block without losing accuracy. Use the form "cbc".'


def cbc(problem: Problem, *, as_observer: bool = False) -> Controller:
    """`as_observer` adds the bounds that the observer form keeps, so that the two can be compared."""
    return _Tuner(problem, as_observer).tuned()[0]


def unified(problem: Problem) -> Controller:
    from loopfold.passes._collapse import collapse

    parts, lags = _Tuner(problem).tuned()
    inner = {
        "error": port(problem.model.outputs),
        "target": {"type": "Sum", "in": ["error", "yhat"]},
        **_inversion(lags),
        "yhat": {"type": "DataForward", "in": "move", "data": "plant"},
    }
    whole = collapse(
        Diagram(inner, dt=lags.dt, parameters=lags.parameters, data=parts.data, outputs=["move"])
    )
    folded = whole.diagram.to_dict()
    if folded["blocks"].keys() != {"error", "move"}:
        raise RunError(_UNFOLDABLE)
    system = problem.evidence.scaled_inverse(linearize(whole.diagram).system)
    if problem.criteria.model.distances(Feedback.of(system, problem.criteria.radians)).min() <= 0:
        raise RunError(_UNFOLDABLE)

    def blocks(limits: Limits) -> Keys:
        error = {"type": "Sum", "in": ["r", "-y"]}
        return {"error": error, "move": folded["blocks"]["move"], **actuation(problem, limits)[0]}

    return replace(parts, form="unified", blocks=blocks, parameters={}, data=folded["data"])


def _inversion(lags: Lags) -> Keys:
    """The filter comes first, so that each tau belongs to an output."""
    return {
        "filtered": {"type": "Filter", "in": "target", **lags.keys()},
        "move": {"type": "DataInverse", "in": "filtered", "data": "plant", "inverse": "approximate"},
    }


class _Tuner:
    """Chooses the fastest filter that is robust to what the log leaves open, and quiet enough."""

    def __init__(self, problem: Problem, as_observer: bool = False) -> None:
        _require_settling(problem.evidence)
        self.as_observer = as_observer
        self.problem, self.criteria, self.bound = problem, problem.criteria, problem.settings.robustness
        inverse = problem.evidence.scaled_inverse(problem.recorded.inverse(approximate=True))
        self.inverse = inverse.frequency_response(self.criteria.radians)
        self.drifted = self.criteria.raised(1)
        # The constant input, in spreads of the log's, that would cancel the unexplained output.
        noise = problem.evidence.misfit * float(singular_range(self.inverse[0])[1])
        self.allowed_gain = 1 + (NOISE_GAIN - 1) / (1 + noise / HALVING_NOISE)

    def tuned(self) -> tuple[Controller, Lags]:
        problem, given = self.problem, self.problem.settings.tau
        choice = FilterChoice(problem.evidence.dt, bool(problem.model.D.any()), self.gain, self.objections)
        lags, doubts = choice.settled(given, problem.evidence.patience)

        def blocks(limits: Limits) -> Keys:
            # The operating point's output cancels in r − (y − ŷ), so only its input needs a block.
            acting, moved = actuation(problem, limits)
            return {
                "target": {"type": "Sum", "in": ["r", "-y", "yhat"]},
                **_inversion(lags),
                **acting,
                "yhat": {"type": "DataForward", "in": moved, "data": "plant"},
            }

        return Controller(
            "cbc",
            METHOD,
            blocks,
            self.feedback(lags),
            self.bound,
            parameters=lags.parameters,
            data={"plant": problem.data},
            tau=lags.tau,
            rows=(lags.row(given=bool(given)),),
            doubts=doubts,
        ), lags

    def gain(self, lags: Lags) -> float:
        """How much more the input moves for noise at the worst frequency than for a constant error."""
        gains = singular_range(self.action(lags))[1]
        return float(gains.max() / gains[0])

    def action(self, lags: Lags) -> Complex:
        return self.inverse * lags.frequency_response(self.criteria.radians)[:, np.newaxis]

    def feedback(self, lags: Lags) -> Feedback:
        action = self.action(lags)
        sensitivity = np.eye(action.shape[1]) - product(self.criteria.response, action)
        return Feedback(product(action, inverses(sensitivity)), determinants(sensitivity))

    def objections(self, lags: Lags) -> Iterator[str]:
        """What is wrong with this filter. The cheapest tests come first."""
        if (gain := self.gain(lags)) > self.allowed_gain:
            yield f"its noise gain is {gain:.3g}, where this log's noise allows {self.allowed_gain:.3g}"
        feedback, loose = self.feedback(lags), DRIFT_ALLOWANCE * self.bound
        settings, performance = self.problem.settings, self.criteria.performance(feedback)
        if (self.as_observer or settings.input_noise) and performance.noise.max() > settings.noise_bound:
            noise = f"{performance.noise.max():.1%} of its range, above {settings.noise_bound:.1%}"
            yield f"sensor noise would move the input by {noise}"
        if self.as_observer and performance.spillover > SPILLOVER:
            yield "it cancels quick lags that the log cannot tell from dead time"
        if (peak := peaks(self.drifted.distances(feedback, by_eigenvalues=True)).max()) > loose:
            yield f"one more sample of delay and {DRIFT:.0%} more gain {_outcome(peak, loose)}"
        if (peak := self.criteria.worst_peak(feedback)) > self.bound:
            yield f"a plant that fits the log {_outcome(peak, self.bound)}"


def _outcome(peak: float, bound: float) -> str:
    if math.isinf(peak):
        return "would make the loop unstable"
    return f"would give a peak sensitivity of {peak:.2f}, above {bound:g}"


def _require_settling(evidence: Evidence) -> None:
    pole, dt = evidence.slowest_pole, evidence.dt
    if evidence.settles:
        samples = len(evidence.measured)
        # Noise lets an integrator pass for a lag far longer than the log.
        if evidence.behavior.exact or evidence.slowest_lag * math.log(2) <= samples:
            return
        cause = (
            f"integrating, unstable, or too slow for this log: its time constant seems to be "
            f"{evidence.slowest_lag * dt:.3g} s, and the log lasts {samples * dt:.4g} s"
        )
    elif abs(pole - 1) < INTEGRATING**0.5:
        cause = "integrating: it has a pole at 1"
    elif abs(pole) > 1 + INTEGRATING:
        cause = (
            f"unstable: its pole at {pole if pole.imag else pole.real:.5g} doubles its response every "
            f"{dt * math.log(2) / math.log(abs(pole)):.3g} s"
        )
    else:
        cause = f"not stable: its pole at {pole:.5g} never dies away"
    raise LoopfoldError(f"the plant is {cause}. {_USE_THE_OBSERVER}")
