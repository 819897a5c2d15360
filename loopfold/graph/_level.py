"""One diagram or subsystem with its parameters set: its blocks, and the names that they can read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from loopfold import _limits
from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.blocks._block import BaseBlock, wired
from loopfold.blocks._clock import in_samples
from loopfold.blocks._keys import Scope
from loopfold.blocks._registry import read_block
from loopfold.blocks._sources import Input
from loopfold.blocks._subsystem import Subsystem
from loopfold.graph._document import Document
from loopfold.graph._flat import Gate, Placed, Tap, Taps, split_element
from loopfold.graph._format import Header
from loopfold.graph._parameters import Overrides, parameter_values


class Level:
    def __init__(
        self,
        document: Document,
        overrides: Overrides,
        outer: Scope,
        path: str = "",
        read: Callable[[Any, Scope], BaseBlock] = read_block,
        continuous: bool = False,
    ) -> None:
        self.is_continuous = continuous
        self.prefix = f"{path}." if path else ""
        with located(path and f'block "{path}"'):
            keys = document.keys
            self.declared: Mapping[str, Any] = keys.get("parameters", {})
            """The level's own parameters, as they are written."""
            parameters = parameter_values(self.declared, overrides, outer, keys.get("dt"))
            dt = Header._validated(
                {"blocks": {}, "dt": keys.get("dt")}, Scope(parameters, {}, outer.period)
            ).dt
            scope = Scope(parameters, {}, max(dt or 0, outer.period or 0) or None)
            data = {name: entry.in_scope(scope) for name, entry in document.data.items()}
            self.scope = replace(scope, data={**outer.data, **data})
            self.header = Header._validated({**keys, "dt": dt, "parameters": {}}, self.scope)
        self.blocks: dict[str, BaseBlock] = {}
        self.children: dict[str, Level] = {}
        for name, entry in self.header.blocks.items():
            with located(self._where(name)):
                scope = self.scope_of(entry)
                self.blocks[name] = block = read(entry, scope)
            if isinstance(block, Subsystem):
                seen = Scope(period=scope.period) if block.file else scope
                self.children[name] = Level(
                    document.children[name],
                    block.parameters,
                    seen,
                    self.prefix + name,
                    read,
                    continuous or block.continuous,
                )

    @cached_property
    def outputs(self) -> dict[str, Taps]:
        """The signals that the level offers: those that it lists, or else all."""
        names = self.header.outputs
        if names is None:
            names = [signal for name in sorted(self.blocks) for signal in self._signals_of(name)]
        outputs: dict[str, Taps] = {}
        for name in names:
            reader = f'"outputs" of "{self.prefix[:-1]}" lists' if self.prefix else '"outputs" lists'
            if name in outputs:
                raise LoopfoldError(f'{reader} "{name}" twice. Remove one.')
            outputs[name] = self._resolve(name, reader)
        return outputs

    def at(self, path: str) -> Level:
        """The subsystem at `path` below this level, or the level itself for ""."""
        name, _, rest = path.partition(".")
        return self.children[name].at(rest) if path else self

    def wiring(self, name: str) -> Mapping[str, list[str]]:
        """The signals on each port of a block, as they are written."""
        block = self.blocks[name]
        with located(self._where(name)):
            if not isinstance(block, Subsystem):
                return block._wiring()
            ports = tuple(
                port for port, each in self.children[name].blocks.items() if isinstance(each, Input)
            )
            if not isinstance(block.in_, dict) and len(ports) != 1:
                raise LoopfoldError('"in" must be an object that names its ports: {"port": "signal"}.')
            return wired(block.in_ if isinstance(block.in_, dict) else {ports[0]: block.in_}, ports)

    def place(
        self, dt: float, every: int = 1, feeds: Mapping[str, Taps] | None = None, gates: tuple[Gate, ...] = ()
    ) -> Iterator[Placed]:
        """Every block at or below this level, which runs each `every` steps with `feeds` on its ports."""
        _ = self.outputs  # a wrong one is an error even if nothing reads it
        for name, block in self.blocks.items():
            reader = f"{self._where(name)} reads"
            ports = {
                port: tuple(tap for signal in signals for tap in self._resolve(signal, reader))
                for port, signals in self.wiring(name).items()
            }
            if feeds and name in feeds:
                ports = {"in": feeds[name]}
            with located(self._where(name)):
                own = every * self._slowdown(name, dt * every)
                if own > _limits.STEPS:
                    raise LoopfoldError(
                        f"it runs less than once in {_limits.STEPS:,} steps. Shorten its period."
                    )
            if name in self.children:
                yield from self.children[name].place(dt, own, ports, gates + self._gates(name, own))
            else:
                yield Placed(self.prefix + name, block, own, dt * own, ports, gates)

    def enable(self, name: str) -> str | None:
        """The signal that a subsystem waits for, as it is written."""
        block = self.blocks[name]
        return block.enable if isinstance(block, Subsystem) else None

    def scope_of(self, entry: Any) -> Scope:
        """In a block's keys, `dt` is the block's own period."""
        if not (isinstance(entry, dict) and "every" in entry and self.scope.period):
            return self.scope
        every = BaseBlock._validated({"every": entry["every"]}, self.scope).every
        return replace(self.scope, period=self.scope.period * every)

    def _gates(self, name: str, every: int) -> tuple[Gate, ...]:
        block = self.blocks[name]
        if not isinstance(block, Subsystem):
            return ()
        if block.enable is None:
            if block.disabled == "reset":
                raise LoopfoldError(
                    f'{self._where(name)}: "disabled" needs a signal under "enable". Add one.'
                )
            return ()
        taps = self._resolve(block.enable, f"{self._where(name)} is enabled by")
        return (Gate(self.prefix + name, taps, every, block.disabled == "reset"),)

    def _slowdown(self, name: str, period: float) -> int:
        """How many of this level's periods make one of the block's."""
        every = self.blocks[name].every
        own_dt = self.children[name].header.dt if name in self.children else None
        if own_dt is None:
            return every
        ratio = in_samples(own_dt, period)
        if ratio < 1 or not ratio.is_integer():
            raise LoopfoldError(
                f'its "dt" of {own_dt:g} s is not a whole multiple of the {period:g} s around it. Change one.'
            )
        if 1 not in (ratio, every) and ratio != every:
            raise LoopfoldError(f'its "dt" means "every": {ratio:g}, but it states {every}. Remove one.')
        return max(int(ratio), every)

    def _signals_of(self, name: str) -> list[str]:
        if name in self.children:
            return [f"{name}.{output}" for output in self.children[name].outputs]
        return [name]

    def _resolve(self, signal: str, reader: str) -> Taps:
        taps = self._whole(signal)
        if taps is not None:
            return taps
        vector, element = split_element(signal)
        taps = self._whole(vector)
        if taps is None:
            raise LoopfoldError(f'{reader} "{signal}", which does not exist. {self._advice(vector)}')
        if len(taps) > 1 or (taps[0].element is not None and element):
            raise LoopfoldError(
                f'{reader} "{signal}", but "{vector}" is not one vector. Name one of its outputs.'
            )
        return taps if taps[0].element is not None else (Tap(taps[0].path, element),)

    def _whole(self, signal: str) -> Taps | None:
        name, dot, output = signal.partition(".")
        if name not in self.children:
            return (Tap(self.prefix + name),) if name in self.blocks and not dot else None
        outputs = self.children[name].outputs
        if dot:
            return outputs.get(output)
        taps = tuple(tap for each in outputs.values() for tap in each)
        return taps if 0 < len(taps) <= _limits.WIDTH else None

    def _advice(self, signal: str) -> str:
        name, _, output = signal.partition(".")
        if signal.startswith("-") and signal[1:] in self.blocks:
            return "Only a Sum takes a minus sign."
        if name in self.children and output in self.children[name].blocks:
            return f'Add "{output}" to the "outputs" of the subsystem.'
        return suggestion(signal, (each for name in self.blocks for each in self._signals_of(name)))

    def _where(self, name: str) -> str:
        return f'block "{self.prefix}{name}"'
