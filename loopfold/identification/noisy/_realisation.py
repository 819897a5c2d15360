"""The models of all outputs as one linear system, with exact zeros wherever nothing passes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.identification.noisy._model import Model
from loopfold.identification.noisy._poles import Poles
from loopfold.lti._algebra import delays, series
from loopfold.lti._system import LinearSystem

Row = tuple[Model, Array]
"""One output's model, and the coefficients of its numerators."""


class _Entry(NamedTuple):
    """An input that, after waiting, enters the states of a branch and its output."""

    output: int
    input: int
    wait: int
    states: slice
    weights: Array
    direct: float


def realise(rows: Sequence[Row], inputs: int) -> LinearSystem:
    """Paths share a delay line on each input. Dead time common to an output goes there, if shorter."""
    from scipy.linalg import block_diag

    # The cascades are transposed, so that any number of inputs can enter one set of states.
    cascades = [(i, *b.poles.realisation()) for i, (model, _) in enumerate(rows) for b in model.branches]
    change = block_diag(np.zeros((0, 0)), *(each.T for _, each, _, _ in cascades))
    C = np.hstack([np.outer(np.eye(len(rows))[i], drive) for i, _, drive, _ in cascades])
    entries = list(_entries(rows))
    common = [min(each.wait for each in entries if each.output == i) for i in range(len(rows))]
    late = min([0] * len(rows), common, key=lambda late: sum(late) + sum(_lines(entries, inputs, late)))
    lines = _lines(entries, inputs, late)
    firsts = np.cumsum([0, *lines]) + np.arange(inputs + 1)
    B, D = np.zeros((len(change), firsts[-1])), np.zeros((len(rows), firsts[-1]))
    for each in entries:
        column = firsts[each.input] + each.wait - late[each.output]
        B[each.states, column] += each.weights
        D[each.output, column] += each.direct
    return series(series(_tapped(lines), LinearSystem(np.eye(len(change)) + change, B, C, D)), delays(late))


def path_delays(models: Sequence[Model], inputs: int) -> Array:
    """The delay to each model's output from each input; infinite where there is no path."""
    found = np.full((len(models), inputs), np.inf)
    for output, model in enumerate(models):
        for path in model.paths:
            found[output, path.input] = path.delay
    return found


def input_lines(onsets: Array) -> tuple[int, ...]:
    """The dead time that all of an input's paths share, less the sample that any lag takes."""
    return tuple(max(int(first) - 1, 0) if first < np.inf else 0 for first in onsets.min(axis=0))


def padded(system: LinearSystem, order: int) -> LinearSystem:
    """The same system with states added that stay at zero, up to `order`."""
    extra = (0, order - system.order)
    return LinearSystem(
        np.pad(system.A, extra),
        np.pad(system.B, (extra, (0, 0))),
        np.pad(system.C, ((0, 0), extra)),
        system.D,
    )


def _entries(rows: Sequence[Row]) -> Iterator[_Entry]:
    at = 0
    for output, (model, coefficients) in enumerate(rows):
        for branch, numerators in zip(model.branches, model.numerators(coefficients), strict=True):
            states = slice(at, at := at + branch.poles.order)
            for path, numerator in zip(branch.paths, numerators, strict=True):
                for delay, share in path.taps:
                    wait = delay + path.size - 1 - branch.poles.order
                    weights = _weights(branch.poles, share * numerator, advance=-wait)
                    yield _Entry(output, path.input, max(wait, 0), states, *weights)


def _weights(poles: Poles, numerator: Array, advance: int) -> tuple[Array, float]:
    change, drive, readers = poles.realisation()
    weights = numerator[: poles.order] @ readers[: len(numerator)]
    direct = float(numerator[-1]) if len(numerator) > poles.order else 0.0
    for _ in range(advance):
        weights, direct = weights + weights @ change, float(weights @ drive)
    return weights, direct


def _lines(entries: list[_Entry], inputs: int, late: list[int]) -> list[int]:
    return [max((e.wait - late[e.output] for e in entries if e.input == j), default=0) for j in range(inputs)]


def _tapped(lines: list[int]) -> LinearSystem:
    """Delay lines whose outputs are, input by input, its value 0, 1, 2 … samples ago."""
    plain, ends = delays(lines), np.cumsum(lines)
    columns = [c for j, end in enumerate(ends) for c in (plain.order + j, *range(end - lines[j], end))]
    taps = np.eye(plain.order + len(lines))[columns]
    return LinearSystem(plain.A, plain.B, taps[:, : plain.order], taps[:, plain.order :])
