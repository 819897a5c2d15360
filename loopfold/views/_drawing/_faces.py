"""What is written on each type of block, and under it."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from loopfold.blocks._arithmetic import Gain, Product, Terms
from loopfold.blocks._block import BaseBlock
from loopfold.blocks._data import DataBlock, DataInverse, DataObserver
from loopfold.blocks._dynamics import Delay, Filter, Integrator, VariableDelay
from loopfold.blocks._first_value import FirstValue
from loopfold.blocks._formulas import ODE, Function
from loopfold.blocks._models import StateSpace, TransferFunction
from loopfold.blocks._nonlinear import Lookup, Saturation
from loopfold.blocks._pid import PID
from loopfold.blocks._plant import Plant
from loopfold.blocks._predictive import DataPredictive
from loopfold.blocks._sources import Constant, Playback, Schedule
from loopfold.blocks._subsystem import Subsystem
from loopfold.views._drawing import _icons
from loopfold.views._drawing._marks import BLUE, INK
from loopfold.views._drawing._type import (
    Face,
    fraction,
    number,
    polynomial,
    power,
    row,
    space,
    stack,
    variable,
    words,
)

Written = Mapping[str, Any]
"""A block's keys as the file has them, with their expressions."""

_NOTHING: Written = {}
_LARGE = 20
_MOST_TERMS = 4
_MOST_FORMULA = 32
_MOST_LISTED = 3
_MOST_GAIN = 10
_MOST_LEVELS = 8


def face(
    block: BaseBlock, inverted: Collection[str] = (), written: Written = _NOTHING, *, continuous: bool = False
) -> Face:
    """`inverted` names the data that an inverse reads. Such data is the paper's Ĝ."""
    match block:
        case DataPredictive():
            return stack(space(0), words("MPC", 16, BLUE), _icons.horizon(52, 14), gap=3)
        case DataObserver():
            trace = _icons.trace(block.data.experiments[0].y, 52, 10)
            return stack(space(0), words("observer", 15, BLUE), trace, gap=3)
        case FirstValue():
            return words("at t = 0", 14)
        case DataBlock():
            return _recording(block, block.data.name in inverted)
        case TransferFunction():
            return _behind(block.delay, _transfer_function(block, written))
        case StateSpace():
            state = "dx/dt" if block.domain == "s" else "x(k+1)"
            return _behind(
                block.delay, stack(variable(f"{state} = Ax + Bu", 13), variable("y = Cx + Du", 13))
            )
        case Gain() if text := _gain_as_written(written):
            return variable(_typeset(text), 14)
        case Gain():
            return words(number(block.gain), 14) if isinstance(block.gain, float) else variable("K")
        case Terms():
            return words("Π" if isinstance(block, Product) else "Σ", _LARGE)
        case Delay():
            return power(variable("z", 18), number(-block.samples))
        case Integrator():
            return _integrator(block, written, continuous)
        case VariableDelay():
            return power(variable("e", 18), "−sθ(t)")
        case Schedule():
            values = np.reshape(block.values, (len(block.times), -1))[:, 0]
            if block.interpolation == "hold" or len(values) < 2:
                return _icons.waveform(*_icons.levels(*values[:_MOST_LEVELS]))
            return _icons.waveform(block.times, values)
        case Lookup(z=[*_]):
            return variable("z (x, y)", 17)
        case Filter():
            return variable("F", _LARGE)
        case PID():
            return words("".join(term for term in _gains(block)) or "PID", 17)
        case Function():
            return _formulas([each.expression.text for each in _listed(block.expr)], "f (u)")
        case ODE():
            rates = [(name, each) for name, rate in block.derivatives.items() for each in _listed(rate)]
            return _formulas(
                [f"{name}′ = {each.expression.text}" for name, each in rates], "dx/dt = f (x, u)"
            )
        case Constant():
            return words(_value(block.value, "constant"), 13)
        case Playback():
            first = block.data.experiments[0]
            return _icons.trace(first.u if block.signal == "inputs" else first.y, 44, 14)
        case Lookup():
            return _icons.characteristic(block.x, block.y)
    if block.type in _icons.WAVEFORMS:
        return _icons.waveform(*_icons.WAVEFORMS[block.type])
    if block.type in _icons.CHARACTERISTICS:
        return _icons.characteristic(*_icons.CHARACTERISTICS[block.type])
    return words(block.type, 14)


