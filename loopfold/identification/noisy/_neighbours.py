"""The structures that are one change away from a model."""

from collections.abc import Iterator
from dataclasses import replace

from loopfold.identification.noisy._fit import Solution
from loopfold.identification.noisy._model import Branch, Model, Path
from loopfold.identification.noisy._problem import Problem
from loopfold.identification.noisy._record import TRENDS, Record

SAMPLES_FOR_DRIFT = 200
"""In shorter experiments a drift cannot be told from the response."""


def most_drift(record: Record) -> int:
    """Nor can it in a step test, where only the levels of the experiments may differ."""
    if not record.offset:
        return 0
    if record.is_step_test or record.samples < SAMPLES_FOR_DRIFT * len(record.lengths):
        return int(len(record.lengths) > 1)
    return TRENDS


def neighbours(problem: Problem, model: Model, *, whole: bool) -> Iterator[Model]:
    """Simpler structures first. Unless the delays are to be `whole`, the fit will move them by itself."""
    drifts = [
        each for each in range(most_drift(problem.record) + 1) if each != 1 or len(problem.record.lengths) > 1
    ]
    yield from (replace(model, drift=each) for each in drifts if each < model.drift)
    if not model.at_rest:
        yield replace(model, at_rest=True)
    for index, branch in enumerate(model.branches):
        for changed in _shorter(problem, branch, whole):
            yield model.with_branch(index, changed)
        for grow in (-1, 0) if branch.poles.order > branch.poles.integrators else ():
            options = [model.with_branch(index, each) for each in _with_fewer_poles(problem, branch, grow)]
            yield min(options, key=lambda each: Solution(problem, each).loss)
    for index, branch in enumerate(model.branches):
        for changed in (*_shifted(branch, whole), *richer(problem, branch, whole=whole)):
            yield model.with_branch(index, changed)
    if model.at_rest:
        yield replace(model, at_rest=False)
    yield from (replace(model, drift=each) for each in drifts[-1:] if each > model.drift)


def richer(problem: Problem, branch: Branch, *, whole: bool) -> Iterator[Branch]:
    """With a longer numerator, or with a fast pole in the place of some dead time."""
    for index, path in enumerate(branch.paths):
        for earlier in ((0, 1) if whole else (0.5,)) if path.size <= branch.poles.order else ():
            yield branch.with_path(
                index, Path(path.input, problem.allowed(path.delay - earlier), path.size + 1)
            )
    roots = branch.poles.roots
    rate = min(3 * max(map(abs, roots), default=0.0), 0.6) or 0.6
    lag = round((1 / rate - 1) / 2)
    for earlier in sorted({0, max(lag, 1)}) if whole else (lag,):
        paths = tuple(replace(path, delay=problem.allowed(path.delay - earlier)) for path in branch.paths)
        yield Branch(problem.poles([*roots, complex(-rate)]), paths)


def _shorter(problem: Problem, branch: Branch, whole: bool) -> Iterator[Branch]:
    for index, path in enumerate(branch.paths):
        if path.size == 1:
            yield branch.with_path(index, None)
        for later in ((0, 1) if whole else (0.5,)) if path.size > 1 else ():
            yield branch.with_path(
                index, Path(path.input, problem.allowed(path.delay + later), path.size - 1)
            )


def _shifted(branch: Branch, whole: bool) -> Iterator[Branch]:
    for index, path in enumerate(branch.paths if whole else ()):
        for later in (-1, 1):
            yield branch.with_path(index, replace(path, delay=path.delay + later))


def _with_fewer_poles(problem: Problem, branch: Branch, grow: int) -> Iterator[Branch]:
    """Without each real pole in turn, and with each complex pair made one real pole."""
    roots = branch.poles.roots
    for index, root in enumerate(roots):
        if root and root.imag >= 0:
            rest = roots[:index] + [complex(-abs(root))] * (root.imag > 0) + roots[index + 1 :]
            yield branch.with_poles(problem.poles(rest), grow)
