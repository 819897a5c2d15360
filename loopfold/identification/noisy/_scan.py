"""Starting points for process models: a grid of lags, each with its best dead time by correlation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from loopfold._arrays import Array
from loopfold.identification.noisy._criterion import price
from loopfold.identification.noisy._noise import NoiseModel
from loopfold.identification.noisy._pem import Problem
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._transfer import Path, TransferModel


def time_constants(samples: int) -> Array:
    """From under a sample to twice the record, in steps of about three."""
    return np.geomspace(0.5, 2 * samples, math.ceil(math.log(4 * samples, 3)) + 1)


def scan(problem: Problem, others: TransferModel, noise: NoiseModel, blank: Path) -> Iterator[Path]:
    """The best path with one lag, and the best with two, that could be added to `others`."""
    lags = np.exp(-1 / time_constants(problem.record.width))
    singles = [[slow] for slow in lags]
    pairs = [[slow, slow] for slow in lags] + [
        [slow, fast] for fast, slow in zip(lags, lags[2:], strict=False)
    ]
    known = np.concatenate([others.regressors(problem.u, 0), problem.record.y[:, np.newaxis]], axis=1)
    known = noise.whiten(known)[:, :, 0]
    for grid in singles, pairs:
        trials = (_timed(problem, others, noise, known, blank.with_poles(poles)) for poles in grid)
        yield min(trials, key=lambda trial: trial[0])[1]


def _timed(
    problem: Problem, others: TransferModel, noise: NoiseModel, known: Array, path: Path
) -> tuple[float, Path]:
    """The least squares of every whole delay at once. `known` holds the other regressors, and then y."""
    record, mask = problem.record, problem.record.mask
    transients = noise.whiten(problem.transients(replace(others, paths=(path,))))[:, 0]
    nuisance = np.concatenate([np.broadcast_to(transients, (len(known), *transients.shape)), known], axis=1)
    basis, triangle = np.linalg.qr((nuisance * mask).mT)
    left = triangle[:, -1, -1]

    response = noise.whiten(path.filtered(problem.u[:, path.place.input], 1))
    delays = np.arange(math.ceil(path.window[0]), int(path.window[1]) + 1)
    size = fft.next_fast_len(record.width + delays[-1], real=True)
    shares = fft.irfft(fft.rfft(basis.mT, size) * fft.rfft(response, size).conj(), size)[..., delays]
    ends = np.maximum(np.reshape(record.lengths, (-1, 1)) - 1 - delays, 0)
    energy = np.take_along_axis(np.cumsum(response[:, 0] ** 2, axis=1), ends, axis=1).sum(axis=0)
    own = energy - np.sum(shares[:, :-1] ** 2, axis=(0, 1))
    explained = (left @ shares[:, -1]) ** 2 / (np.maximum(own, 0) + 1e-10 * energy[0] + 1e-300)

    deviance = record.samples * np.log(np.maximum(left @ left - explained, 1e-12 * (left @ left) + 1e-300))
    scores = deviance / price(record.samples) + SETTINGS.delay_cost * np.log(np.maximum(delays, 1))
    return float(scores.min()), replace(path, delay=float(delays[scores.argmin()]))
