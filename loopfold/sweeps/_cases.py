"""The runs that a sweep is asked for."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopfold import _limits
from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, located, suggestion
from loopfold.graph._parameters import finite_number

Values = Mapping[str, ArrayLike] | Sequence[Mapping[str, float]]
Seeds = int | Iterable[int]


@dataclass(frozen=True, eq=False)
class Cases:
    names: tuple[str, ...]
    values: Array
    """A row for each run, and a column for each name."""
    seeds: NDArray[np.int64] | None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Cases":
        return Cases(self.names, self.values[part], None if self.seeds is None else self.seeds[part])

    def parameters(self, run: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[run].tolist(), strict=True))

    def seed(self, run: int) -> int | None:
        return None if self.seeds is None else int(self.seeds[run])


def cases(parameters: Values | None, seeds: Seeds | None, declared: Mapping[str, Any]) -> Cases:
    """Every combination, the last name changing fastest, and the seed faster still."""
    if seeds is None and (parameters is None or (isinstance(parameters, Sized) and not len(parameters))):
        raise LoopfoldError("there is nothing to sweep. Give values of a parameter, or a number of seeds.")
    drawn = None if seeds is None else _seeds(seeds)
    repeats = 1 if drawn is None else len(drawn)
    if parameters is None or isinstance(parameters, Mapping):
        axes = _columns(parameters or {}, declared)
        _require_few(repeats * math.prod(map(len, axes.values())))
        columns = [column.ravel() for column in np.meshgrid(*axes.values(), indexing="ij")]
    else:
        axes = _columns(_by_name(parameters), declared)
        _require_few(repeats * len(parameters))
        columns = list(axes.values())
    points = np.column_stack(columns) if columns else np.empty((1, 0))
    return Cases(
        tuple(axes),
        np.repeat(points, repeats, axis=0),
        None if drawn is None else np.tile(drawn, len(points)),
    )


def joined(parts: Sequence[Cases]) -> Cases:
    seeds = [part.seeds for part in parts if part.seeds is not None]
    return Cases(
        parts[0].names, np.vstack([part.values for part in parts]), np.hstack(seeds) if seeds else None
    )


def _by_name(points: Any) -> dict[str, list[float]]:
    if not isinstance(points, Sequence) or not all(isinstance(point, Mapping) for point in points):
        raise LoopfoldError('parameters must be a dict such as {"tau": [0.2, 0.5]}, or a list of dicts.')
    if any(point.keys() != points[0].keys() for point in points):
        raise LoopfoldError("the dicts in parameters name different parameters. Give them all the same.")
    return {name: [point[name] for point in points] for name in (points[0] if points else ())}


def _columns(given: Mapping[str, Any], declared: Mapping[str, Any]) -> dict[str, Array]:
    columns = {}
    for name, values in given.items():
        if name not in declared:
            advice = suggestion(str(name), declared) if declared else 'Declare it under "parameters".'
            raise LoopfoldError(f'there is no parameter "{name}". {advice}')
        if np.size(declared[name]) > 1:
            raise LoopfoldError(
                f'"{name}" has several elements, and a sweep varies numbers. Write it in terms of numbers, '
                f'as in "{name}": ["k1", "k2"], and sweep those.'
            )
        with located(f'a value of "{name}"'):
            columns[name] = _numbers(values)
        if not len(columns[name]):
            raise LoopfoldError(f'"{name}" is given no values. Give it at least one.')
    return columns


def _numbers(values: Any) -> Array:
    is_vector = type(values) is np.ndarray and values.ndim == 1 and values.dtype == float
    if is_vector and np.isfinite(values).all():
        return np.array(values)
    return np.array([finite_number(value) for value in _listed(values)])


def _seeds(given: Any) -> NDArray[np.int64]:
    seeds = _listed(range(given) if _is_whole(given) else given)
    if not seeds or not all(_is_whole(seed) and 0 <= seed < 2**63 for seed in seeds):
        raise LoopfoldError("seeds must be a count of 1 or more, or a list of whole numbers from 0.")
    return np.array(seeds, dtype=np.int64)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _listed(values: Any) -> list[Any]:
    values = values.item() if isinstance(values, np.ndarray) and not values.ndim else values
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    if isinstance(values, range):
        _require_few(len(values[: _limits.RUNS + 1]))
    return list(islice(values, _limits.RUNS + 1))


def _require_few(runs: int) -> None:
    if runs > _limits.RUNS:
        raise LoopfoldError(f"a sweep has at most {_limits.RUNS:,} runs. Give it fewer values or seeds.")
