"""The order and the poles of a record, from its Hankel matrices by QR and SVD."""

from collections.abc import Iterator

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.exact._fit import Fit, Shape, fit, normalized, polish
from loopfold.identification.exact._record import Record
from loopfold.identification.exact._survey import NOISY
from loopfold.lti._gramians import qr_r

SHALLOW = 16
"""A record that allows no greater depth than this is tried at every depth."""

OUTPUT_ROWS = (32, 128, 400)
"""Slow modes part only in a deep Hankel matrix."""

WORTHWHILE = 5.0
"""More states must divide the error by this to be kept."""

GAP = 30.0
"""Singular values that fall by this factor mark a likely order."""


def search(record: Record, lag: int, order: int | None = None) -> tuple[Fit, bool]:
    """The fit of least order among the best, or the best of `order`; and whether it took a deep matrix."""
    static = fit(Shape.of(record, np.zeros((0, 0)), np.zeros((record.outputs, 0))))
    fits = [(static, False)]
    for depth in _depths(record, lag) if order != 0 else ():
        if any(each.perfect and each.error <= _lowest(fits) for each, _ in fits) and not order:
            break
        for shape in _starts(record, depth, order):
            if not _settled(fits, len(shape.A)):
                fits.append((polish(shape, rebase=True), depth > len(shape.A) + 1))
    best = min((each for each, _ in fits), key=lambda each: each.error)
    fits += [(each, True) for each in _grown(best, order)]
    if order is not None:
        return min(fits, key=lambda each: (each[0].order != order, each[0].error))
    enough = max(WORTHWHILE * _lowest(fits), record.floor)
    return min(fits, key=lambda each: (each[0].error > enough, each[0].order, each[0].error))


def _lowest(fits: list[tuple[Fit, bool]]) -> float:
    """The least error that means something: any record is fitted when no number is spare."""
    spare = [each.error for each, _ in fits if each.shape.spare > 0]
    if min(spare, default=np.inf) > NOISY**3 and max(each.shape.spare for each, _ in fits) < 3 * SHALLOW:
        return min(each.error for each, _ in fits)
    return min(spare, default=np.inf)


def _settled(fits: list[tuple[Fit, bool]], order: int) -> bool:
    """Whether another start cannot help: a fit is perfect, or two starts of this order have agreed."""
    if any(each.order <= order and each.perfect for each, _ in fits):
        return True
    errors = sorted(each.error for each, _ in fits if each.order == order)
    return len(errors) > 1 and errors[1] < min(1.5 * errors[0], NOISY)


def _depths(record: Record, lag: int) -> list[int]:
    deepest = record.deepest(record.inputs + 1, -1)
    if deepest <= SHALLOW:
        return list(range(2, deepest + 1))
    # The depth that leaves as many columns as rows shows the most states.
    widest = record.deepest(record.inputs + record.outputs, -record.outputs)
    deep = [min(depth, widest) for depth in (2 * lag + 2, *(rows // record.outputs for rows in OUTPUT_ROWS))]
    return sorted({depth for depth in (min(lag + 1, deepest), *deep) if depth > max(min(lag, widest - 1), 1)})


def _starts(record: Record, depth: int, order: int | None) -> Iterator[Shape]:
    """MOESP: with the inputs' part taken out, the outputs' Hankel matrix spans the free responses."""
    p = record.outputs
    ones, u, y = record.windows(depth, 2 * depth * (record.inputs + p) + 2_000)
    known = ones.shape[1] + u.shape[1]
    free = qr_r(np.hstack([ones, u, y]))[known:, known:]
    _, values, basis = np.linalg.svd(free, full_matrices=False)
    most = min(p * (depth - 1), len(values))
    values = values / max(float(np.linalg.norm(y)), 1e-300)
    for count in _orders(values, record.floor / 30) if order is None else [min(order, most)]:
        if 0 < count <= most:
            responses = basis[:count].T
            A = np.linalg.lstsq(responses[:-p], responses[p:])[0]
            yield Shape.of(record, A, responses[:p])


def _orders(values: Array, noise: float) -> list[int]:
    """The numerical rank, and the place of the widest gap among the small singular values."""
    rank = int((values > noise).sum())
    below = np.maximum(values[1 : rank + 1], noise / 10)
    gaps = np.where(below < NOISY, values[: len(below)] / below, 0)
    if gaps.max(initial=0) < GAP:
        # With no gap, a deep matrix of nearly full rank shows the noise of a smooth record, not its states.
        plausible = rank < min(len(values), max(4 * SHALLOW, 0.6 * len(values)))
        return [rank] if plausible or len(values) <= SHALLOW else []
    widest = int(gaps.argmax()) + 1
    return sorted({widest, rank} if rank <= 2 * widest + 2 else {widest})


def _grown(start: Fit, order: int | None) -> Iterator[Fit]:
    """Add states while they help. Modes too alike to part in any Hankel matrix still part in a long run."""
    best = latest = start
    limit = best.order + 2 if order is None else order
    while 0 < latest.order < limit and not best.perfect and best.error < NOISY**0.5:
        try:
            shape = normalized(latest.shape)
            typical = float(np.median(np.abs(np.linalg.eigvals(shape.A))))
            shape = with_another_state(shape, min(typical, 1 - 1 / shape.record.longest))
        except np.linalg.LinAlgError:
            return
        if shape.spare < shape.unknowns:
            return
        latest = polish(shape, rebase=True)
        yield latest
        if WORTHWHILE * latest.error < best.error:
            best, limit = latest, latest.order + 2 if order is None else order


def with_another_state(shape: Shape, pole: float) -> Shape:
    """One pole more, joined through the direction that keeps the free responses orthonormal."""
    order = len(shape.A)
    link = np.linalg.svd(np.vstack([shape.A, shape.C]))[0][:, order:].sum(axis=1) * np.sqrt(1 - pole**2)
    A = np.block([[shape.A, link[:order, np.newaxis]], [np.zeros(order), pole]])
    return Shape.of(shape.record, A, np.column_stack([shape.C, link[order:]]))
