"""A diagram of scalar signals, in the few kinds of block that every simulator has."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

Array = NDArray[np.float64]


class Input(NamedTuple):
    """A port that the caller feeds."""


class Step(NamedTuple):
    sample: int
    value: float


class Sum(NamedTuple):
    sources: list[str]
    signs: str


class Linear(NamedTuple):
    source: str
    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def of(cls, source: str, num: ArrayLike, den: ArrayLike) -> "Linear":
        """From falling powers of z."""
        return cls(source, *signal.tf2ss(np.trim_zeros(np.asarray(num, float), "f"), den))


class Clip(NamedTuple):
    source: str
    lower: float
    upper: float


class Map(NamedTuple):
    source: str
    function: Callable[[Any], Any]


Node = Input | Step | Sum | Linear | Clip | Map


class Netlist(NamedTuple):
    dt: float
    nodes: dict[str, Node]
    """Each stands after those that it reads in the same sample."""
    outputs: list[str]


def sources(node: Node) -> list[str]:
    if isinstance(node, Input | Step):
        return []
    return node.sources if isinstance(node, Sum) else [node.source]
