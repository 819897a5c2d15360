"""Which recorded signal is the set point of which, so that a plot can show the two together."""

import re
from collections.abc import Iterator, Mapping

from loopfold.blocks._arithmetic import Mux, Sum
from loopfold.blocks._dynamics import Delay, Filter
from loopfold.blocks._nonlinear import Quantizer, RateLimiter
from loopfold.blocks._pid import PID
from loopfold.blocks._sources import Input, Noise
from loopfold.graph._flat import Flat, Placed, Taps

_MOST_SIGNALS = 200
_MOST_STEPS_BACK = 8

_CUSTOMS = (
    (r"y(_?\d*|\[\d+\])", r"r\1"), (r"y\[0\]", "r"), (r"pv(_?\d*)", r"sp\1"), (r"PV(_?\d*)", r"SP\1"),
    (r"(.+)", r"\1_ref"), (r"(.+)", r"\1_sp"), (r"(.+)", r"\1_set"),
)  # fmt: skip
"""The name of an output, and that of its set point."""


def set_points(flat: Flat) -> dict[str, str]:
    """For each output that has one. The field's customary names come first, and then the wiring."""
    if not 1 < len(flat.outputs) <= _MOST_SIGNALS:
        return {}
    widths, names = flat.output_widths, {taps: name for name, taps in flat.outputs.items()}
    pairs = [
        (name, match.expand(other))
        for name in widths
        for pattern, other in _CUSTOMS
        if (match := re.fullmatch(pattern, name))
    ]
    for wanted, measured in (pair for placed in flat.blocks.values() for pair in _compared(placed)):
        origins = list(_origins(flat, wanted))
        source = flat.blocks[origins[-1][0].path]
        if isinstance(source.block, PID) or not source.ports:
            pairs += [(_first(_origins(flat, measured), names), _first(reversed(origins), names))]
    found: dict[str, str] = {}
    for name, other in pairs:
        if name in widths and widths.get(other) in (1, widths[name]) and other != name and other not in found:
            found.setdefault(name, other)
    return found


def _compared(placed: Placed) -> Iterator[tuple[Taps, Taps]]:
    """What the block may take for a set point and a measurement."""
    if {"r", "y"} <= placed.ports.keys():
        yield placed.ports["r"], placed.ports["y"]
    elif isinstance(placed.block, Sum) and len(placed.ports) <= 3:
        terms = list(zip(placed.block._terms(), placed.ports.values(), strict=True))
        added, subtracted = ([taps for (minus, _), taps in terms if minus == side] for side in (False, True))
        yield from zip(added[:1], subtracted, strict=False)


def _origins(flat: Flat, taps: Taps) -> Iterator[Taps]:
    """The signal, and then those that it is a filtered, delayed or noisy copy of."""
    for _ in range(_MOST_STEPS_BACK):
        yield taps
        placed = flat.blocks[taps[0].path]
        feeds = [
            each for each in placed.ports.values() if not isinstance(flat.blocks[each[0].path].block, Noise)
        ]
        is_copy = isinstance(placed.block, Input | Mux | Sum | Filter | Delay | RateLimiter | Quantizer)
        if len(taps) > 1 or taps[0].element is not None or not is_copy or len(feeds) != 1:
            return
        taps = feeds[0]


def _first(signals: Iterator[Taps], names: Mapping[Taps, str]) -> str:
    return next((names[taps] for taps in signals if taps in names), "")
