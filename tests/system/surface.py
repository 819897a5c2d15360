"""Everything that a program can rely on, a line each. `python -m tests.system.surface` prints it."""

import dataclasses
import inspect
import re
import sys
from functools import cached_property

import typer
from pydantic import BaseModel

import loopfold as lf
from loopfold.cli._main import _application

BUILT_BY_USERS = (lf.Diagram, lf.Stepper, lf.behavior.LinearSystem, lf.behavior.Trajectory, lf.passes.Match)


def surface():
    return sorted({*_python(), *_commands()})


def _commands():
    for name, command in typer.main.get_command(_application([])).commands.items():
        flags = (flag for option in command.params for flag in option.opts if flag.startswith("-"))
        yield f"$ loopfold {name} {' '.join(sorted(flags))}"


def _python():
    """The public names, and the members of every class that is reached from them through a result."""
    modules = (lf, lf.behavior, lf.blocks, lf.passes)
    pending = [(f"{each.__name__}.{name}", getattr(each, name)) for each in modules for name in each.__all__]
    seen = {thing for _, thing in pending}
    for name, thing in pending:
        results = []
        if inspect.isclass(thing):
            yield name + (_arguments(thing.__init__) if thing in BUILT_BY_USERS else "")
            for member, value, result in _members(thing):
                yield f"{name}.{member}{_arguments(value) if inspect.isfunction(value) else ''}"
                results.append(result)
        elif inspect.isfunction(thing):
            yield name + _arguments(thing)
            results.append(thing.__annotations__.get("return"))
        for result in {kind for each in results for kind in _classes_in(each, thing)} - seen:
            seen.add(result)
            pending.append((f"<{result.__name__}>", result))


def _members(kind):
    """The name, value and type of each. What a public base class has is listed under that class."""
    if issubclass(kind, BaseModel):
        yield from ((field.alias or name, None, None) for name, field in kind.model_fields.items())
    elif dataclasses.is_dataclass(kind):
        yield from ((each.name, None, each.type) for each in dataclasses.fields(kind) if each.name[0] != "_")
    for base in kind.__mro__:
        if not base.__module__.startswith("loopfold"):
            continue
        for name, value in vars(base).items():
            inherited = (
                kind is not lf.blocks.Block and issubclass(kind, BaseModel) and hasattr(lf.blocks.Block, name)
            )
            if name[0] != "_" and not hasattr(BaseModel, name) and not inherited:
                value = getattr(value, "__func__", value)
                getter = value.func if isinstance(value, cached_property) else getattr(value, "fget", value)
                yield name, value, getattr(getter, "__annotations__", {}).get("return")


def _arguments(function):
    parameters = [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]
    plain = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in parameters
        if each.name[0] != "_"
    ]
    return str(inspect.Signature(plain)).replace("=Ellipsis", "=")


def _classes_in(annotation, owner):
    names = vars(sys.modules[owner.__module__])
    found = [annotation, *(names.get(word) for word in re.findall(r"\w+", str(annotation)))]
    return [each for each in found if inspect.isclass(each) and each.__module__.startswith("loopfold")]


if __name__ == "__main__":
    print(*surface(), sep="\n")
