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

    @property
    def counts_two_ways(self) -> bool:
        return bool(self.by_number) and self.by_number[0] is not self.by_name[0]

    def is_second_choice(self, table: Table) -> bool:
        """Whether `table` is one of the readings, and another is likelier."""
        return any(self._made.get(reading) is table for reading in self.by_name[1:])

    def likeliest(self) -> Table:
        """The first reading that has names for its columns, or its pivot if it is plainly a long table."""
        first = next(self.readings())
        if (long := self._pivoted(first)) and long.is_evident:
            return long
        if first.clock is None and (named := next(filter(_has_names, self.readings()), None)):
            return named
        if isinstance(fault := self._made[self.by_name[0]], LoopfoldError):
            raise LoopfoldError(str(fault))
        return first

    def _pivoted(self, table: Table) -> Long | None:
        if table not in self._long:
            self._long[table] = pivoted(table)
        return self._long[table]


def _has_names(table: Table) -> bool:
    return any(each.name and not (each.rare or each.stamped) for each in table.headings)
