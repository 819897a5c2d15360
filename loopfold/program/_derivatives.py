"""Differentiating a step program, for algebraic loops and for linearisation."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from loopfold._arrays import Array
from loopfold.program._budget import spend
from loopfold.program._python import evaluate
from loopfold.program._scalar import Scalar, apply, constant, in_order, is_wire, select

Gradient = dict[int, Scalar]
"""The derivatives that are not identically zero, by the variable's position."""

_PARTIALS: dict[str, Callable[..., Sequence[Scalar | float]]] = {
    "wire": lambda y, a: (1.0,),
    "add": lambda y, a, b: (1.0, 1.0),
    "sub": lambda y, a, b: (1.0, -1.0),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (1 / b, -y / b),
    "neg": lambda y, a: (-1.0,),
    "fabs": lambda y, a: ((a > 0) - (a < 0),),
    "sqrt": lambda y, a: (0.5 / y,),
    "pow": lambda y, a, b: (b * apply("pow", a, b - 1), y * apply("log", a)),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "log2": lambda y, a: (1 / (math.log(2) * a),),
    "log10": lambda y, a: (1 / (math.log(10) * a),),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (1 + y * y,),
    "asin": lambda y, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda y, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda y, a: (apply("cosh", a),),
    "cosh": lambda y, a: (apply("sinh", a),),
    "tanh": lambda y, a: (1 - y * y,),
    "dot": lambda y, *vector: tuple(y.data.tolist()),
    "result": lambda y, source: _of_result(source, y.data),
}
"""From a scalar and its arguments to its leading partial derivatives. All that is not listed is flat."""

_DIFFERENCE_STEP = 6e-6
"""The cube root of the round-off unit, which is best for a central difference."""


def jacobian(
    roots: Sequence[Scalar], variables: Sequence[Scalar], stop: Callable[[Scalar], bool] = is_wire
) -> list[Gradient]:
    """The gradient of each root, as more scalars. What lies behind `stop` is held fixed.

    So is the result of a repetition: whoever repeats ends with one step outside it, to be differentiated.
    """
    gradients = {variable: {position: constant(1.0)} for position, variable in enumerate(variables)}
    for scalar in in_order(roots, stop):
        if scalar not in gradients:
            gradients[scalar] = {} if stop(scalar) else _chain_rule(scalar, gradients)
    return [gradients[root] for root in roots]


def _chain_rule(scalar: Scalar, gradients: dict[Scalar, Gradient]) -> Gradient:
    args = scalar.args
    if scalar.op == "select":
        if _is_first_sample(args[0]):
            return gradients[args[2]]
        # Selecting, and not weighting, keeps out the NaN of a branch that is not taken.
        then, otherwise = gradients[args[1]], gradients[args[2]]
        return {i: select(args[0], then.get(i, 0.0), otherwise.get(i, 0.0)) for i in then | otherwise}
    if scalar.op == "result":
        args = args[0].args if args[0].op != "repeat" else ()
    if scalar.op not in _PARTIALS or not any(gradients[arg] for arg in args):
        return {}
    gradient: Gradient = {}
    partials = _PARTIALS[scalar.op](scalar, *scalar.args)
    args = args[: len(partials)]
    spend(sum(len(gradients[arg]) for arg in args))
    for arg, partial in zip(args, partials, strict=True):
        for i, derivative in gradients[arg].items():
            term = partial * derivative
            gradient[i] = gradient[i] + term if i in gradient else term
    return gradient


def _is_first_sample(condition: Scalar) -> bool:
    """What a block takes only at its first sample is an initial condition, and no part of its dynamics."""
    return condition.op == "eq" and condition.args[0].op == "count" and condition.args[1].known == 0


def _of_result(source: Scalar, position: int) -> Sequence[Scalar]:
    partials = _differences if source.op == "call" else source.data.routine.partials
    return partials(source, position)


def _differences(call: Scalar, position: int) -> tuple[Scalar, ...]:
    """The partial derivatives of a Python function, which can only be tried."""

    def moved(index: int, distance: Scalar) -> Scalar:
        args = (*call.args[:index], call.args[index] + distance, *call.args[index + 1 :])
        return Scalar("result", (Scalar("call", args, call.data),), position)

    steps = [_DIFFERENCE_STEP * (1 + abs(arg)) for arg in call.args]
    return tuple((moved(i, step) - moved(i, -step)) / (2 * step) for i, step in enumerate(steps))


def slopes_at(roots: Sequence[Scalar], variables: Sequence[Scalar], state: Array) -> Array:
    """The Jacobian at `state`, as numbers, of a function that reads nothing else."""
    zero = constant(0.0)
    slopes = [gradient.get(i, zero) for gradient in jacobian(roots, variables) for i in range(len(variables))]
    return evaluate(slopes, state, 0, np.empty(0)).reshape(len(roots), len(variables))


def is_affine(roots: Sequence[Scalar], variables: Sequence[Scalar]) -> bool:
    """Whether each root is a constant combination of `variables`, plus something that ignores them."""
    dependent = set(variables)
    for scalar in in_order(roots, is_wire):
        if is_wire(scalar) or dependent.isdisjoint(scalar.args):
            continue
        match scalar.op, *(arg.op for arg in scalar.args[:2]):
            case (
                ("add" | "sub" | "neg" | "dot", *_) | ("mul", "constant", _) | ("mul" | "div", _, "constant")
            ):
                dependent.add(scalar)
            case _:
                return False
    return True


def constant_matrix(gradients: Sequence[Gradient], variables: int) -> Array:
    """The Jacobian of an affine function, as numbers."""
    matrix = np.zeros((len(gradients), variables))
    for row, gradient in zip(matrix, gradients, strict=True):
        row[list(gradient)] = [derivative.known for derivative in gradient.values()]
    return matrix
