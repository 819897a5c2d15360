"""The best PI or PID for a known plant at dt = 1, by a search that shares nothing with Loopfold's."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize

SAMPLES = 2**14
"""Responses come from an FFT of this length, so a loop must settle in half as many samples."""

UNSTABLE = 1e9


class Score(NamedTuple):
    """The IAE is that of a unit step. The noise gain is the input's root mean square for white noise."""

    load: float
    tracking: float
    peak_sensitivity: float
    noise_gain: float


class Judge:
    def __init__(self, plant, samples=SAMPLES):
        self.w = np.append(1e-7, 2 * np.pi * np.arange(1, samples // 2 + 1) / samples)
        self.shift, self.plant = np.expm1(1j * self.w), plant.frequency_response(self.w).ravel()

    def pid(self, kp, ki, kd, tf):
        return kp + ki / self.shift + kd * self.shift / ((tf + 1) * self.shift + 1)

    def score(self, feedback, forward=None):
        """Of u = forward·r − feedback·y."""
        S = 1 / (1 + self.plant * feedback)
        missed = S if forward is None else 1 - self.plant * forward * S
        noise = np.sqrt(np.mean(np.abs(feedback * S) ** 2))
        return Score(self.iae(self.plant * S), self.iae(missed), np.abs(S).max(), noise)

    def iae(self, response):
        """An unstable pole shows as a response before the step, which wraps round to the end."""
        errors = np.abs(np.fft.irfft(response * (1 + 1 / self.shift)))
        return errors.sum() if errors[len(errors) // 2 :].sum() < 0.01 * errors.sum() else UNSTABLE

    def best(self, peak, noise=np.inf, *, derivative=True):
        """(kp, ki, kd, tf) with the least IAE after a load, within the bounds; None if none is found."""
        bands = np.unique(np.geomspace(1, len(self.w) - 1, 30).astype(int))
        known = {}

        def gains(x, sign):
            return (*(sign * np.exp(x[:3]) * [1, 1, derivative]), np.exp(x[3]))

        def goals(x, sign):
            if (key := (x.tobytes(), sign)) not in known:
                feedback = self.pid(*gains(x, sign))
                S = 1 / (1 + self.plant * feedback)
                quiet = np.log(min(noise, 1e9) / np.sqrt(np.mean(np.abs(feedback * S) ** 2)))
                distances = 1 / np.maximum.reduceat(np.abs(S), bands) - 1 / peak
                # By Bode's integral, no stable loop is insensitive at every frequency.
                load = self.iae(self.plant * S) if np.log(np.abs(S)).mean() > -0.05 else UNSTABLE
                known[key] = np.hstack([np.log(load), distances.clip(max=1), quiet])
            return known[key]

        def merit(start):
            found = goals(*start)
            return found[0] + 100 * max(0, -found[1:].min() - 1e-4) if found[0] < np.log(UNSTABLE) else np.inf

        def refined(start):
            x, sign = start
            tried = [start]

            def cost(x):
                tried.append((x.copy(), sign))
                return goals(x, sign)[0]

            kept = {"type": "ineq", "fun": lambda x: goals(x, sign)[1:]}
            with warnings.catch_warnings(action="ignore"):
                limits, options = np.add.outer(x, [-8, 8]), {"ftol": 1e-4, "maxiter": 50, "eps": 1e-5}
                optimize.minimize(cost, x, method="SLSQP", bounds=limits, constraints=kept, options=options)
            return min(tried, key=merit)

        def scan(kp, ki, kd):
            for w in np.geomspace(5e-4, 1, 14):
                size = 1 / np.interp(w, self.w, np.abs(self.plant))
                for sign in (1, -1):
                    yield np.log([kp * size, ki * w * size, kd / w * size, 0.2 / w]), sign

        shapes = [(1, 0.15, 0.05), (0.7, 0.15, 0.6), (0.3, 1, 0.05), (0.4, 0.04, 0.8)]
        found = min((refined(min(scan(*shape), key=merit)) for shape in shapes), key=merit)
        return (
            gains(*found) if goals(*found)[1:].min() > -2e-3 and goals(*found)[0] < np.log(UNSTABLE) else None
        )
