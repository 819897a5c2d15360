"""The ways to write a transfer function in a block's keys, checked and realised."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from loopfold import _limits
from loopfold._arrays import Complex
from loopfold._errors import LoopfoldError
from loopfold.lti._realization import from_roots, observer_form
from loopfold.lti._system import LinearSystem

Roots = Sequence[float | Sequence[float]]
"""A complex one is [real, imaginary]."""

_CONJUGATE = 1e-9
"""Two roots are conjugates if they miss that by less than this share of their size."""


def origin(domain: str) -> float:
    """Where an integrator's pole lies."""
    return 0.0 if domain == "s" else 1.0


def polynomial_form(num: Sequence[float], den: Sequence[float], domain: str) -> LinearSystem:
    length = max(len(num), len(den))
    require_order(length - 1)
    above, below = np.zeros((2, length))
    for padded, given in ((above, num), (below, den)):
        padded[slice(len(given)) if domain == "z^-1" else slice(-len(given), None)] = given
    if not below.any():
        raise LoopfoldError('"den" is zero. Give it a coefficient that is not.')
    leading = np.flatnonzero(below)[0]
    if above[:leading].any():
        raise _improper('Raise the degree of "den"')
    with np.errstate(all="ignore"):
        return observer_form(above[leading:], below[leading:])


def root_form(zeros: Roots, poles: Roots, gain: float, domain: str) -> LinearSystem:
    above, below = as_complex(zeros, "zeros"), as_complex(poles, "poles")
    order = max(len(above), len(below))
    require_order(order)
    if domain == "z^-1":
        above, below = (np.pad(roots, (0, order - len(roots))) for roots in (above, below))
    if len(above) > len(below):
        raise _improper('Add to "poles"')
    with np.errstate(all="ignore"):
        return from_roots(above, below, gain, origin(domain))


def as_complex(roots: Roots, key: str) -> Complex:
    """Each with its exact conjugate. Either all the conjugates are listed, or none is."""
    values = np.array([complex(*root) if isinstance(root, Sequence) else root for root in roots], complex)
    real = np.abs(values.imag) <= 1e-14 * np.abs(values)
    upper, lower = values[~real & (values.imag > 0)], list(values[~real & (values.imag < 0)].conj())
    alone = []
    for root in upper if lower else ():
        nearest = min(lower, key=lambda other: abs(other - root), default=np.inf)
        if abs(nearest - root) <= _CONJUGATE * abs(root):
            lower.remove(nearest)
        else:
            alone.append(root)
    for root in [*alone, *np.conj(lower)]:
        raise LoopfoldError(
            f'"{key}" has [{root.real:g}, {root.imag:g}] without its conjugate. List both of every complex '
            "pair, or else only the one with the positive imaginary part."
        )
    return np.concatenate([values[real].real, upper, upper.conj()])


def as_pairs(roots: Any) -> Any:
    """Python's complex numbers as a file has them. Anything else is left for the keys to judge."""
    if not isinstance(roots, list | tuple) and not np.ndim(roots):
        return roots
    return [
        ([root.real, root.imag] if root.imag else root.real) if isinstance(root, complex) else root
        for root in (roots.tolist() if isinstance(roots, np.ndarray) else roots)
    ]


def require_order(order: int) -> None:
    if order > _limits.ORDER:
        raise LoopfoldError(
            f'its order is {order:,}, and the limit is {_limits.ORDER:,}. Move dead time to "delay", '
            "or split the block."
        )


def _improper(advice: str) -> LoopfoldError:
    return LoopfoldError(
        "the transfer function is improper: it has more zeros than poles, so it would read the future. "
        f"{advice}, for example with a fast lag."
    )
