"""What every block is: its fields are its JSON keys, and `step` is its equations."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import Field

from loopfold._errors import LoopfoldError, listing, located, suggestion
from loopfold.blocks._clock import Clock
from loopfold.blocks._keys import Keys
from loopfold.blocks._plain import plain

Numbers = float | Annotated[list[float], Field(min_length=1)]
"""One number for every element, or a number for each."""

Signals = str | Annotated[list[str], Field(min_length=1)]
"""A signal, or several stacked into one vector."""

Count = Annotated[int, Field(ge=1, le=10**9)]

TYPES: dict[str, "Kind"] = {}
"""Every block class by its name in a file. Defining a class puts it here."""


class Equations(Protocol):
    def start(self) -> Any: ...

    def step(self, state: Any, u: Any, clock: Clock, /) -> tuple[Any, Any]: ...


class BaseBlock(Keys):
    type: ClassVar[str]
    """The value of "type" in a file: the name of the class."""

    every: Count = 1
    description: str = ""

    def __init__(self, source: Any = None, /, **keys: Any) -> None:
        with located(self.type):
            self._fill(plain(keys if source is None else {"in": source, **keys}), None)

    def __init_subclass__(cls, *, abstract: bool = False) -> None:
        super().__init_subclass__()
        if abstract or cls.__name__.startswith("_"):
            return
        if cls.__name__ in TYPES and TYPES[cls.__name__]._is_built_in():
            raise LoopfoldError(f"Loopfold already has a block called {cls.__name__}. Rename the class.")
        cls.type = cls.__name__
        TYPES[cls.type] = cls

    def start(self) -> Any:
        """The state at time 0: None, a number (held for each element), a list, or a tuple of these."""
        return None

    def step(self, state: Any, u: Any, clock: Clock, /) -> tuple[Any, Any]:
        """The output now and the state one period later, as a pure function of the arguments."""
        raise LoopfoldError(f"the class {self.type} has no equations. Give it a `step` method.")

    def output_width(self, input_width: int) -> int | None:
        """The width of the output, given that of the widest input; or None to find out by calling `step`."""
        return None

    def _wiring(self) -> Mapping[str, list[str]]:
        """The signals that are stacked on each port. The port of a block with only one is "in"."""
        return {}

    def _equations(self, period: float, input_width: int) -> Equations:
        return self

    def _as_plain(self) -> dict[str, Any]:
        fields = type(self).model_fields
        given = sorted(self.model_fields_set, key=lambda name: (name != "in_", list(fields).index(name)))
        return {
            "type": self.type,
            **{fields[name].alias or name: plain(getattr(self, name)) for name in given},
        }

    @classmethod
    def _is_built_in(cls) -> bool:
        return cls.__module__.startswith("loopfold.blocks.")

    @classmethod
    def _forms(cls) -> Sequence["Kind"]:
        """The classes behind this type, if it takes several sets of keys."""
        return [cls]

    @classmethod
    def _form(cls, keys: Mapping[str, Any]) -> "Kind":
        return cls


Kind = type[BaseBlock]


class Source(BaseBlock, abstract=True):
    """A block that reads no signal. Its `step` is given None for `u`."""


class Block(BaseBlock, abstract=True):
    """A block that reads the signals named by "in", which in Python is the first argument.

    `step` is given them as one signal; or as a dict of signals, if the class names its `ports`.
    """

    ports: ClassVar[tuple[str, ...]] = ()

    in_: Signals | dict[str, Signals] = Field(alias="in")

    def _wiring(self) -> Mapping[str, list[str]]:
        if not isinstance(self.in_, dict):
            if self.ports:
                raise LoopfoldError(f'"in" must be an object with a signal for {listing(self.ports)}.')
            return {"in": as_list(self.in_)}
        if not self.ports:
            raise LoopfoldError(
                f'a {self.type} has no named ports. Write "in" as a signal or a list of them.'
            )
        return wired(self.in_, self.ports)


def wired(given: Mapping[str, str | list[str]], ports: tuple[str, ...]) -> dict[str, list[str]]:
    """`given`, if it has a signal for each of `ports` and for nothing else."""
    for port in given:
        if port not in ports:
            raise LoopfoldError(f'it has no input port "{port}". {suggestion(port, ports)}')
    for port in ports:
        if port not in given:
            raise LoopfoldError(f'its input port "{port}" is not wired. Give it a signal under "in".')
    return {port: as_list(given[port]) for port in ports}


def as_list(signals: str | list[str]) -> list[str]:
    return [signals] if isinstance(signals, str) else signals


def widest(input_width: int, *keys: float | list[float] | None) -> int:
    """The width of a block that acts element by element."""
    return max([input_width, *(len(key) for key in keys if isinstance(key, list))])
