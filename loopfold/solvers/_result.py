"""The signals that a run recorded."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, suggestion
from loopfold._files import StrPath, replacing_csv
from loopfold.graph._flat import columns, split_element

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_CSV_VALUES_AT_ONCE = 200_000


class NotRecorded(LoopfoldError, KeyError):
    __str__ = LoopfoldError.__str__


def data_frame(values: Any, **labels: Any) -> pandas.DataFrame:
    """A copy of `values`. pandas is optional, and slow to import."""
    try:
        import pandas
    except ImportError:
        raise LoopfoldError("to_pandas needs pandas. Install it with: pip install pandas") from None
    return pandas.DataFrame(values, copy=True, **labels)


class Result(Mapping[str, Array]):
    """The recorded signals by name: (N,) for a scalar, and (N, width) for a vector.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> result = lf.simulate(loop)
    >>> result.t.shape, result["y"].shape
    ((2501,), (2501,))
    """

    def __init__(
        self,
        table: Array,
        widths: Mapping[str, int],
        dt: float,
        backend: str,
        first: int = 0,
        set_points: Mapping[str, str] | None = None,
    ) -> None:
        self.dt = dt
        self.backend = backend
        """The back end that ran: "native" or "python"."""
        self._table = table
        self._widths = widths
        self._starts = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
        self._first = first
        self._set_points = set_points or {}

    @cached_property
    def t(self) -> Array:
        """The time of each sample, in seconds."""
        return np.arange(self._first, self._first + len(self._table), dtype=float) * self.dt

    def __getitem__(self, name: str) -> Array:
        if name in self._widths:
            start, width = self._starts[name], self._widths[name]
            return self._table[:, start] if width == 1 else self._table[:, start : start + width]
        vector, element = split_element(str(name))
        if element is not None and element < self._widths.get(vector, 0):
            return self._table[:, self._starts[vector] + element]
        raise NotRecorded(f'"{name}" is not among the recorded "outputs". {suggestion(vector, self._widths)}')

    def __iter__(self) -> Iterator[str]:
        return iter(self._widths)

    def __len__(self) -> int:
        return len(self._widths)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or self._widths != other._widths:
            return False
        return np.array_equal(self.t, other.t) and all(
            np.array_equal(self[name], other[name]) for name in self
        )

    def __repr__(self) -> str:
        return f"<Result: {len(self._table):,} samples of {', '.join(self)}>"

    def _repr_png_(self) -> bytes:
        from loopfold.views._time_plot import result_png

        return result_png(self)

    def plot(
        self,
        path: StrPath | None = None,
        *,
        compare: Result | Sequence[Result] | Mapping[str, Result] = (),
        label: str = "",
        title: str = "",
    ) -> Figure:
        """A Matplotlib figure with a panel for each signal, which a set point shares with its output.

        With a `path`, it is also saved as .png, .svg or .pdf. The results in `compare` are drawn over this
        one. A dict gives their names for the legend, and `label` gives this one's.
        """
        from loopfold.views._time_plot import results_plot

        if isinstance(path, Mapping | list | tuple):
            raise LoopfoldError("the first argument of plot is a path. Give other results as compare=...")
        others: dict[str, Any]
        if isinstance(compare, Result) or not isinstance(compare, Mapping):
            listed = compare if isinstance(compare, Sequence) else [compare]
            others = {f"run {number}": each for number, each in enumerate(listed, start=2)}
        else:
            others = {str(name): each for name, each in compare.items()}
        if not all(isinstance(each, Result) for each in others.values()):
            raise LoopfoldError("compare takes what simulate returns: one result, a list of them, or a dict.")
        if not any(each is self for each in others.values()):
            label = label or "run 1" * bool(others)
            if label in others:
                raise LoopfoldError(f'two results are called "{label}". Give this one another label.')
            others = {label: self, **others}
        return results_plot(others, path, title)

    def to_pandas(self) -> pandas.DataFrame:
        """A column for each element of each signal, indexed by `t`."""
        return data_frame(self._table, index=self.t, columns=self._columns).rename_axis("t")

    def to_csv(self, path: StrPath) -> None:
        """Write `t` and the signals, as floats that read back exactly."""
        with replacing_csv(path) as draft, draft.open("wb") as file:
            file.writelines(self._csv())

    @property
    def _columns(self) -> list[str]:
        return columns(self._widths)

    def _csv(self) -> Iterator[bytes]:
        """The lines of the CSV file, with the header only if this is the start of the run."""
        if self._first == 0:
            yield (",".join(["t", *self._columns]) + "\n").encode()
        count = max(1, _CSV_VALUES_AT_ONCE // (1 + self._table.shape[1]))
        for start in range(0, len(self._table), count):
            rows = np.column_stack([self.t[start : start + count], self._table[start : start + count]])
            # Pydantic's JSON writer prints the shortest exact floats several times faster than Python does.
            yield to_json(rows.tolist())[2:-2].replace(b"],[", b"\n") + b"\n"
