"""The noise model: an autoregression on an orthonormal basis that spans every time scale.

e = v − Σ Cₖ·φₖ(q)·v is white. The first φₖ are plain delays, and the rest are lags, each three times as long
as the last (a Takenaka–Malmquist basis). A dozen weights then describe sensor noise beside a wandering
load, for which an ordinary autoregression needs hundreds. The weights are linear, and the filter is stable.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import fft

from loopfold._arrays import Array, Complex
from loopfold.identification.noisy._filters import all_pole, delayed
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.lti._algebra import solved


@dataclass(frozen=True, eq=False)
class Basis:
    spectra: Complex
    size: int
    """That of an FFT in which the filters do not wrap around."""

    def __len__(self) -> int:
        return len(self.spectra)

    def regressors(self, v: Array) -> Array:
        """φₖ(q)·v, for signals indexed by experiment, output and sample. Index 1 is then (k, output)."""
        spectra = self.spectra[:, np.newaxis] * fft.rfft(v, self.size)[:, np.newaxis]
        return fft.irfft(spectra, self.size)[..., : v.shape[-1]].reshape(len(v), -1, v.shape[-1])

    def moments(self, v: Array, mask: Array) -> Array:
        """The mean products of the regressors and then `v` itself. Those of white noise are diagonal."""
        signals = (np.concatenate([self.regressors(v), v], axis=1) if self else v) * mask
        return np.asarray((signals @ signals.mT).sum(axis=0) / mask.sum())


WHITE = Basis(np.zeros((0, 1), dtype=np.complex128), 1)


@lru_cache(maxsize=4)
def basis_for(width: int) -> Basis:
    """The basis for experiments of up to `width` samples."""
    longest = SETTINGS.noise_memory * width
    lags = 1.5 * 3.0 ** np.arange(max(math.ceil(math.log(longest / 1.5, 3)), 0))
    poles = [0.0] * min(SETTINGS.noise_lags, math.ceil(longest)) + np.exp(-1 / lags).tolist()
    memory = min(width, math.ceil(20 * lags.max(initial=1)))
    passed, responses = np.eye(1, memory)[0], []
    for pole in poles:
        lagged = all_pole(passed, [pole])
        responses.append(math.sqrt(1 - pole**2) * delayed(lagged, 1))
        passed = delayed(lagged, 1) - pole * lagged
    size = fft.next_fast_len(width + memory, real=True)
    return Basis(fft.rfft(responses, size), size)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    basis: Basis
    weights: Array
    """The Cₖ side by side: a row for each output."""
    covariance: Array
    """That of e."""
    power: Array
    """The mean square of each v."""

    @classmethod
    def white(cls, outputs: int) -> Self:
        return cls(WHITE, np.zeros((outputs, 0)), np.eye(outputs), np.ones(outputs))

    @classmethod
    def of(cls, moments: Array, basis: Basis) -> Self:
        """The least-squares model of a signal with these `basis.moments`."""
        outputs = len(moments) // (len(basis) + 1)
        past, now = slice(-outputs), slice(-outputs, None)
        weights = solved(moments[past, past], moments[past, now]).T
        return cls(basis, weights, moments[now, now] - weights @ moments[past, now], moments.diagonal()[now])

    @cached_property
    def log_variance(self) -> float:
        return float(np.linalg.slogdet(self.covariance)[1])

    @cached_property
    def normalizer(self) -> Array:
        """Turns e into independent errors of unit variance."""
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self.covariance)))

    def whiten(self, signals: Array) -> Array:
        """From v to those errors. The last two axes are the output and the sample."""
        if not self.basis:
            return self.normalizer @ signals
        spectra = fft.rfft(signals, self.basis.size)
        mixed = self._filter[0] * spectra[..., :1, :]
        for index in range(1, len(self._filter)):
            mixed += self._filter[index] * spectra[..., index : index + 1, :]
        return fft.irfft(mixed, self.basis.size)[..., : signals.shape[-1]]

    @cached_property
    def _filter(self) -> Complex:
        """Indexed by the output read, the output made, and the frequency."""
        outputs = len(self.weights)
        weights = (self.normalizer @ self.weights).reshape(outputs, -1, outputs).transpose(2, 0, 1)
        return self.normalizer.T[..., np.newaxis] - weights @ self.basis.spectra