def caption(block: BaseBlock, inverted: Collection[str] = (), written: Written = _NOTHING) -> list[str]:
    """The lines under the block, for what its face does not tell."""
    lines = []
    match block:
        case Gain(gain=float(value)) if _gain_as_written(written):
            lines = [f"= {number(value)}"]
        case TransferFunction() if values := _named_coefficients(block, written):
            lines = [", ".join(f"{name} = {number(value)}" for name, value in values.items())]
        case VariableDelay():
            lines = [f"delay up to {number(block.longest)} s"]
        case Subsystem(continuous=True):
            lines = ["continuous"]
        case DataPredictive():
            lines = [f"data: {block.data.name}, N = {block.horizon}", _limited(block)]
        case DataBlock():
            kind = "plant, " if isinstance(block, Plant) else ""
            lines = [f"{kind}data: {block.data.name}" if block.data.name in inverted else f"{kind}data"]
        case Plant() | ODE():
            lines = ["plant"]
        case Filter():
            lines = [f"filter, τ = {_value(block.tau, '…')}"]
        case PID():
            lines = [", ".join(f"k{term.lower()} {k}" for term, k in _gains(block).items() if k)]
            if limits := _limits(block):
                lines.append(f"{limits}, {'no ' * (block.anti_windup == 'none')}anti-windup")
        case Saturation() | Integrator():
            lines = [_limits(block)]
        case _ if block.type in _icons.CHARACTERISTICS or isinstance(block, Lookup):
            lines = ["".join(f" {each.lower()}" if each.isupper() else each for each in block.type).strip()]
    return [*filter(None, lines), *([f"every {block.every}"] if block.every > 1 else [])]


def _limited(block: DataPredictive) -> str:
    keys = {
        "u": [block.lower, block.upper],
        "du/dt": [block.rate],
        "y": [block.output_lower, block.output_upper],
    }
    limited = [name for name, limits in keys.items() if any(each is not None for each in limits)]
    return f"limits on {', '.join(limited)}" * bool(limited)


def _gain_as_written(written: Written) -> str:
    """An expression such as 1/Tt, if it is short enough to stand for its value."""
    text = written["gain"].replace(" ", "") if isinstance(written.get("gain"), str) else ""
    return text if len(text) <= _MOST_GAIN else ""


def _integrator(block: Integrator, written: Written, continuous: bool) -> Face:
    quotient = re.fullmatch(r"(\w+)(?:/(\w+))?", _gain_as_written(written))
    above, below = quotient.groups() if quotient else ("", "")
    gain = variable(above) if above and above.isidentifier() else words(above or _value(block.gain, "K"))
    divisor = [variable(below), space(2)] if below else []
    if continuous:
        return fraction(gain, row(*divisor, variable("s")))
    factor = [] if (above or _value(block.gain, "K")) == "1" else [gain, space(3)]
    step = polynomial([(1, 1), (-1, 0)], "z")
    return fraction(
        row(*factor, variable("dt")), row(*divisor, words("("), step, words(")")) if below else step
    )


def _named_coefficients(block: TransferFunction, written: Written) -> dict[str, float]:
    """The values of the parameters in a model such as 1/(L·s + R), if each coefficient is one or a number."""
    num, den = written.get("num"), written.get("den")
    if not (isinstance(num, list) and isinstance(den, list)) or block._is_matrix or len(den) > _MOST_TERMS:
        return {}
    pairs: Any = zip([*num, *den], [*(block.num or ()), *(block.den or ())], strict=True)
    named = {text: value for text, value in pairs if isinstance(text, str)}
    return named if all(map(str.isidentifier, named)) and len(named) <= _MOST_LISTED else {}


