"""The best PID, or one for each pair of an input and an output."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold._errors import LoopfoldError
from loopfold.analysis._findings import Row
from loopfold.design._diagrams import bounds
from loopfold.design._filter import by_channel, rounded
from loopfold.design._forms._tuned import tuned
from loopfold.design._plants import Feedback, product
from loopfold.design._problem import Controller, Keys, Problem
from loopfold.design._settings import Limits
from loopfold.lti._minimal import gains_at

SHAPES = ((1, 0.2, 0.1), (0.8, 0.15, 0.6), (0.3, 1, 0.1), (0.5, 0.05, 1))
"""Where the search starts: kp, ki and kd for a crossover at 1 on a plant of gain 1."""

IDLE = 0.015
"""A derivative that changes the controller's gain by less than this share is left out."""

UNFILTERED = 0.01
"""So is a filter shorter than this share of the sample period."""

WEIGHTS = np.linspace(1, 0, 21)
OVERSHOOT_PRICE = 6.0
"""In the choice of the set-point weight, error beyond the set point counts this many times."""

DIGITS = 4


class Gains(NamedTuple):
    """The keys of a PID block, in the log's units and seconds."""

    kp: float
    ki: float
    kd: float
    tf: float
    b: float = 1.0
    c: float = 0.0

    def response(self, radians: Array, dt: float, b: float = 1, c: float = 1) -> Complex:
        shift = np.expm1(1j * radians)
        return np.asarray(
            b * self.kp + self.ki * dt / shift + c * self.kd * shift / ((self.tf + dt) * shift + dt)
        )

    def standard(self) -> dict[str, float]:
        """Kp·(1 + 1/(Ti·s) + Td·s/(1 + Td·s/N))."""
        Td = self.kd / self.kp if self.kp else np.inf
        return {
            "Kp": self.kp,
            "Ti": self.kp / self.ki if self.ki else np.inf,
            "Td": Td,
            "N": Td / self.tf if self.tf else np.inf,
        }

    def in_brief(self) -> str:
        Kp, Ti, Td, _ = self.standard().values()
        return f"Kp {Kp:.3g}" + f", Ti {Ti:.3g} s" * bool(self.ki) + f", Td {Td:.3g} s" * bool(self.kd)


def pid(problem: Problem, *, derivative: bool = True) -> Controller:
    family = _Pids(problem, derivative)
    parameters, bound, doubts = tuned(family, problem, "PID")
    loops = [_tidied(each, problem) for each in family.gains(parameters)]
    return with_gains(problem, _weighted(loops, problem), bound, doubts)


def with_gains(
    problem: Problem, loops: Sequence[Gains], bound: float, doubts: tuple[str, ...] = ()
) -> Controller:
    log, single = problem.evidence.log, len(loops) == 1
    starts = list(by_channel("u0", problem.point.u))
    # A plant with feedthrough would close an algebraic loop, which no equipment can.
    waits = bool(problem.model.D.any())

    def blocks(limits: Limits) -> Keys:
        names = ["pid" if waits else "u"] if single else [f"pid_{i + 1}" for i in range(len(loops))]
        ports = ["r", "y", "feedforward"] if problem.feeds_forward else ["r", "y"]
        made: Keys = {"start": None}
        for i, (name, gains) in enumerate(zip(names, loops, strict=True)):
            made[name] = {
                "type": "PID",
                "in": {port: port if single else f"{port}[{i}]" for port in ports},
                **gains._asdict(),
                **bounds(Limits(limits.lower[[i]], limits.upper[[i]])),
                "initial": starts[i],
                "at_rest": True,
            }
        joined = {"type": "Delay", "initial": starts} if waits else {"type": "Mux"}
        return made if "u" in made else made | {"u": {**joined, "in": names}}

    pairs = list(zip(loops, log.input_names, log.output_names, strict=True))
    return Controller(
        "pid",
        "PID control",
        blocks,
        _feedback(loops, problem),
        bound,
        rows=tuple(row for i in range(len(loops)) for row in _rows(loops[i], problem, i)),
        tuning={
            "loops": [
                {"input": u, "output": y, **gains._asdict(), **gains.standard(), "action": _action(gains)}
                for gains, u, y in pairs
            ]
        },
        brief="; ".join(each.in_brief() for each in loops),
        doubts=doubts,
    )


