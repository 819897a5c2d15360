"""What every pass is: it finds a pattern, and names the theorem that gives the pattern's trajectory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import networkx as nx

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._trajectory import Trajectory

PASSES: dict[str, type[Pass]] = {}
"""Every pass by its name. Defining a class puts it here."""


@dataclass(frozen=True)
class Match:
    """Blocks that could become one. `collapse` does the rewiring, the recording and the verification."""

    blocks: Sequence[str]
    """The new block's input is what the first of them receives from outside. Its output is what the rest of
    the diagram reads of them; if that is a sum, its earliest term in this list has a plus sign."""
    theorem: str
    """What the report calls the rule."""
    experiment: Callable[[Array], Trajectory] | None = None
    """Turns an excitation, one row per sample, into a trajectory of the new block that starts from rest.
    Without it, the blocks are run together, and may have any number of inputs and outputs."""
    entries: Sequence[str] = ()
    """The blocks whose whole input comes from outside, even where it closes a loop around `blocks`."""


class Pass(ABC):
    """A rule for merging blocks. `--passes` knows it by the name of its class, in lower case."""

    name: ClassVar[str]
    _data_name: ClassVar[str] = "merged"

    def __init_subclass__(cls) -> None:
        cls.name = cls.__name__.lower()
        if cls.name in PASSES and PASSES[cls.name].__module__.startswith("loopfold.passes."):
            raise LoopfoldError(f'Loopfold already has a pass called "{cls.name}". Rename the class.')
        PASSES[cls.name] = cls

    @abstractmethod
    def find(self, graph: nx.DiGraph[str]) -> Iterable[Match]:
        """The places where the rule applies, best first. The first that passes verification is taken.

        `graph` has a node for each block, by its path, with subsystems expanded and sums dissolved into the
        edges, so that it does not matter how they were grouped. A node has:

        - `system`: its `LinearSystem`, or None if it may not be merged;
        - `block`: the block itself;
        - `recorded`: whether its signal must survive;
        - `input`: for each signal that it reads, the set of `(signal, sign)` that add up to it.

        An edge has a `sign`: 1 or −1 if the whole signal is a term of the reader's whole input, or else 0.
        """

    def _obstacles(self, graph: nx.DiGraph[str]) -> Iterable[str]:
        """Why the rule does not apply where a user would expect it to."""
        return ()
