"""Random problems for `DataPredictive`, and each step's quadratic programme built from the true plant."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

import loopfold as lf
from tests.building import block, diagram, white

DT = 0.1


class Plant(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @classmethod
    def sampled(cls, num, den, dead=0):
        return cls(*signal.cont2discrete(signal.tf2ss(num, den), DT)[:4]).later(dead)

    @classmethod
    def random(cls, generator, order, inputs, outputs, slowest=0.95):
        A = generator.standard_normal((order, order))
        A = linalg.expm(generator.uniform(0.05, 1) * A)
        A *= generator.uniform(0.6, 1) * slowest / abs(np.linalg.eigvals(A)).max()
        B, C = generator.standard_normal((order, inputs)), generator.standard_normal((outputs, order))
        return cls(A, B, C, np.zeros((outputs, inputs)))

    def later(self, dead):
        if not dead:
            return self
        (A, B, C, D), m = self, self.B.shape[1]
        A = np.block([[A, B], [np.zeros((m, len(A) + m))]])
        return Plant(A, np.eye(len(A))[:, -m:], np.hstack([C, D]), 0 * D).later(dead - 1)

    def states(self, u, x=None):
        states = [np.zeros(len(self.A)) if x is None else x]
        for each in u[:-1]:
            states.append(self.A @ states[-1] + self.B @ each)
        return np.array(states)

    def response(self, u, x=None):
        return self.states(u, x) @ self.C.T + u @ self.D.T

    def record(self, samples=120, noise=0.0, hold=1):
        u = np.repeat(white(samples // hold, self.B.shape[1]), hold, axis=0)
        y = self.response(u)
        return {"u": u, "y": y + noise * y.std(axis=0) * white(*y.shape, seed=1)}


def loop(plant, record=None, **keys):
    """The plant under a DataPredictive. The Inputs are r, a load d at the input, and n at the output."""
    p, m = plant.D.shape
    blocks = {
        "r": block("Input", size=p),
        "d": block("Input", size=m),
        "n": block("Input", size=p),
        "u": block("DataPredictive", {"r": "r", "y": "y"}, data="log", **keys),
        "v": block("Sum", ["u", "d"]),
        "g": block("Plant", "v", domain="z", **plant._asdict()),
        "y": block("Sum", ["g", "n"]),
    }
    return diagram(blocks, DT, data={"log": record or plant.record()}, outputs=["u", "y"])


def closed(built, samples, r=0.0, d=0.0, n=0.0, **options):
    """u and y, with a row for each sample."""
    widths, inputs = built._flat.inputs, {"r": r, "d": d, "n": n}
    for name, given in inputs.items():
        inputs[name] = np.full((samples, widths[name]), given) if np.isscalar(given) else given
    result = lf.simulate(built, inputs=inputs, **options)
    return result["u"].reshape(samples, -1), result["y"].reshape(samples, -1)


class Programme:
    """min ‖F·v − target‖² with low ≤ G·v ≤ high. v is the inputs, and then what each output exceeds by."""

    def __init__(self, plant, delay, keys):
        self.plant, self.delay, self.keys, self.N = plant, delay, keys, keys["horizon"]
        (self.p, self.m), n = plant.D.shape, self.N * plant.B.shape[1]
        self.moves = np.eye(n) - np.eye(n, k=-self.m)
        pulses = np.eye(n).reshape(n, self.N, self.m)
        self.forced = np.array([self._predicted(pulse)[1:].ravel() for pulse in pulses]).T
        self.roots = [np.sqrt(self._tiled("output_weight", 1)), np.sqrt(self._tiled("move_weight", 0))]
        limited = np.isfinite(self._tiled("output_lower", np.inf)) | np.isfinite(
            self._tiled("output_upper", np.inf)
        )
        excess = np.eye(len(limited))[:, limited]
        self.F = linalg.block_diag(
            np.vstack([self.roots[0][:, None] * self.forced, self.roots[1][:, None] * self.moves]),
            np.diag((np.sqrt(self._tiled("limit_weight", 1e5)) * self.roots[0])[limited]),
        )
        hard = np.pad(np.vstack([np.eye(n), self.moves]), ((0, 0), (0, excess.shape[1])))
        self.G = np.vstack([hard, np.hstack([self.forced, -excess])])

    def at(self, x, offset, previous, r):
        """target, low and high."""
        free = self._predicted(np.zeros((self.N, self.m)), x) + offset
        decay = 1 - DT / np.asarray(self.keys.get("tau", DT))
        path = r + (free[0] - r) * decay ** np.arange(1, self.N + 1)[:, None]
        before, free = np.pad(previous, (0, (self.N - 1) * self.m)), free[1:].ravel()
        target = np.concatenate([self.roots[0] * (path.ravel() - free), self.roots[1] * before])
        low, high = (
            np.concatenate(
                [
                    self._tiled(side, sign * np.inf),
                    before + sign * DT * self._tiled("rate", np.inf),
                    self._tiled(f"output_{side}", sign * np.inf) - free,
                ]
            )
            for side, sign in (("lower", -1), ("upper", 1))
        )
        return np.pad(target, (0, len(self.F) - len(target))), low, high

    def along(self, u, y, r):
        """The programme at each sample of a run."""
        x = self.plant.states(u)
        previous = np.vstack([0 * u[:1], u[:-1]])
        return map(self.at, x, y - x @ self.plant.C.T, previous, np.broadcast_to(r, y.shape))

    def by_daqp(self, target, low, high):
        import daqp

        rows = np.isfinite(low) | np.isfinite(high)
        limits = (np.clip(side[rows], -1e30, 1e30) for side in (high, low))
        tight = {"primal_tol": 1e-11, "dual_tol": 1e-14, "iter_limit": 10_000, "eps_prox": 0}
        v, _, status, info = daqp.solve(self.F.T @ self.F, -self.F.T @ target, self.G[rows], *limits, **tight)
        self.multipliers = np.zeros(len(rows))
        self.multipliers[rows] = info["lam"]
        return v[: self.m] if status == 1 else np.full(self.m, np.nan)

    def _predicted(self, u, x=None):
        """y(k + L − 1) … y(k + L − 1 + N)."""
        return self.plant.response(np.pad(u, ((0, self.delay), (0, 0))), x)[self.delay - 1 :]

    def _tiled(self, key, missing):
        given = self.keys.get(key)
        values = [missing if each is None else each for each in np.ravel(np.array(given, object))]
        width = self.p if key.startswith(("output", "limit")) else self.m
        return np.tile(np.broadcast_to(np.array(values, float), width), self.N)


def random_problem(seed, kind):
    """A plant, its delay, and the block's keys. `kind` is "plain", "ill-conditioned" or "degenerate"."""
    generator = np.random.default_rng(seed)
    m, p = generator.integers(1, 4, 2) if generator.random() < 0.6 else (1, 1)
    dead = int(generator.integers(3))
    plant = Plant.random(generator, max(m, p) + int(generator.integers(3)), m, p).later(dead)
    keys = {
        "horizon": int(generator.integers(6, 25)),
        "move_weight": 10 ** generator.uniform(-2, 1, m),
        "output_weight": 10 ** generator.uniform(-1, 1, p),
        "lower": -generator.uniform(0.05, 1, m),
        "upper": generator.uniform(0.05, 1, m),
    }
    optional = {
        "tau": generator.uniform(0.1, 1),
        "rate": generator.uniform(0.3, 5, m),
        "output_upper": generator.uniform(0.1, 1, p),
        "output_lower": -generator.uniform(0.1, 1),
    }
    keys |= {key: value for key, value in optional.items() if generator.random() < 0.5}
    if kind == "ill-conditioned":
        keys["move_weight"] = 10 ** generator.uniform(-7, -4, m)
        keys["output_weight"] = 10 ** generator.uniform(-3, 1, p)
    if kind == "degenerate":
        # A whole number of moves takes each input from one limit to the other, and some limits meet.
        keys |= {
            "rate": 1.0,
            "lower": -DT * generator.integers(0, 3, m),
            "upper": DT * generator.integers(0, 4, m),
        }
        if generator.random() < 0.3:
            keys |= {"output_lower": 0.0, "output_upper": 0.0}
    return plant, dead + 1, keys


def random_signals(seed, plant, samples):
    generator, (p, m) = np.random.default_rng(seed), plant.D.shape
    r, d = (np.repeat(generator.standard_normal((4, width)), samples // 4, axis=0) for width in (p, m))
    return {"r": r, "d": 0.1 * d, "n": 0.01 * generator.standard_normal((samples, p)) * (seed % 2)}
