"""The search among transfer functions: process models first, then richer ones while they earn their place."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loopfold.identification.noisy._candidates import Candidates, Limits
from loopfold.identification.noisy._noise import NoiseModel
from loopfold.identification.noisy._pem import Fit, Problem
from loopfold.identification.noisy._record import Record
from loopfold.identification.noisy._scan import scan, time_constants
from loopfold.identification.noisy._settings import SETTINGS
from loopfold.identification.noisy._subspace import Subspace
from loopfold.identification.noisy._transfer import Path, Place, TransferModel


def plain_fit(record: Record, limits: Limits) -> Fit:
    """A lag or two and a dead time from each input to the one output, by simulation error alone."""
    found = Candidates(Problem(record, start="rest", coloured=False, stable=True), limits)
    for place in _places(record):
        for start in (each for each in record.starts if each != "stepped"):
            _rescan(found, place, found.null.noise, replace(found.problem, start=start))
    if "stepped" in record.starts:
        # The answer to a step at the very start moves with the dead time, which `scan` cannot allow for.
        blank, lag = _blank(found, Place(0, 0)), math.exp(-8 / record.width)
        paths = (blank.with_poles([lag, lag]).with_delay(each) for each in np.geomspace(*blank.window, 8))
        models = (TransferModel(1, 1, (path,)) for path in paths)
        found.consider(models, replace(found.problem, start="stepped"), found.null.noise)
    return found.best


def search(found: Candidates, plain: Fit) -> None:
    """Add transfer functions for the one output to `found`.

    The stable ones come first. A search that may leave them seldom finds its way back.
    """
    record, stable = found.record, replace(found.problem, stable=True)
    found.consider(
        [plain.model.whole()], replace(stable, start=plain.problem.start, coloured=False), plain.noise, 0
    )
    for start in record.starts:
        found.consider([plain.model.whole()], replace(stable, start=start), plain.noise)
    for place in _places(record):
        _rescan(found, place, found.null.noise, replace(stable, start=record.starts[-1]))
    _descend(found)
    if record.inputs == 1:
        settled = found.best
        problem = replace(settled.problem, stable=found.problem.stable)
        _from_subspace(found, problem)
        for noise in () if problem.stable else (settled.noise, found.null.noise):
            _rescan(found, Place(0, 0), noise, problem)
        if found.score(found.best) < found.score(settled) - 1:
            _descend(found)


def transfer_model(fit: Fit) -> TransferModel:
    assert isinstance(fit.model, TransferModel)
    return fit.model


def _places(record: Record) -> list[Place]:
    return [Place(0, index) for index in range(record.inputs) if np.ptp(record.u[:, index])]


def _blank(found: Candidates, place: Place) -> Path:
    limits, earliest = found.limits, found.limits.earliest
    latest = max(min(SETTINGS.latest_delay * found.record.width, limits.order), earliest)
    is_stated = limits.delay is not None and found.record.inputs == 1
    return Path(place, (), earliest, window=(earliest, earliest + 0.99 if is_stated else latest))


def _descend(found: Candidates) -> None:
    """Try every small change to the best fit, until none is better."""
    places = _places(found.record)
    for turn, _ in enumerate(found.rounds()):
        found.vary_conditions()
        for place in places:
            # A dead time that was found before the noise or the other inputs were known may be the wrong one.
            if turn < min(len(places), 2):
                _rescan(found, place, found.best.noise, found.best.problem)
            best, model = found.best, transfer_model(found.best)
            for paths in _moves(path, found) if (path := model.path(place)) else ():
                found.consider((model.with_path(place, each) for each in paths), best.problem, best.noise)


def _rescan(found: Candidates, place: Place, noise: NoiseModel, problem: Problem) -> None:
    problem = replace(problem, skip=0)
    others = transfer_model(found.best).with_path(place, None)
    for path in scan(problem, others, noise, _blank(found, place)):
        found.consider([others.with_path(place, path)], problem, noise)


def _moves(path: Path, found: Candidates) -> Iterator[list[Path | None]]:
    """Each neighbouring structure, as a list of starting points."""
    limits, width, window = found.limits, found.record.width, _blank(found, path.place).window
    poles, zeros, delay = path.poles.tolist(), path.zeros, path.delay
    lags = time_constants(width)[:-1]

    def shaped(poles: list[complex], zeros: int, new_delay: float) -> Path:
        free = replace(path, zeros=zeros, window=window if delay else path.window)
        return free.with_poles(poles).with_delay(new_delay)

    yield [None]
    if len(poles) < min(limits.poles, SETTINGS.most_poles):
        yield [
            shaped([*poles, math.exp(-1 / lag)], zeros, delay - lag) for lag in lags if lag < 2 * delay + 2
        ]
        yield [shaped([*poles, math.exp(-1 / lag)], zeros + 1, delay) for lag in lags]
    if len(poles) + 2 <= min(limits.poles, SETTINGS.most_poles):
        # A long dead time may be standing in for several lags, and for a start in the wrong direction.
        more = [*poles, math.exp(-6 / (delay + 1)), math.exp(-3 / (delay + 1))]
        yield [shaped(more, zeros + 2, share * delay) for share in (0.3, 0.5, 0.7) if delay > 4]
        turn = _loudest(found.best, path.place)
        pairs = (np.exp(turn * (np.array([1j, -1j]) - damping)).tolist() for damping in (0.02, 0.1, 0.4))
        yield [shaped([*poles, *pair], zeros + 2, delay) for pair in pairs]
    if zeros < len(poles) + 3 * (limits.delay is not None):
        yield [shaped(poles, zeros + 1, share * delay) for share in (1, 0.7, 0.3)]
    if zeros:
        yield [shaped(poles, zeros - 1, each) for each in (delay, delay + 1, 1.5 * delay + 2)]
        yield [shaped(rest, zeros - 1, delay) for rest, _ in _without_one(poles)]
    if zeros < len(poles):
        yield [shaped(rest, zeros, delay + lag) for rest, lag in _without_one(poles)]
        yield [path.with_poles(rest) for rest, lag in _without_one(poles) if path.is_pinned and lag < 0.5]
    if path.integrators:
        yield [shaped([1 - 0.3 / width, *poles[1:]], zeros, delay)]
    if path.integrators < min(len(poles), 2):
        rest = next(_without_one(poles[path.integrators :]))[0]
        yield [shaped([*[1] * (path.integrators + 1), *rest], zeros, delay)]
    if path.is_pinned:
        yield [shaped(poles, zeros, delay + shift) for shift in (-0.4, 0.4)] if delay else []
    elif (abs(delay - round(delay)) < 0.1 or zeros) and round(delay) <= window[1]:
        yield [path.pinned(round(delay))]
    if limits.feedthrough and 0 < delay < 3:
        yield [replace(path, zeros=min(each, len(poles))).pinned(0) for each in (zeros, zeros + 1)]
    if not delay:
        yield [replace(path, window=window).with_delay(1.2)]


def _loudest(fit: Fit, place: Place) -> float:
    """The frequency at which an input would explain most of what a fit leaves."""
    problem = fit.problem
    u, error = (
        np.fft.rfft(each * problem.mask[:, 0])
        for each in (problem.u[:, place.input, problem.skip :], fit.noise.whiten(fit.error)[:, 0])
    )
    window = np.hanning(9)
    cross, power = (np.convolve((u.conj() * each).sum(axis=0), window, "same") for each in (error, u))
    explained = np.abs(cross) ** 2 / (power.real + 1e-300)
    return float(np.pi * np.clip(explained.argmax() / len(explained), 0.005, 0.95))


def _without_one(poles: list[complex]) -> Iterator[tuple[list[complex], float]]:
    """Each way to drop a pole, and the dead time that would stand in for it."""
    for index, pole in enumerate(poles):
        if pole.imag >= 0:
            rest = [abs(each) if pole.imag and each == pole.conjugate() else each for each in poles]
            yield rest[:index] + rest[index + 1 :], pole.real / (1 - pole.real) if 0 < pole.real < 1 else 0


def _from_subspace(found: Candidates, problem: Problem) -> None:
    """Resonances are too sharp for a grid or a small change to find."""
    best, blank = found.best, _blank(found, Place(0, 0))
    for delay in {blank.delay, *(max(math.floor(each), blank.delay) for each in best.model.delays)}:
        if subspace := Subspace.of(found.record, [int(delay) - 1]):
            orders = range(2, min(subspace.highest_order, found.limits.poles, SETTINGS.most_poles) + 1)
            roots = (np.linalg.eigvals(subspace.dynamics(order)[0]) for order in orders)
            paths = (replace(blank, delay=delay, zeros=len(each) - 1).with_poles(each) for each in roots)
            found.consider((TransferModel(1, 1, (path,)) for path in paths), problem, best.noise)
