"""A file, a sheet or a member of a JSON object, with the ways in which it can be read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from loopfold._errors import LoopfoldError
from loopfold.logs._long import Long, pivoted
from loopfold.logs._table import Table

Reading = Callable[[], Table]


@dataclass(eq=False)
class Part:
    """The columns that the user names settle which reading is meant. Each is made only when it is needed."""

    file: str
    where: str
    name: str
    """What stands before a "!" to choose it."""
    by_name: Sequence[Reading]
    """The readings in which to look for columns, the likeliest first."""
    by_number: Sequence[Reading] = ()
    """Those in which to count them, if they differ."""
    is_sheet: bool = False
    """Sheets are alternatives, where other parts are experiments."""
    _made: dict[Reading, Table | LoopfoldError] = field(default_factory=dict)
    _long: dict[Table, Long | None] = field(default_factory=dict)

    def readings(self, *, numbered: bool = False) -> Iterator[Table]:
        """At least one, or the reason why the likeliest cannot be made."""
        faults, count = [], 0
        for reading in (numbered and self.by_number) or self.by_name:
            if reading not in self._made:
                try:
                    self._made[reading] = reading()
                except LoopfoldError as error:
                    self._made[reading] = error
            if not isinstance(table := self._made[reading], Table):
                faults.append(str(table))
                continue
            count += 1
            yield table
            if long := self._pivoted(table):
                yield long
        if not count:
            raise LoopfoldError(faults[0])

    def likeliest(self) -> Table:
        table = next(self.readings())
        long = self._pivoted(table)
        return long if long and long.is_evident else table

    def _pivoted(self, table: Table) -> Long | None:
        if table not in self._long:
            self._long[table] = pivoted(table)
        return self._long[table]
