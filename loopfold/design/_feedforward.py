"""Feedforward from measured disturbances: for each, a dead time and a lead-lag."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.analysis._findings import Row
from loopfold.design._filter import rounded
from loopfold.design._plants import Feedback, product
from loopfold.design._problem import Keys, Problem, number_or_list
from loopfold.lti._algebra import in_units
from loopfold.lti._system import LinearSystem

KICK_PRICE = 0.02
"""A lead costs as much as this share of its effect at the loop's bandwidth."""

SLOW_WEIGHT = 0.1
"""Below this share of the bandwidth, a disturbance is taken to be more a ramp than a step."""

LAGS = np.geomspace(1, 1e4, 41)
"""The lags that are tried, in samples."""

DIGITS = 4


class LeadLag(NamedTuple):
    """z^−delay·(kick + (gain − kick)/(lag·z + 1 − lag)), with times in samples and a gain for each input."""

    gain: Array
    kick: Array
    lag: float
    delay: int
    left: float
    """The IAE after a step in the disturbance, as a share of what the feedback alone leaves."""


@dataclass(frozen=True, eq=False)
class Feedforward:
    """It is fitted with the loop closed, so it suits any feedback, and plants that do not settle."""

    paths: tuple[LeadLag, ...]
    problem: Problem

    @classmethod
    def of(cls, problem: Problem, feedback: Feedback) -> Self | None:
        evidence, criteria = problem.evidence, problem.criteria
        if (effects := evidence.behavior.disturbances) is None:
            return None
        S = criteria.sensitivity(feedback)
        scaled = in_units(effects, np.ones(effects.inputs), 1 / evidence.output_spread)
        upsets = product(S, scaled.frequency_response(criteria.radians))
        fit = _Fit(problem, product(S, criteria.response), criteria.performance(feedback).bandwidth)
        return cls(tuple(fit.best(upset, effects) for upset in upsets.transpose(2, 0, 1)), problem)

    def idle(self) -> Self:
        """For a controller that takes no notice of the disturbances."""
        paths = (path._replace(gain=0 * path.gain, kick=0 * path.kick, left=1) for path in self.paths)
        return replace(self, paths=tuple(paths))

    def blocks(self) -> Keys:
        made: Keys = {
            "d0": {"type": "FirstValue", "in": "d", "description": "what u0 already makes up for"},
            "change": {"type": "Sum", "in": ["d", "-d0"]},
        }
        single, terms = len(self.paths) == 1, []
        for j, path in enumerate(self.paths):
            source, suffix = ("change", "") if single else (f"change[{j}]", f"_{j + 1}")
            if path.delay:
                made[f"late{suffix}"] = {"type": "Delay", "in": source, "samples": path.delay}
                source = f"late{suffix}"
            made[f"lagged{suffix}"] = {"type": "Filter", "in": source, "tau": self._seconds(path.lag)}
            for name, signal, gain in (
                ("kick", source, path.kick),
                ("ease", f"lagged{suffix}", path.gain - path.kick),
            ):
                made[name + suffix] = {"type": "Gain", "in": signal, "gain": number_or_list(gain)}
                terms.append(name + suffix)
        return made | {"feedforward": {"type": "Sum", "in": terms}}

    def tuning(self) -> list[Keys]:
        """gain·(lead·s + 1)/(lag·s + 1)·e^(−delay·s), from each disturbance to each input."""
        log = self.problem.evidence.log
        return [
            {
                "disturbance": d,
                "input": u,
                "gain": gain,
                "lead": self._seconds(path.lag * kick / gain if gain else 0),
                "lag": self._seconds(path.lag),
                "delay": self._seconds(path.delay),
                "error_left": path.left,
            }
            for d, path in zip(log.disturbance_names, self.paths, strict=True)
            for u, gain, kick in zip(log.input_names, path.gain.tolist(), path.kick.tolist(), strict=True)
        ]

    def rows(self) -> list[Row]:
        text = (
            "{disturbance} to {input}: gain {gain:.3g}, lead {lead:.3g} s, lag {lag:.3g} s, "
            "delay {delay:.3g} s. A step in it leaves {error_left:.0%} of the error"
        )
        return [("feedforward", text.format(**each)) for each in self.tuning()]

    def _seconds(self, samples: float) -> float:
        return rounded(samples * self.problem.evidence.dt, 6)


class _Fit:
    """Least squares on the closed loop's error, for each lag and dead time on a grid."""

    def __init__(self, problem: Problem, reach: Complex, bandwidth: float) -> None:
        self.problem, self.criteria, self.reach = problem, problem.criteria, reach
        w = self.criteria.radians
        ramp = 1 + SLOW_WEIGHT * bandwidth / (w + 1 / problem.evidence.patience)
        self.weights = np.gradient(w) * (ramp / np.sin(w / 2)) ** 2
        prices = (KICK_PRICE * np.linalg.norm(self.criteria.response_at(bandwidth), axis=0)) ** 2
        self.ridge = np.kron([[1, -1], [-1, 1]], np.diag(prices)) * 4 * np.pi / bandwidth

    def best(self, upset: Complex, effects: LinearSystem) -> LeadLag:
        """`upset` is the disturbance's effect on each output, with the loop closed."""
        w, m = self.criteria.radians, len(upset.T)
        longest = (
            max(effects.order - self.criteria.dead_time, 0) + 0.5 / w[np.abs(upset).sum(axis=1).argmax()]
        )
        delays = np.unique(np.geomspace(1, 1 + min(longest, self.problem.evidence.patience), 60).round()) - 1
        early = np.exp(1j * np.outer(delays, w))
        found = []
        for lag in LAGS:
            slow = (1 / (1 + lag * np.expm1(1j * w)))[:, np.newaxis, np.newaxis]
            basis = np.concatenate([self.reach * slow, self.reach * (1 - slow)], axis=2)
            weighted = basis.conj() * self.weights[:, np.newaxis, np.newaxis]
            normal = np.einsum("fpi,fpj->ij", weighted, basis).real + self.ridge
            right = (early @ np.einsum("fpi,fp->fi", weighted, upset)).real
            solutions = np.linalg.solve(normal, right.T).T
            best = int((gains := (solutions * right).sum(axis=1)).argmax())
            found.append((gains[best], lag, int(delays[best]), -solutions[best], basis))
        _, lag, delay, solution, basis = max(found, key=lambda each: each[0])
        left = upset + basis @ solution * np.exp(-1j * w * delay)[:, np.newaxis]
        with_it, without = (float(self.criteria.step_errors(each).sum()) for each in (left, upset))
        gain, kick = np.vectorize(rounded)(
            solution.reshape(2, m) * self.problem.evidence.input_spread, DIGITS
        )
        return LeadLag(gain, kick, float(lag), delay, with_it / without if without else 1.0)
