"""One level of a diagram as the parts that are drawn, and the links between their pins."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from loopfold.blocks._arithmetic import Product, Terms
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._formulas import ODE
from loopfold.blocks._plant import Plant
from loopfold.blocks._sources import Constant, Input
from loopfold.graph._flat import split_element, stacked_width
from loopfold.graph._level import Level

Kind = Literal["block", "source", "junction", "subsystem", "element", "bundle", "inlet", "outlet", "end"]
"""An inlet and an outlet lie on a subsystem's frame. An end is the point of an arrow that leads nowhere."""

MINUS = "−"
ENABLE = "enable "
"""The last pin of a subsystem that has a condition. No Input can have this name."""

_MOST_TERMS_IN_CIRCLES = 9


class Output(NamedTuple):
    signal: str
    """Empty where a wire has no name of its own."""
    wide: bool


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    kind: Kind
    inputs: tuple[str, ...] = ()
    """What is written at each input: its sign, the name of its port, or nothing."""
    outputs: tuple[Output, ...] = ()
    block: BaseBlock | None = None
    is_plant: bool = False
    written: Mapping[str, Any] = field(default_factory=dict)
    """The block's keys, with their expressions."""
    is_continuous: bool = False


class Link(NamedTuple):
    source: str
    output: int
    target: str
    pin: int


@dataclass
class Netlist:
    parts: dict[str, Part] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    recorded: dict[str, int] = field(default_factory=dict)
    """The parts behind the diagram's "outputs", each with the output that is meant."""

    def add(self, part: Part, feeds: Iterable[tuple[str, int] | None] = ()) -> str:
        """A feed of None leaves its pin open, as it may be while a diagram is being edited."""
        self.parts[part.name] = part
        self.links += [Link(*feed, part.name, pin) for pin, feed in enumerate(feeds) if feed]
        return part.name

    def add_end(self, source: str, output: int) -> str:
        return self.add(Part(f"{source}→{output}", "end", ("",)), [(source, output)])

    def is_negative(self, link: Link) -> bool:
        return self.parts[link.target].inputs[link.pin] == MINUS

    def is_wide(self, link: Link) -> bool:
        return self.parts[link.source].outputs[link.output].wide


def netlist(level: Level, widths: Mapping[str, int], outlets: Sequence[str] | None = None) -> Netlist:
    """`outlets` are the outputs that cross the frame, or None for the outermost level."""
    return _Reader(level, widths, outlets).net


class _Reader:
    def __init__(self, level: Level, widths: Mapping[str, int], outlets: Sequence[str] | None) -> None:
        self.net, self._level, self._widths = Netlist(), level, widths
        wiring = {name: {**level.wiring(name)} | _enable(level, name) for name in sorted(level.blocks)}
        listed = (level.header.outputs or ()) if outlets is None else outlets
        read = {*listed, *(each for ports in wiring.values() for port in ports.values() for each in port)}
        self._offered = {name: self._outputs_of(name, read) for name in level.children}
        for name, ports in wiring.items():
            self._add_block(name, ports, framed=outlets is not None)
        for signal in outlets or ():
            self.net.add(Part(f"{signal}→", "outlet", ("",)), [self._feed(signal)])
        for signal in listed:
            name, output = self._pin(signal) or self._pin(split_element(signal)[0]) or ("", 0)
            self.net.recorded.setdefault(name, output)
        self._repeat_constants()
        used = {link[:2] for link in self.net.links}
        for part in list(self.net.parts.values()):
            for output in range(len(part.outputs)):
                if (part.name, output) not in used:
                    self.net.add_end(part.name, output)

    def _repeat_constants(self) -> None:
        """A constant is written again at each further sum that reads it, which spares a long wire."""
        parts, read = self.net.parts, set()
        for i, link in enumerate(self.net.links):
            if isinstance(parts[link.source].block, Constant) and parts[link.target].kind == "junction":
                if link.source in read:
                    copy = self.net.add(replace(parts[link.source], name=f"{link.source} {i}"))
                    self.net.links[i] = link._replace(source=copy)
                read.add(link.source)

    def _outputs_of(self, name: str, read: set[str]) -> list[str]:
        """A subsystem that lists no outputs offers every signal, and shows only those that are used."""
        child = self._level.children[name]
        wanted = read | {split_element(signal)[0] for signal in read}
        whole = child.header.outputs is not None or name in wanted
        return [output for output in child.outputs if whole or f"{name}.{output}" in wanted]

    def _add_block(self, name: str, ports: Mapping[str, list[str]], *, framed: bool) -> None:
        block = self._level.blocks[name]
        signals = [signal for port in ports.values() for signal in port]
        if name in self._level.children:
            outputs = tuple(self._output(f"{name}.{output}") for output in self._offered[name])
            part = Part(
                name, "subsystem", tuple(ports), outputs, block, _has_plant(self._level.children[name])
            )
            self.net.add(part, [self._stacked(f"{name}←{port}", each) for port, each in ports.items()])
            return
        kind: Kind = "block" if signals else "inlet" if framed and isinstance(block, Input) else "source"
        pins = [port if port not in ("in", *each) else "" for port, each in ports.items() for _ in each]
        if isinstance(block, Terms):
            kind = "junction" if len(signals) <= _MOST_TERMS_IN_CIRCLES else "block"
            signs = ("×", "÷") if isinstance(block, Product) else ("+", MINUS)
            pins = [signs[marked] for marked, _ in block._terms()]
        part = Part(name, kind, tuple(pins), (self._output(name),), block, isinstance(block, Plant | ODE))
        part = replace(part, written=self._level.header.blocks[name], is_continuous=self._level.is_continuous)
        self.net.add(part, [self._feed(signal) for signal in signals])

    def _output(self, signal: str) -> Output:
        return Output(signal, stacked_width(self._level._resolve(signal, ""), self._widths) > 1)

    def _pin(self, signal: str) -> tuple[str, int] | None:
        name, dot, output = signal.partition(".")
        if name in self._offered:
            offered = self._offered[name]
            return (name, offered.index(output)) if dot and output in offered else None
        return (name, 0) if name in self._level.blocks else None

    def _feed(self, signal: str) -> tuple[str, int] | None:
        """The pin that carries `signal`, after adding the part that picks or stacks it if one is needed."""
        if (pin := self._pin(signal)) or not signal:
            return pin
        if signal in self._offered:
            return self._stacked(f"{signal}.", [f"{signal}.{output}" for output in self._offered[signal]])
        if signal not in self.net.parts:
            vector = self._feed(split_element(signal)[0])
            self.net.add(Part(signal, "element", ("",), (Output("", False),)), [vector])
        return signal, 0

    def _stacked(self, name: str, signals: list[str]) -> tuple[str, int] | None:
        if len(signals) == 1:
            return self._feed(signals[0])
        if name not in self.net.parts:
            feeds = [self._feed(signal) for signal in signals]
            self.net.add(Part(name, "bundle", ("",) * len(feeds), (Output("", True),)), feeds)
        return name, 0


def _enable(level: Level, name: str) -> dict[str, list[str]]:
    return {ENABLE: [signal]} if (signal := level.enable(name)) else {}


def _has_plant(level: Level) -> bool:
    own = level.is_continuous or any(isinstance(block, Plant | ODE) for block in level.blocks.values())
    return own or any(map(_has_plant, level.children.values()))