def _recording(block: DataBlock, as_in_the_paper: bool) -> Face:
    name = variable("Ĝ", _LARGE, BLUE) if as_in_the_paper else variable(block.data.name, 16, BLUE)
    if isinstance(block, DataInverse):
        name = power(name, "−1", BLUE)
    return stack(space(0), name, _icons.trace(block.data.experiments[0].y, 52, 10), gap=3)


def _transfer_function(block: TransferFunction, written: Written) -> Face:
    letter = block.domain[0]

    def terms(coefficients: Any) -> list[tuple[float | str, int]]:
        highest = 0 if block.domain == "z^-1" else len(coefficients) - 1
        return [(each, highest - i) for i, each in enumerate(coefficients) if each]

    keys = written if _named_coefficients(block, written) else vars(block)
    above, below = terms(keys["num"] or ()), terms(keys["den"] or ())
    length = len(block.den or ()) if block._has_roots else max(len(above), len(below))
    if block._is_matrix or not below or length > _MOST_TERMS:
        return row(variable("G", 18), words("(", 18), variable(letter, 18), words(")", 18))
    if block._has_roots and block.domain != "z^-1":
        zeros, poles = (_factors(roots, letter) for roots in block._roots())
        gain = [] if zeros and block._gain == 1 else [words(number(block._gain))]
        return fraction(row(*gain, *zeros), row(*poles)) if poles else row(*gain, *zeros)
    if below == [(1, 0)]:
        top = polynomial(above, letter)
        return row(words("("), top, words(")")) if block.delay and len(above) > 1 else top
    return fraction(polynomial(above, letter), polynomial(below, letter))


def _factors(roots: Any, letter: str) -> list[Face]:
    """One for each real root, and one for each complex pair."""
    faces = []
    for root in roots[roots.imag >= 0]:
        terms = [(1, 2), (-2 * root.real, 1), (abs(root) ** 2, 0)] if root.imag else [(1, 1), (-root.real, 0)]
        factor = polynomial([term for term in terms if term[0]], letter)
        faces.append(row(words("("), factor, words(")")) if root else factor)
    return faces


def _behind(dead_time: float | list[list[float]], model: Face) -> Face:
    if isinstance(dead_time, list):
        return row(model, space(5), power(variable("e"), "−θs"))
    exponent = "−s" if dead_time == 1 else f"{number(-dead_time)}s"
    return row(model, space(5), power(variable("e"), exponent)) if dead_time else model


def _formulas(lines: list[str], otherwise: str) -> Face:
    if len(lines) > _MOST_LISTED or max(map(len, lines), default=0) > _MOST_FORMULA or not lines:
        return variable(otherwise, 17)
    return stack(*(words(_typeset(line), 14, INK) for line in lines))


def _typeset(expression: str) -> str:
    return expression.replace("**", "^").translate(str.maketrans({"*": "·", "-": "−"}))


def _gains(block: PID) -> dict[str, str]:
    """The terms that it has, each with its gain; or with nothing, if that is a signal."""
    gains, wired = {"P": block.kp, "I": block.ki, "D": block.kd}, block._wiring()
    return {term: number(k) if k else "" for term, k in gains.items() if k or f"k{term.lower()}" in wired}


def _limits(block: PID | Saturation | Integrator) -> str:
    lower, upper = (None if each is None else _value(each, "…") for each in (block.lower, block.upper))
    if lower and upper:
        return f"{lower} to {upper}"
    return f"from {lower}" if lower else f"up to {upper}" if upper else ""


def _value(value: float | list[float], otherwise: str) -> str:
    if not isinstance(value, list):
        return number(value)
    if len(set(value)) == 1:
        return number(value[0])
    return f"[{', '.join(map(number, value))}]" if len(value) <= _MOST_LISTED else otherwise


def _listed(formulas: Any) -> list[Any]:
    return formulas if isinstance(formulas, list) else [formulas]
