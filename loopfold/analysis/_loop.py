"""Where a diagram's loop can be opened, and the loop gain that is then seen."""

import math
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx

from loopfold._errors import LoopfoldError, listing, located
from loopfold.blocks._plant import Plant
from loopfold.graph._flat import Flat
from loopfold.lti._system import LinearSystem
from loopfold.solvers._linearize import Linearization, differentiate
from loopfold.solvers._roles import signal_flow


class Loops:
    """The feedback loops of a diagram."""

    def __init__(self, flat: Flat) -> None:
        self._flat, self._flow = flat, signal_flow(flat)
        self._around = {
            path: frozenset(group)
            for group in nx.strongly_connected_components(self._flow)
            for path in group
            if len(group) > 1 or self._flow.has_edge(path, path)
        }

    @property
    def exist(self) -> bool:
        return bool(self._around)

    def best_signal(self, measured: Sequence[str]) -> str | None:
        """A signal that only the process drives, if there is one.

        In an IMC loop, a signal that also feeds the model has a loop gain of zero.
        """
        flat = self._flat
        plants = [path for path, placed in flat.blocks.items() if isinstance(placed.block, Plant)]
        preferred = [*measured, *plants, *reversed(list(flat.outputs))]
        starts = [tap.path for name in preferred for tap in flat.find(name) if tap.path in self._around]
        # In a multirate loop those may be too fast, and the first slow signal after them is next best.
        nearby = [path for start in starts[:1] for path in nx.bfs_tree(self._flow, start)]
        return next(
            (name for name in [*preferred, *nearby, *sorted(self._around)] if self._opens(name)), None
        )

    def gain(self, signals: Sequence[str], time: float) -> Linearization:
        """L at `signals`, with the sign of negative feedback: what returns is −L times what is injected."""
        flat = self._flat
        with located(flat.label):
            members = self._members(signals)
        opened = differentiate(flat, signals, signals, time=time, cut=True, rates_of=members)
        system = opened.system
        return replace(opened, system=LinearSystem(system.A, system.B, -system.C, -system.D))

    def _members(self, signals: Sequence[str]) -> frozenset[str]:
        """The blocks that lead from `signals` back to them, once it is sure that they can be opened."""
        taps = [(name, tap) for name in signals for tap in self._flat.find(name)]
        for name, tap in taps:
            if tap.path not in self._around:
                advice = f"Choose from {listing(sorted(self._around))}." if self._around else "It has none."
                raise LoopfoldError(f'"{name}" is not on a feedback loop of the diagram. {advice}')
        ends = {tap.path for _, tap in taps}
        after, before = (
            ends.union(*(reached(self._flow, path) for path in ends))
            for reached in (nx.descendants, nx.ancestors)
        )
        members = frozenset(after & before)
        cycle = self._cycle(members)
        for name, tap in taps:
            if not self._is_sampled(tap.path, cycle):
                slow = sorted(path for path in members if self._is_sampled(path, cycle))
                advice = (
                    f"Open it at {listing(slow)}." if slow else "Make its rates multiples of one another."
                )
                raise LoopfoldError(
                    f'the loop\'s rates repeat every {cycle * self._flat.dt:g} s, and "{name}" is passed on '
                    f"more often, so it has no single loop gain. {advice}"
                )
        return members

    def _opens(self, name: str) -> bool:
        return all(
            tap.path in self._around and self._is_sampled(tap.path, self._cycle(self._around[tap.path]))
            for tap in self._flat.find(name)
        )

    def _is_sampled(self, path: str, cycle: int) -> bool:
        """Whether the loop passes one value of this signal on in each cycle, which makes L exact."""
        blocks = self._flat.blocks
        readers = (reader for reader in self._flow[path] if reader in self._around[path])
        return blocks[path].every == cycle or all(blocks[reader].every == cycle for reader in readers)

    def _cycle(self, paths: frozenset[str]) -> int:
        return math.lcm(*(self._flat.blocks[path].every for path in paths))
