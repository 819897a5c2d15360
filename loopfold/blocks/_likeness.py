"""Telling which blocks differ in nothing but their real numbers and the names of their signals."""

import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from loopfold.blocks._block import BaseBlock
from loopfold.blocks._formulas import Formula

_MARK = re.compile(r"\W*")
_LONGEST_LIST = 32


def likeness(block: BaseBlock, widths: Mapping[str, int], period: float) -> tuple[Hashable, list[float]]:
    """What like blocks have in common, and this one's numbers. `widths` are those of its ports."""
    numbers: list[float] = []

    def shape(value: Any) -> Hashable:
        kind = type(value)
        if kind is float:
            numbers.append(value)
            return float
        if kind is list:
            return tuple([shape(each) for each in value]) if len(value) <= _LONGEST_LIST else repr(value)
        if kind is Formula:  # whose numbers can be indices, and so change a width
            return value.expression.text, repr(
                [value.parameters.get(name) for name in value.expression.names]
            )
        if kind is dict:
            return tuple([(name, shape(each)) for name, each in value.items()])
        return value if value is None or kind in (int, str, bool) else id(value)

    if not block._is_built_in() or block.__pydantic_private__:
        return id(block), numbers
    keys = vars(block)
    shapes = [shape(value) for name, value in keys.items() if name not in ("in_", "description")]
    return (type(block), period, _marks(keys.get("in_")), *widths.items(), *shapes), numbers


def with_numbers(block: BaseBlock, numbers: Iterator[Any]) -> BaseBlock:
    """A copy that has these in the places of those that `likeness` gives."""

    def filled(value: Any) -> Any:
        if type(value) is list and len(value) <= _LONGEST_LIST:
            return [filled(each) for each in value]
        if type(value) is dict:
            return {name: filled(each) for name, each in value.items()}
        return next(numbers) if type(value) is float else value

    return block.model_copy(update={name: filled(value) for name, value in vars(block).items()})


def _marks(signals: Any) -> Hashable:
    """Such as the minus signs of a Sum."""
    if isinstance(signals, str):
        return signals[:1].isalnum() or _MARK.match(signals)[0]  # type: ignore[index]
    return tuple(map(_marks, signals)) if isinstance(signals, list) else None
