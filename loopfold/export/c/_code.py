"""A C expression that knows when it needs parentheses."""

from enum import IntEnum, auto
from typing import NamedTuple


class Binding(IntEnum):
    """How tightly an operator holds its operands."""

    CHOICE = auto()
    OR = auto()
    AND = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    UNARY = auto()
    ATOM = auto()


class Code(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def at(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def choice(*parts: Code) -> Code:
    return Code("{} ? {} : {}".format(*(each.at(Binding.OR) for each in parts)), Binding.CHOICE)
