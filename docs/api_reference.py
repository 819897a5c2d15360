"""Writes api.md from the docstrings: `python docs/api_reference.py`."""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import loopfold as lf

PAGE = Path(__file__).with_name("api.md")

INTRODUCTION = """# Python reference

[Python](python.md) is the guide, and [blocks](blocks.md) lists the classes of `loopfold.blocks`. The examples
begin with:

```python
import numpy as np

import loopfold as lf

lf.examples("diagrams")
```

This page is generated from the docstrings by `python docs/api_reference.py`.
"""

BUILT_BY_USERS = (lf.Diagram, lf.Stepper, lf.behavior.LinearSystem, lf.behavior.Trajectory, lf.passes.Match)
EXAMPLE = re.compile(r"^>>> .*?(?=\n\n|\Z)", re.MULTILINE | re.DOTALL)


def public(module):
    """Functions first, each kind by name."""
    things = [getattr(module, name) for name in sorted(module.__all__, key=str.casefold)]
    return sorted((each for each in things if not inspect.ismodule(each)), key=inspect.isclass)


def members(kind):
    """Each public one, with its value if it is code, and its annotation."""
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    annotations = inspect.get_annotations(kind)
    found = {name: (None, annotations.get(name)) for name in [*fields, *getattr(kind, "_fields", ())]}
    for name, value in vars(kind).items():
        code = value.func if isinstance(value, cached_property) else getattr(value, "fget", value)
        if inspect.isfunction(code := getattr(code, "__func__", code)):
            found[name] = value, inspect.get_annotations(code).get("return")
    return {name: member for name, member in found.items() if not name.startswith("_")}


def results(things):
    """The classes that `things` give, and those that their members give, but for the public ones."""
    reached = list(things)
    for thing in reached:
        if inspect.isclass(thing):
            annotations = [annotation for _, annotation in members(thing).values()]
        else:
            annotations = [inspect.get_annotations(thing).get("return")]
        names = vars(sys.modules[thing.__module__])
        for kind in map(names.get, re.findall(r"\w+", " ".join(map(str, annotations)))):
            is_ours = inspect.isclass(kind) and kind.__module__.startswith("loopfold")
            if is_ours and kind not in reached and not kind.__module__.startswith("loopfold.blocks"):
                reached.append(kind)
    return sorted(reached[len(things) :], key=lambda kind: kind.__name__)


def call(name, function):
    """As it is called: with its defaults, and without its types."""
    parameters = inspect.signature(function).parameters.values()
    kept = [each for each in parameters if each.name not in ("self", "cls") and not each.name.startswith("_")]
    return name + str(inspect.Signature([each.replace(annotation=each.empty) for each in kept])).replace(
        "'", '"'
    )


def remarks(kind):
    """The string that follows each field in the source."""
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body
    return {
        field.target.id: following.value.value
        for field, following in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


def member_lines(kind):
    fields = remarks(kind)
    for name, (value, _) in members(kind).items():
        is_method = value is not None and callable(getattr(kind, name))
        text = fields.get(name, "") if value is None else getattr(kind, name).__doc__ or ""
        shown = call(name, getattr(kind, name)) if is_method else name
        yield f"- `{shown}`" + (f": {' '.join(text.split())}" if text else "")


def entry(thing, prefix):
    parts = [f"### {thing.__name__}"]
    if not inspect.isclass(thing) or thing in BUILT_BY_USERS:
        line = call(prefix + thing.__name__, thing)
        parts.append(f"```text\n{textwrap.fill(line, 100, subsequent_indent='    ')}\n```")
    text = inspect.getdoc(thing) or ""
    if not text.startswith(f"{thing.__name__}("):  # Python's own, for a class with fields
        parts.append(EXAMPLE.sub(r"```pycon\n\g<0>\n```", text))
    if inspect.isclass(thing):
        parts.append("\n".join(member_lines(thing)))
    return "\n\n".join(filter(None, parts)) + "\n"


def page():
    parts, listed = [INTRODUCTION], []
    for module in (lf, lf.behavior, lf.passes):
        prefix = module.__name__.replace("loopfold", "lf") + "."
        parts += [f"## {module.__name__}\n", *(entry(each, prefix) for each in public(module))]
        listed += public(module)
    parts += ["## What the functions return\n", *(entry(each, "") for each in results(listed))]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
