"""A log and what the user says of it, as the text of the flags that would say the same in a terminal."""

import os
import shlex
import subprocess
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from loopfold._errors import LoopfoldError
from loopfold.design._settings import ROBUSTNESS, Settings
from loopfold.logs._description import Description
from loopfold.logs._log import Log


@dataclass(frozen=True)
class Flags:
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    setpoint: tuple[str, ...] = ()
    disturbances: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    dt: str = ""
    step: str = ""
    between: str = ""
    time_unit: str = ""
    decimal: str = ""
    period: str = ""

    form: str = ""
    tau: str = ""
    robustness: str = ""
    input_noise: str = ""
    limits: str = ""
    output_limits: str = ""
    rate: str = ""

    @property
    def of_the_log(self) -> Self:
        return type(self)(**{each.name: getattr(self, each.name) for each in fields(Description)})

    def description(self) -> Description:
        given: dict[str, Any] = {
            each.name: text for each in fields(Description) if (text := self._text(each.name))
        }
        given.update({name: self._numbers(name, 1)[0] for name in given.keys() & {"dt", "period"}})
        return Description(**given)

    def settings(self, log: Log) -> Settings:
        return Settings.of(
            log,
            self.form or "auto",
            self._numbers("tau") or None,
            self._pairs("limits"),
            self._numbers("robustness", 1)[0] if self.robustness else ROBUSTNESS,
            self._numbers("input_noise", 1)[0] if self.input_noise else None,
            self._pairs("output_limits"),
            self._numbers("rate") or None,
        )

    def command(self, name: str, file: str, *rest: str) -> str:
        words = ["loopfold", name, f"./{file}" if file.startswith("-") else file]
        for flag in asdict(self):
            if text := self._text(flag):
                option = f"--{flag.replace('_', '-')}"
                words += [f"{option}={text}"] if text.startswith("-") else [option, text]
        return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([*words, *rest])

    def _text(self, flag: str) -> str:
        value = getattr(self, flag)
        return value.replace(" ", "") if isinstance(value, str) else ",".join(value)

    def _pairs(self, flag: str) -> list[list[float]] | None:
        ends = self._numbers(flag)
        if len(ends) % 2:
            raise LoopfoldError("the limits are incomplete. Write LO,HI, with inf for a side that is free.")
        return [ends[start : start + 2] for start in range(0, len(ends), 2)] or None

    def _numbers(self, flag: str, count: int | None = None) -> list[float]:
        try:
            numbers = [float(each) for each in self._text(flag).split(",") if each]
        except ValueError:
            numbers = None
        if numbers is None or count not in (None, len(numbers)):
            wanted = "a number" if count else "numbers, with commas between them"
            raise LoopfoldError(f'--{flag} cannot be "{getattr(self, flag)}". Give {wanted}.')
        return numbers
