"""A matrix of transfer functions as one linear system, with exact zeros wherever nothing passes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from loopfold._arrays import Array
from loopfold.lti._algebra import delays, series
from loopfold.lti._system import LinearSystem


class Entry(NamedTuple):
    """A path: `wait` samples of dead time, then a proper ratio of polynomials in δ = z − 1."""

    output: int
    input: int
    wait: int
    numerator: Array
    denominator: Array
    """Monic. Both have their lowest power first."""


def delay_lines(
    waits: Sequence[tuple[int, int, int]], outputs: int, inputs: int
) -> tuple[list[int], list[int]]:
    """The states behind each output and before each input, for paths given as (output, input, wait).

    Dead time that all of an output's paths share goes behind it, if that takes fewer states.
    """
    common = [min((wait for i, _, wait in waits if i == own), default=0) for own in range(outputs)]
    ways = (
        (
            late,
            [max((wait - late[i] for i, j, wait in waits if j == own), default=0) for own in range(inputs)],
        )
        for late in ([0] * outputs, common)
    )
    return min(ways, key=lambda way: sum(map(sum, way)))


def realized(entries: Sequence[Entry], outputs: int, inputs: int) -> LinearSystem:
    """The paths share a delay line on each input, and an integrator on each output."""
    late, lines = delay_lines([each[:3] for each in entries], outputs, inputs)
    taps, firsts = _tapped(lines)
    parts = [
        _row([each for each in entries if each.output == i], firsts - late[i], taps.outputs)
        for i in range(outputs)
    ]
    A, C = (block_diag(*(getattr(part, name) for part in parts)) for name in "AC")
    B, D = (np.vstack([getattr(part, name) for part in parts]) for name in "BD")
    return series(series(taps, LinearSystem(A, B, C, D)), delays(late))


def _row(entries: Sequence[Entry], firsts: Array, taps: int) -> LinearSystem:
    """One output, from the taps of the delay lines. The last state is the integrator, if there is one."""
    integrates = any(each.denominator[0] == 0 for each in entries)
    order = sum(len(each.denominator) - 1 - (each.denominator[0] == 0) for each in entries) + integrates
    whole, at = np.zeros((order + 1, order + taps)), 0
    for _, index, wait, numerator, denominator in entries:
        tap, row = order + int(firsts[index]) + wait, order
        numerator = np.pad(numerator, (0, len(denominator) - len(numerator)))
        if denominator[0] == 0:
            whole[row, tap] += numerator[-1]
            numerator, denominator, row = (
                (numerator - numerator[-1] * denominator)[:-1],
                denominator[1:],
                row - 1,
            )
        part, own = _companion(numerator, denominator), slice(at, at := at + len(denominator) - 1)
        whole[own, own], whole[own, tap] = part.A, part.B[:, 0]
        whole[row, own] = part.C[0]
        whole[row, tap] += part.D.item()
    if integrates:
        whole[-2:, order - 1] = 1
    return LinearSystem(whole[:-1, :order], whole[:-1, order:], whole[-1:, :order], whole[-1:, order:])


def _companion(numerator: Array, denominator: Array) -> LinearSystem:
    """The controller form in δ, with each state scaled by the size of a root."""
    order = len(denominator) - 1
    if not order:
        return LinearSystem.static(numerator[0])
    rates = np.sort(np.maximum(np.abs(np.roots(denominator[::-1])), 1e-9))
    sizes = np.cumprod(rates[::-1])[::-1]
    change = np.vstack([np.eye(order, k=1)[:-1], -denominator[:-1]]) * sizes[:, np.newaxis] / sizes
    reading = (numerator - numerator[-1] * denominator)[:-1] / sizes
    return LinearSystem(np.eye(order) + change, np.eye(order)[-1] * sizes, reading, numerator[-1])


def _tapped(lines: list[int]) -> tuple[LinearSystem, Array]:
    """Delay lines whose outputs are each input 0, 1, 2 … samples ago, and where each input's begin."""
    plain, ends = delays(lines), np.cumsum(lines)
    columns = [c for j, end in enumerate(ends) for c in (plain.order + j, *range(end - lines[j], end))]
    taps = np.eye(plain.order + len(lines))[columns]
    system = LinearSystem(plain.A, plain.B, taps[:, : plain.order], taps[:, plain.order :])
    return system, ends - lines + np.arange(len(lines))
