"""Finding the class of a block by its "type", among Loopfold's own and those of plugins."""

import importlib.util
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from loopfold._errors import LoopfoldError, suggestion, warn
from loopfold._files import StrPath
from loopfold.blocks._block import TYPES, BaseBlock
from loopfold.blocks._equivalents import instead_of
from loopfold.blocks._explain import shown
from loopfold.blocks._keys import Scope

ENTRY_POINTS = "loopfold.blocks"


def block_types() -> Mapping[str, type[BaseBlock]]:
    _load_entry_points()
    return TYPES


def read_block(entry: Any, scope: Scope | None) -> BaseBlock:
    """The block that an entry of a diagram's "blocks" describes."""
    if not isinstance(entry, dict):
        raise LoopfoldError(f'it must be an object such as {{"type": "Step"}}, and is {shown(entry)}.')
    keys = dict(entry)
    name = keys.pop("type", None)
    if not isinstance(name, str):
        raise LoopfoldError('it needs a "type", such as "type": "Gain". Add it.')
    if name not in TYPES and name not in block_types():
        advice = instead_of(name) or suggestion(name, TYPES, cutoff=0.7, most=60)
        raise LoopfoldError(
            f'there is no block type "{name}". {advice} A type of your own needs its plugin: --plugin FILE.'
        )
    block: BaseBlock = TYPES[name]._form(keys)._validated(keys, scope)
    return block


def load_plugin(path: StrPath) -> None:
    """Run a Python file that the user has named, for the classes that it defines."""
    spec = importlib.util.spec_from_file_location(f"loopfold_plugin_{Path(path).stem}", path)
    if spec is None or spec.loader is None or not Path(path).is_file():
        raise LoopfoldError(f"{path}: there is no such Python file. Give --plugin a path that ends in .py.")
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise LoopfoldError(f"{path}: the plugin failed with {error!r}. Mend it.") from error


@cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry_point in entry_points(group=ENTRY_POINTS):
        try:
            entry_point.load()
        except Exception as error:
            warn(f'the installed plugin "{entry_point.name}" failed with {error!r}, and is left out.')
