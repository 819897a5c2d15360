"""From a record to the ranking of every kind of candidate on it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold.identification.noisy._candidates import Candidates, Limits
from loopfold.identification.noisy._free_run import FreeRun
from loopfold.identification.noisy._joint import search_jointly
from loopfold.identification.noisy._noise import NoiseModel
from loopfold.identification.noisy._pem import Baseline, Fit, Problem
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._search import plain_fit, search, transfer_model
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._transfer import TransferModel


def ranked(record: Record, limits: Limits, closed: bool) -> Candidates:
    """The candidates of every kind, for a record taken in open or `closed` loop.

    A long record is searched in views of a workable length. Their winners are then fitted to every sample,
    and compete there.
    """
    if record.samples <= 1.5 * SETTINGS.search_samples:
        return _searched(record, limits, closed)
    views = list(_views(record, limits, closed))
    baselines = [each.problem.baseline for each, _ in views if each.problem.baseline]
    baseline = Baseline(max((each.covariance for each in baselines), key=np.trace), baselines[-1].quick)
    found = Candidates(Problem(record.excerpt(SETTINGS.fit_samples), baseline, closed), limits)

    def carry(fit: Fit, factor: int, iterations: int) -> None:
        coloured = fit.problem.coloured or factor > 1
        problem = replace(
            found.problem, start=fit.problem.start, coloured=coloured, drifting=fit.problem.drifting
        )
        model = fit.model.finer(factor) if factor > 1 else fit.model.whole()
        found.consider([model], problem, NoiseModel.white(record.outputs), iterations)

    leader = views[0]
    for view in views:
        before = found.best
        carry(view[0].best, view[1], SETTINGS.iterations // 2)
        leader = leader if found.best is before else view
    for rival in leader[0].rivals(leader[0].best)[-2:]:
        carry(rival, leader[1], 1)
    return found


def _views(record: Record, limits: Limits, closed: bool) -> Iterator[tuple[Candidates, int]]:
    """The search of an averaged copy, for what is slow, and of an excerpt, for what is fast.

    Each comes with its number of samples to one. Either is spared if the inputs have nothing for it.
    """
    coarse, factor = record.coarse()
    kept = coarse.joined(coarse.u).var(axis=0) / record.joined(record.u).var(axis=0)
    if factor > 1 and limits.delay is None and np.nanmax(kept) > 0.1:
        order = min(limits.order / factor + 2, limits.order)
        slow = _searched(coarse, replace(limits, feedthrough=False, order=order), closed)
        yield slow, factor
        if np.nanmin(kept) > 0.9 and np.abs(slow.best.model.poles - 1).min(initial=1) < 0.2:
            return
    yield _searched(record.excerpt(SETTINGS.search_samples), limits, closed), 1


def _searched(record: Record, limits: Limits, closed: bool) -> Candidates:
    if record.inputs == record.outputs == 1:
        return _for_one_output(record, limits, closed)[0]
    # Paths are kept plain here, since poles that they share are better found jointly.
    each_own = replace(limits, order=np.inf, poles=min(limits.poles, SETTINGS.most_poles // 2 - 1))
    rows, plains = zip(
        *(_for_one_output(record.output(i), each_own, closed, stable=True) for i in range(record.outputs)),
        strict=True,
    )
    chosen = [row.best if row.is_evident(row.best) else row.null for row in rows]
    errors = (
        min(plain.joined_error, row.record.joined(FreeRun.of(fit, row.record).error), key=np.linalg.norm)
        for row, plain, fit in zip(rows, plains, chosen, strict=True)
    )
    found = Candidates(Problem(record, Baseline.of(np.hstack(list(errors))), closed), limits)
    for start in dict.fromkeys(fit.problem.start for fit in chosen):
        found.consider([_stacked(chosen)], replace(found.problem, start=start), found.null.noise, 4)
    # Each output's runners-up stand for the doubt about its structure.
    for rank in 1, 2:
        others = [(row.contenders()[rank:] or [row.best])[0] for row in rows]
        found.consider([_stacked(others)], found.best.problem, found.best.noise, 1)
    search_jointly(found, _stacked(chosen))
    return found


def _for_one_output(
    record: Record, limits: Limits, closed: bool, stable: bool = False
) -> tuple[Candidates, Fit]:
    plain = plain_fit(record, limits)
    found = Candidates(Problem(record, Baseline.of(plain.joined_error), closed, stable=stable), limits)
    search(found, plain)
    return found, plain


def _stacked(rows: list[Fit]) -> TransferModel:
    paths = [
        replace(path, place=path.place._replace(output=index))
        for index, fit in enumerate(rows)
        for path in transfer_model(fit).paths
    ]
    return TransferModel(len(rows), rows[0].problem.record.inputs, tuple(paths))
