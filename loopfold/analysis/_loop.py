"""Where a diagram's loop can be opened, and the loop gain that is then seen."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np

from loopfold import _limits
from loopfold._arrays import Mask
from loopfold._errors import LoopfoldError, listing, located
from loopfold.analysis._stability import Mode
from loopfold.graph._flat import Flat
from loopfold.lti._algebra import transposed
from loopfold.lti._minimal import reached_outputs
from loopfold.lti._system import LinearSystem
from loopfold.solvers._linearize import Linearization, differentiate
from loopfold.solvers._roles import elements, named, process_outputs, signal_flow, stacked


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
        preferred = [*measured, *process_outputs(flat), *reversed(list(flat.outputs))]
        starts = [tap.path for name in preferred for tap in flat.find(name) if tap.path in self._around]
        # In a multirate loop those may be too fast, and the first slow signal after them is next best.
        nearby = [path for start in starts[:1] for path in nx.bfs_tree(self._flow, start)]
        return next(
            (name for name in [*preferred, *nearby, *sorted(self._around)] if self._opens(name)), None
        )

    def default_cut(self, measured: Sequence[str]) -> list[str]:
        """The best signal, and each further output of the process that is still on a closed loop."""
        flat, best = self._flat, self.best_signal(measured)
        cut, closed = [best] if best else [], self._flow.subgraph(self._around).copy()
        for name in reversed(process_outputs(flat)) if best else ():
            taps = stacked(flat, cut)
            # The other elements of a vector may still close a loop.
            closed.remove_nodes_from(tap.path for tap in taps if tap.element is None)
            (tap, *_) = flat.find(name)
            on_loop = tap.path in closed and any(
                nx.has_path(closed, each, tap.path) for each in closed[tap.path]
            )
            if on_loop and tap not in taps and len(elements(flat, [*cut, name])) <= _limits.ANALYSED_WIDTH:
                with suppress(LoopfoldError):
                    self._members(named(flat, [*cut, name], "the loop"))
                    cut.append(name)
        return sorted(cut)

    def held_open(self, signals: Sequence[str], gain: LinearSystem, nonlinear: Collection[str]) -> Mask:
        """The elements of `signals` whose loop has a nonlinear block, and passes nothing round."""
        flat = self._flat
        switches = [
            not self._around.get(tap.path, frozenset()).isdisjoint(nonlinear)
            for tap in stacked(flat, signals)
            for _ in range(flat.width([tap]))
        ]
        return np.asarray(switches & ~(reached_outputs(gain) & reached_outputs(transposed(gain))))

    def is_idle(self, mode: Mode, time: float, nonlinear: Collection[str]) -> bool:
        """Whether a mode lasts only because its blocks are switched off, or their loop is held open."""
        alone = mode.marginal and len(mode.blocks) == 1
        for path in mode.blocks:
            if self._flat.blocks[path].gates and alone and path not in self._around:
                continue
            if path not in self._around or self._around[path].isdisjoint(nonlinear):
                return False
            gain = differentiate(self._flat, [path], [path], time=time, cut=True, rates_of=self._around[path])
            held = self.held_open([path], gain.system, nonlinear)
            if not (held.any() if alone else held.all()):
                return False
        return True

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
