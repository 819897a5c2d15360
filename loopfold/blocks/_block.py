"""What every block is: its fields are its JSON keys, and `step` is its equations."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import Field

from loopfold._errors import LoopfoldError, listing, located, suggestion
from loopfold.blocks._clock import Clock
from loopfold.blocks._help import Documented
from loopfold.blocks._keys import Keys
from loopfold.blocks._plain import plain

Numbers = float | Annotated[list[float], Field(min_length=1)]
"""One number for every element, or a number for each."""

Parameter = Numbers | Annotated[list[Annotated[list[float], Field(min_length=1)]], Field(min_length=1)]
"""A number, a vector or a matrix."""

Signals = str | Annotated[list[str], Field(min_length=1)]
"""A signal, or several stacked into one vector."""

Count = Annotated[int, Field(ge=1, le=10**9)]

TYPES: dict[str, "Kind"] = {}
"""Every block class by its name in a file. Defining a class puts it here."""

_GIVING_WAY = {"DataObserver", "DataPredictive", "FirstValue", "Schedule", "VariableDelay"}
"""These names were free in an earlier release, so a user's class may have one, and then takes its place."""


class Equations(Protocol):
    def start(self) -> Any: ...

    def step(self, state: Any, u: Any, clock: Clock, /) -> tuple[Any, Any]: ...


class BaseBlock(Keys, metaclass=Documented):
    type: ClassVar[str]
    """The value of "type" in a file: the name of the class."""

    every: Count = 1
    description: str = ""

    def __init__(self, /, *arguments: Any, **keys: Any) -> None:
        with located(self.type):
            positional = self._named(arguments)
            for key in positional.keys() & keys.keys():
                raise LoopfoldError(f'"{key}" is given twice. Remove one.')
            self._fill(plain(positional | keys), None)

    @classmethod
    def _named(cls, arguments: Sequence[Any]) -> dict[str, Any]:
        """The first argument is "in". If one other key is required, it may follow."""
        others = [name for name in cls.model_fields if name not in ("in_", "every", "description")]
        required = [name for name in others if cls.model_fields[name].is_required()]
        names = ["in"] * ("in_" in cls.model_fields) + required * (len(required) == 1)
        if not others and len(arguments) > 1 and all(isinstance(each, str) for each in arguments):
            return {"in": list(arguments)}
        if any(each is not None for each in arguments[len(names) :]):
            call = ", ".join(
                [*['"u"'] * ("in" in names), *(f"{name}=..." for name in (required or others)[:3])]
            )
            raise LoopfoldError(f"give its keys by name, as in {cls.type}({call}).")
        return {name: value for name, value in zip(names, arguments, strict=False) if value is not None}

    def __init_subclass__(cls, *, abstract: bool = False) -> None:
        super().__init_subclass__()
        if abstract or cls.__name__.startswith("_"):
            return
        if cls.__name__ in TYPES and TYPES[cls.__name__]._is_built_in() and cls.__name__ not in _GIVING_WAY:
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

    `step` is given them as one signal; or as a dict of signals, if the class names its `ports`. If it
    names `optional_ports` instead, "in" may be either a signal or an object with some of those.
    """

    ports: ClassVar[tuple[str, ...]] = ()
    optional_ports: ClassVar[tuple[str, ...]] = ()

    in_: Signals | dict[str, Signals] = Field(alias="in")

    def _wiring(self) -> Mapping[str, list[str]]:
        if not isinstance(self.in_, dict):
            if self.ports:
                raise LoopfoldError(f'"in" must be an object with a signal for {listing(self.ports)}.')
            return {"in": as_list(self.in_)}
        if not (self.ports or self.optional_ports):
            raise LoopfoldError(
                f'a {self.type} has no named ports. Write "in" as a signal or a list of them.'
            )
        return wired(self.in_, self.ports, self.optional_ports)


def wired(
    given: Mapping[str, str | list[str]], ports: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, list[str]]:
    """`given`, if it has a signal for each of `ports`, and for nothing else but `optional` ones."""
    for port in given:
        if port not in ports + optional:
            raise LoopfoldError(f'it has no input port "{port}". {suggestion(port, ports + optional)}')
    for port in ports:
        if port not in given:
            raise LoopfoldError(f'its input port "{port}" is not wired. Give it a signal under "in".')
    return {port: as_list(given[port]) for port in ports + optional if port in given}


def as_list(signals: str | list[str]) -> list[str]:
    return [signals] if isinstance(signals, str) else signals


def widest(input_width: int, *keys: float | list[float] | None) -> int:
    """The width of a block that acts element by element."""
    return max([input_width, *(len(key) for key in keys if isinstance(key, list))])
