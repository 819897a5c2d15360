"""What a sweep found: one row for each run."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from loopfold._errors import counted, suggestion
from loopfold._files import StrPath, replacing_csv
from loopfold.graph._flat import columns
from loopfold.solvers._result import NotRecorded, data_frame
from loopfold.sweeps._cases import Cases
from loopfold.sweeps._job import OK, Outcomes
from loopfold.sweeps._scores import Judged

if TYPE_CHECKING:
    import pandas

_MOST_PRINTED = 20
_ROWS_AT_ONCE = 10_000


class Sweep(Mapping[str, NDArray[Any]]):
    """The columns by name: the parameters, `seed`, the figures, `status` and `message`."""

    def __init__(self, cases: Cases, judged: Judged, widths: Mapping[str, int], outcomes: Outcomes) -> None:
        self._judged = judged
        self._figures = columns(widths)
        status, message = np.full(len(cases), OK, dtype=object), np.full(len(cases), "", dtype=object)
        for run, failure in outcomes.failures.items():
            status[run], message[run] = failure
        found = {
            **({} if cases.seeds is None else {"seed": cases.seeds}),
            **dict(zip(self._figures, outcomes.scores.T, strict=True)),
            "status": status,
            "message": message,
        }
        self._parameters = [f"parameters.{name}" if name in found else name for name in cases.names]
        self._columns: dict[str, NDArray[Any]] = {
            **dict(zip(self._parameters, cases.values.T, strict=True)),
            **found,
        }

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise NotRecorded(f'the sweep has no column "{name}". {suggestion(str(name), self._columns)}')
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sweep) and list(self._csv()) == list(other._csv())

    def __repr__(self) -> str:
        return f"<Sweep: {self._headline()}>"

    def __str__(self) -> str:
        """The rows if they are few, and otherwise the range of each figure."""
        rows = self._all_rows() if len(self["status"]) <= _MOST_PRINTED else self._ranges()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([self._headline(), *("  ".join(map(str.rjust, row, widths)) for row in rows)])

    def _repr_png_(self) -> bytes:
        from loopfold.views._sweep_plot import sweep_png

        return sweep_png(self)

    def plot(self, path: StrPath, *, title: str = "") -> None:
        """Save each figure against the parameters, or its histogram over seeds, as .png, .svg or .pdf."""
        from loopfold.views._sweep_plot import save_sweep_plot

        save_sweep_plot(self, path, title)

    def to_pandas(self) -> pandas.DataFrame:
        return data_frame(self._columns)

    def to_csv(self, path: StrPath) -> None:
        """Write the table, with floats that read back exactly."""
        with replacing_csv(path) as draft, draft.open("wb") as file:
            file.writelines(self._csv())

    def _csv(self) -> Iterator[bytes]:
        yield (",".join(self) + "\n").encode()
        for first in range(0, len(self["status"]), _ROWS_AT_ONCE):
            text = io.StringIO()
            parts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in self.values())
            csv.writer(text, lineterminator="\n").writerows(zip(*parts, strict=True))
            yield text.getvalue().encode()

    def _headline(self) -> str:
        failed = "".join(
            f", {count:,} {name}" for name, count in Counter(self["status"]).items() if name != OK
        )
        return f"{counted(len(self['status']), 'run')}{failed}; {self._judged}"

    def _first_failures(self) -> Iterator[str]:
        for status in dict.fromkeys(self["status"]):
            if status != OK:
                run = int((self["status"] == status).argmax())
                yield f"the first run marked {status} has {self._case(run)}: {self['message'][run]}"

    def _case(self, run: int) -> str:
        names = [*self._parameters, *(["seed"] if "seed" in self and "seed" not in self._parameters else [])]
        return ", ".join(f"{name} = {_cell(self[name][run])}" for name in names)

    def _all_rows(self) -> list[Sequence[str]]:
        names = [name for name in self if name != "message"]
        return [names, *zip(*(map(_cell, self[name]) for name in names), strict=True)]

    def _ranges(self) -> list[Sequence[str]]:
        rows: list[Sequence[str]] = [["", "least", "median", "greatest", "least at"]]
        for name in self._figures:
            known = self[name][~np.isnan(self[name])]
            if len(known):
                best = int(np.flatnonzero(self[name] == known.min())[0])
                rows.append(
                    [name, *map(_cell, (known.min(), np.median(known), known.max())), self._case(best)]
                )
        return rows if rows[1:] else []


def _cell(value: object) -> str:
    return ("-" if np.isnan(value) else f"{value:.6g}") if isinstance(value, float) else str(value)
