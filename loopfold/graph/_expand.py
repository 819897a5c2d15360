"""From a document to its flat form."""

from collections.abc import Mapping
from typing import Any

from loopfold._collector import collector_paused
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._keys import Scope
from loopfold.graph._continuous import fuse
from loopfold.graph._document import Document
from loopfold.graph._flat import Flat, require_element
from loopfold.graph._level import Level
from loopfold.graph._widths import infer_widths


@collector_paused()
def expand(document: Document, label: str, overrides: Mapping[str, Any]) -> tuple[Level, Flat]:
    with located(label):
        level = Level(document, overrides, Scope())
        dt = level.header.dt
        if dt is None:
            raise LoopfoldError('"dt" is missing. Add the sample period, in seconds.')
        blocks = {placed.path: placed for placed in sorted(level.place(dt), key=lambda placed: placed.path)}
        widths = infer_widths(blocks)
        with located('"outputs"'):
            for tap in (tap for taps in level.outputs.values() for tap in taps):
                require_element(tap, widths)
        fuse(level, blocks, widths)
    parameters = {name: level.scope.parameters[name] for name in document.keys.get("parameters", {})}
    return level, Flat(
        label, dt, level.header.duration, parameters, dict(sorted(blocks.items())), widths, level.outputs
    )
