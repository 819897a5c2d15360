"""Starting points for the descent, found by linear algebra alone: they have no local minima to fall into."""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from loopfold._arrays import Array
from loopfold.identification.noisy._model import Model
from loopfold.identification.noisy._poles import Poles, roots_of
from loopfold.identification.noisy._problem import Problem, Regressors
from loopfold.identification.noisy._record import delayed
from loopfold.identification.noisy._regression import Span, gram

LATE = 2.0
"""A delay of a share x of the record must lower the loss by the factor exp(LATE·x).

Among many delays one will fit a little better by chance, and a periodic input fits as well a period later.
"""


def relocated(problem: Problem, model: Model, rounds: int) -> Model:
    """A model of one branch, with its poles moved by Steiglitz and McBride's iteration.

    Each round filters input and output by the poles so far, and solves a linear equation between them.
    """
    for _ in range(rounds):
        poles = problem.poles(relocation(problem, model))
        model = model.with_branch(0, replace(model.branches[0], poles=poles))
    return model


def relocation(problem: Problem, model: Model) -> list[complex]:
    """The poles, in s, after one round of that iteration. They may be unstable."""
    regressors, poles = Regressors(problem, model), model.branches[0].poles
    columns = regressors.prepared(np.concatenate([_echoes(problem, poles), regressors.columns], axis=1))
    weights, _ = Span(columns, shared=True).solve(regressors.prepared(problem.record.y))
    change, drive, readers = poles.realisation()
    return roots_of(change + np.outer(drive, weights[0, 0, : poles.order] @ readers))


def retimed(problem: Problem, model: Model, *, loose: bool = False) -> Model:
    """A model of one branch, with each delay in turn set to the best of all that are allowed.

    With `loose`, the output's own past helps to explain it, so the poles need not be right.
    """
    if len(problem.delays) == 1:
        return model
    for index, path in enumerate(model.paths):
        (branch,) = model.branches
        others = Regressors(problem, replace(model, branches=(branch.with_path(index, None),)), skip=0)
        fixed = others.columns
        if loose:
            fixed = np.concatenate([fixed, _echoes(problem, branch.poles)], axis=1)
        losses = _losses(others, fixed, others.basis(branch, path))
        doubt = LATE * np.arange(len(losses)) / problem.record.width
        delay = problem.earliest + int(np.argmin(np.log(losses) + doubt))
        model = model.with_branch(0, branch.with_path(index, replace(path, delay=delay)))
    return model


def _echoes(problem: Problem, poles: Poles) -> Array:
    """The output's past, filtered by `poles`."""
    y = problem.record.y
    before = y[:, :, :1] * problem.record.offset
    echoes = delayed(poles.basis((y - before)[:, 0], poles.order), 1)
    return echoes + before * poles.gains[:-1, np.newaxis]


def _losses(regressors: Regressors, fixed: Array, moving: Array) -> Array:
    """For each allowed delay of the `moving` columns, the energy that they and the `fixed` ones leave."""
    problem = regressors.problem
    record, delays = problem.record, np.array(problem.delays)
    span = Span(regressors.prepared(fixed), shared=True)
    target = span.solve(regressors.prepared(record.y))[1]
    moving = problem.noise.whiten(np.pad(moving, ((0, 0), (0, 0), (problem.noise.order, 0))))
    moving = _orthonormal(moving[..., problem.noise.order :], shared=True)
    length = next_fast_len(record.width + int(delays[-1]), real=True)
    spectrum = rfft(moving, length).conj()[:, :, np.newaxis]

    def correlations(signals: Array) -> Array:
        """Indexed by experiment, delay, moving column and signal."""
        lagged = irfft(spectrum * rfft(signals, length)[:, np.newaxis], length)
        return np.moveaxis(lagged[..., delays], -1, 1)

    running = np.cumsum(moving[:, :, np.newaxis] * moving[:, np.newaxis], axis=-1)
    ends = [np.maximum(length - 1 - delays, 0) for length in record.lengths]
    overlap = np.sum([each[..., end] for each, end in zip(running, ends, strict=True)], axis=0)
    common = np.concatenate([target, _orthonormal(span.columns, shared=True)], axis=1)
    shared = correlations(common).sum(axis=0)
    own = correlations(_orthonormal(regressors.starts.columns, shared=False))
    reach, shared = shared[..., :1], shared[..., 1:]
    left = np.moveaxis(overlap, -1, 0) - shared @ shared.mT - gram(own, own)
    weights = np.linalg.solve(left + 1e-10 * np.eye(moving.shape[1]), reach)
    energy = float(np.vdot(target, target))
    return np.asarray(np.maximum(energy - np.sum(weights * reach, axis=(1, 2)), 1e-9 * energy + 1e-300))


def _orthonormal(columns: Array, *, shared: bool) -> Array:
    if not columns.shape[1]:
        return columns
    if not shared:
        return np.asarray(np.linalg.qr(columns.mT).Q.mT * np.any(columns, axis=1, keepdims=True))
    flat = np.linalg.qr(np.concatenate(list(columns.mT))).Q
    return flat.reshape(len(columns), columns.shape[2], -1).mT
