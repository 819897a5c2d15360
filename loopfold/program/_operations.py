"""The pure operations of a step program, with the IEEE 754 results that every back end must give."""

import math
import operator
from collections.abc import Callable

import numpy as np

Operation = Callable[..., float]


def _ieee(fast: Operation, quiet: np.ufunc) -> Operation:
    """Python raises where C returns inf or NaN. NumPy supplies those rare results."""

    def evaluate(*values: float) -> float:
        try:
            return float(fast(*values))
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(quiet(*values))

    return evaluate


LIBM: dict[str, np.ufunc] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "pow": np.power,
    "sqrt": np.sqrt,
    "fabs": np.fabs,
    "floor": np.floor,
    "ceil": np.ceil,
}
"""The functions of C's math.h that a program may call, and NumPy's name for each."""

ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
"""A comparison gives 1.0 or 0.0, so that a program has one type."""

EVALUATE: dict[str, Operation] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _ieee(operator.truediv, np.divide),
    "neg": operator.neg,
    "lt": lambda a, b: float(a < b),
    "le": lambda a, b: float(a <= b),
    "eq": lambda a, b: float(a == b),
    "ne": lambda a, b: float(a != b),
    **{name: _ieee(getattr(math, name), ufunc) for name, ufunc in LIBM.items()},
}

GOLDEN_GAMMA = 0x9E3779B97F4A7C15
MIXING_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))
"""SplitMix64 (Steele, Lea and Flood): each round is z = (z xor z >> shift) · factor."""


def uniform(key: float, draw: int) -> float:
    """Draw number `draw` of the stream `key`, in (0, 1). Being a pure function, it cannot be drawn twice."""
    z = (int(key) + draw * GOLDEN_GAMMA) % 2**64
    for shift, factor in MIXING_ROUNDS:
        z = (z ^ z >> shift) * factor % 2**64
    return ((z >> 12) + 0.5) * 2.0**-52