class _Pids:
    """The parameters are the logarithms of kp, ki, kd and tf for each loop, in the criteria's units."""

    def __init__(self, problem: Problem, derivative: bool) -> None:
        self.problem, self.criteria, self.terms = problem, problem.criteria, 4 if derivative else 2
        self.signs = _signs(problem)

    def starts(self, radians: float) -> Iterator[Array]:
        gains = 1 / np.abs(self.criteria.response_at(radians).diagonal())
        for kp, ki, kd in SHAPES:
            filters = np.full(len(gains), 0.3 + 0.15 / radians)
            yield np.log(
                [kp * gains, ki * radians * gains, kd / radians * gains, filters][: self.terms]
            ).ravel()

    def gains(self, parameters: Array) -> list[Gains]:
        evidence = self.problem.evidence
        kp, ki, kd, tf = np.pad(np.exp(parameters).reshape(self.terms, -1), ((0, 4 - self.terms), (0, 0)))
        units, dt = self.signs * evidence.input_spread / evidence.output_spread, evidence.dt
        return list(map(Gains, units * kp, units * ki / dt, units * kd * dt, tf * dt))

    def feedback(self, parameters: Array) -> Feedback:
        return _feedback(self.gains(parameters), self.problem)


def _signs(problem: Problem) -> Array:
    """Each loop acts as it would alone. With all closed, their integrals must still pull the right way."""
    plants, log = problem.criteria.model, problem.evidence.log
    if problem.model.inputs == 1:
        return plants.signs()
    # Just beyond every pole, a path's gain has the sign of the way in which its step response ends up going.
    beyond = 1 + plants.radians[0] + 2 * max(abs(problem.evidence.slowest_pole) - 1, 0)
    signs: Array = np.sign(gains_at(problem.model, np.array([beyond], complex))[0].diagonal().real)
    if signs.prod() != plants.signs()[0]:
        raise LoopfoldError(
            f"PIDs that pair {', '.join(log.input_names)} with {', '.join(log.output_names)}, in that order, "
            'work against one another. List the inputs in another order, or use the form "observer".'
        )
    return signs


def _responses(loops: Sequence[Gains], problem: Problem, *weights: float) -> Complex:
    evidence, w = problem.evidence, problem.criteria.radians
    gains = np.transpose([each.response(w, evidence.dt, *weights) for each in loops])
    late = np.exp(-1j * w * problem.model.D.any())[:, np.newaxis]
    return np.asarray(
        (late * gains * evidence.output_spread / evidence.input_spread)[..., np.newaxis] * np.eye(len(loops))
    )


def _feedback(loops: Sequence[Gains], problem: Problem) -> Feedback:
    integrals = sum(bool(each.ki) for each in loops)
    return Feedback(_responses(loops, problem), (-np.expm1(-1j * problem.criteria.radians)) ** integrals)


def _tidied(gains: Gains, problem: Problem) -> Gains:
    w, dt = problem.criteria.radians, problem.evidence.dt
    if np.abs(gains.response(w, dt, c=0) / gains.response(w, dt) - 1).max() < IDLE:
        gains = gains._replace(kd=0, tf=0)
    if gains.tf < UNFILTERED * dt:
        gains = gains._replace(tf=0)
    return Gains(*(rounded(each, DIGITS) for each in gains))


def _weighted(loops: Sequence[Gains], problem: Problem) -> list[Gains]:
    """Each loop with the set-point weight that follows a step best. The derivative sees only y."""
    criteria, one = problem.criteria, np.eye(len(loops))
    closed = product(criteria.sensitivity(_feedback(loops, problem)), criteria.response)

    def costs(b: float) -> Array:
        error = one - product(closed, _responses(loops, problem, b, 0))
        total, net = criteria.step_errors(error), error[0].imag / criteria.radians[0]
        return np.asarray(total.sum(axis=0) + (OVERSHOOT_PRICE - 1) * (total - net).diagonal() / 2)

    best = WEIGHTS[np.argmin([costs(b) for b in WEIGHTS], axis=0)]
    return [gains._replace(b=rounded(b)) for gains, b in zip(loops, best, strict=True)]


def _action(gains: Gains) -> str:
    return "reverse" if gains.ki > 0 else "direct"


def _rows(gains: Gains, problem: Problem, loop: int) -> Iterator[Row]:
    log = problem.evidence.log
    u, y = log.input_names[loop], log.output_names[loop]
    unit = f"{log.input_units[loop] or u} per {log.output_units[loop] or y}"
    Kp, Ti, Td, N = gains.standard().values()
    change = "falls" if gains.ki > 0 else "rises"
    yield "action", f"{_action(gains)}: {u} {change} as {y} rises. The gains act on the set point less {y}"
    derivative = f"Td {Td:.4g} s" + f", filtered at Td/{N:.3g}" * bool(gains.tf)
    yield "standard form", f"Kp {Kp:.4g} {unit}, Ti {Ti:.4g} s, {derivative}"
    derivative = f"kd {gains.kd:g} s" + f", filtered with tf {gains.tf:g} s" * bool(gains.tf)
    yield "parallel form", f"kp {gains.kp:g}, ki {gains.ki:g} /s, {derivative}; each in {unit}"
    period = f"every {problem.evidence.dt:.4g} s or faster"
    yield "set-point weights", f"{gains.b:g} in P, 0 in D. Run it {period}"
