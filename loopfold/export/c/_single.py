"""A step program that computes in float64 what its C code computes in float, so no compiler is needed."""

import math
from dataclasses import replace

import numpy as np

from loopfold.export.c._kinds import Kind, Kinds
from loopfold.export.c._rewrite import rewritten, with_arguments
from loopfold.program._operations import EVALUATE
from loopfold.program._program import Program
from loopfold.program._scalar import Scalar, constant, select
from loopfold.program._tolerance import Tolerance

_SPLITTER = 2.0**29 + 1
"""Veltkamp's constant: it cuts a double's 53 bits down to a float's 24, rounding as the hardware does."""

_OVERFLOW = 2.0**128 - 2.0**103

_ENTRIES_ROUNDED_SINGLY = 4_000
"""In larger matrices only the entries and each row's sum are rounded, to keep the program small."""

_ROUNDING = {*EVALUATE, "input", "state", "random", "lookup", "recall", "dot"} - {"neg", "fabs"}


def single_value(number: Scalar | float) -> float:
    """What a constant is in single precision."""
    if isinstance(number, Scalar):
        number = number.single if isinstance(number, Tolerance) else float(number.data)
    with np.errstate(all="ignore"):
        return float(np.float32(number))


def in_single_precision(program: Program) -> Program:
    kinds = Kinds(program)
    entries = sum(len(scalar.args) for scalar in program.operations() if scalar.op == "dot")

    def operand(old: Scalar, new: Scalar) -> Scalar:
        if kinds[old] is Kind.CONSTANT:
            return constant(single_value(old))
        return _rounded(new) if kinds[old] in (Kind.WHOLE, Kind.TIME) else new

    def rule(scalar: Scalar, args: tuple[Scalar, ...]) -> Scalar:
        if scalar.op != "random" and kinds.working(scalar) is Kind.REAL:
            first = scalar.op == "select"
            converted = (*args[:first], *map(operand, scalar.args[first:], args[first:]))
            args = args if converted == args else converted
        if scalar.op == "dot":
            return _dot([single_value(entry) for entry in scalar.data], args, entries)
        if scalar.op == "invoke":
            return Scalar(scalar.op, args, replace(scalar.data, single=True))
        new = with_arguments(scalar, args)
        return _rounded(new) if scalar.op in _ROUNDING and kinds[scalar] is Kind.REAL else new

    return rewritten(program, rule)


def _dot(row: list[float], vector: tuple[Scalar, ...], entries: int) -> Scalar:
    if entries > _ENTRIES_ROUNDED_SINGLY:
        return _rounded(Scalar("dot", vector, np.array(row)))
    result = constant(0)
    for entry, element in zip(row, vector, strict=True):
        if entry:
            result = _rounded(result + _rounded(entry * element))
    return result


def _rounded(value: Scalar) -> Scalar:
    scaled = value * _SPLITTER
    return select(abs(value) < _OVERFLOW, scaled - (scaled - value), value * math.inf)
