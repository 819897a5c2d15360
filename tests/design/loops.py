"""A controller closed around a true plant, with NumPy and SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

import loopfold as lf
from loopfold.lti._system import LinearSystem

RADIANS = np.union1d(np.geomspace(1e-5, np.pi, 500), np.linspace(0.01, np.pi, 500))


class Loop(NamedTuple):
    """`controller` takes r and y, stacked, to u."""

    controller: LinearSystem
    plant: LinearSystem

    @classmethod
    def of(cls, diagram, plant):
        return cls(lf.linearize(diagram, ["r", "y"], "u").system, plant)

    @classmethod
    def on_the_error(cls, K, plant):
        return cls(LinearSystem(K.A, np.hstack([K.B, -K.B]), K.C, np.hstack([K.D, -K.D])), plant)

    def closed(self):
        """From (r, a disturbance at the plant's input) to (y, u). The plant must have no feedthrough."""
        K, G = self
        none, (Br, By), (Dr, Dy) = np.zeros(G.D.shape), np.hsplit(K.B, 2), np.hsplit(K.D, 2)
        A = np.block([[G.A + G.B @ Dy @ G.C, G.B @ K.C], [By @ G.C, K.A]])
        B = np.block([[G.B @ Dr, G.B], [Br, np.zeros(Br.shape)]])
        C = np.block([[G.C, np.zeros(K.C.shape)], [Dy @ G.C, K.C]])
        return A, B, C, np.block([[none, none], [Dr, none]])

    def is_stable(self):
        return np.abs(linalg.eigvals(self.closed()[0])).max() < 1

    def response(self, samples, r=0.0, d=0.0):
        """(y, u) for steps at sample 0."""
        steps = np.hstack([np.broadcast_to(each, (samples, self.plant.inputs)) for each in (r, d)])
        return np.hsplit(signal.dlsim((*self.closed(), 1), steps)[1], 2)

    def gains(self):
        """Of the plant, and of the controller from y to −u."""
        K, m = self.controller, self.plant.inputs
        return self.plant.frequency_response(RADIANS), -K.frequency_response(RADIANS)[:, :, m:]

    def peak_sensitivity(self):
        G, K = self.gains()
        return 1 / np.linalg.svd(np.eye(self.plant.inputs) + G @ K, compute_uv=False).min()

    def noise_gain(self):
        """The root mean square of a single input, for white sensor noise of size 1."""
        G, K = (each.ravel() for each in self.gains())
        return np.sqrt(np.trapezoid(np.abs(K / (1 + G * K)) ** 2, RADIANS) / np.pi)


def closed(controller, plant, set_points, u0=40, y0=300):
    """(u, y) with the true plant, which starts at rest at (u0, y0)."""
    x, run = np.zeros(plant.order), []
    for r in set_points:
        y = y0 + (plant.C @ x).item()
        u = controller.step(r=r, y=y)["u"]
        x = plant.A @ x + plant.B[:, 0] * (u - u0)
        run.append((u, y))
    return np.transpose(run)


def imc_ise(plant, tau, dt, samples):
    """The ISE of a step under Morari and Zafiriou's IMC of the true plant, with a first-order filter."""
    impulse = signal.dimpulse((plant.A, plant.B, plant.C, plant.D, 1), n=plant.order + 1)[1][0].ravel()
    numerator = np.convolve(np.poly(plant.A), impulse)[: plant.order + 1]
    delay = np.flatnonzero(impulse)[0]
    zeros = np.roots(numerator[delay:])
    poles = np.where(zeros.real < 0, 0, np.where(np.abs(zeros) > 1, 1 / (zeros + (zeros == 0)), zeros))
    denominator = np.poly([*poles, 1 - dt / tau]).real
    y = signal.lfilter(numerator * denominator.sum() / numerator.sum(), denominator, np.ones(samples))
    return np.sum((1 - y) ** 2) * dt
