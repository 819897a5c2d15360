"""Blocks on the clipboard: the text of a small diagram, whose paths lead from the editor's folder."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from loopfold._errors import LoopfoldError
from loopfold.editor._folder import Folder
from loopfold.editor._tree import Keys, Point, every_level, inner, require_shape, visible
from loopfold.graph._document import Document
from loopfold.graph._format import FORMAT
from loopfold.graph._json import parse_json, to_json
from loopfold.passes._unused import words


def clipping(around: Sequence[Keys], places: Mapping[str, Point], folder: Folder, home: Path) -> str:
    """The blocks in `places` of the innermost level, with the parameters and data that they use."""
    blocks = {name: entry for name, entry in around[-1]["blocks"].items() if name in places}
    parameters = visible(around, "parameters")
    used = set(re.findall(r"\w+", json.dumps(blocks, ensure_ascii=False)))
    while not (needed := words([parameters.get(name) for name in used])) <= used:
        used |= needed
    read = [
        entry.get("data")
        for _, level in every_level({"blocks": blocks})
        for entry in level["blocks"].values()
    ]
    clip = {
        "format": FORMAT,
        "parameters": {name: each for name, each in parameters.items() if name in used},
        "data": {name: each for name, each in visible(around, "data").items() if name in read},
        "blocks": blocks,
        "layout": {name: list(map(round, places[name])) for name in blocks},
    }
    clip = _relocated(clip, home, folder.root)
    return to_json({key: value for key, value in clip.items() if value or key == "blocks"})


def unclipped(text: str, folder: Folder, home: Path) -> Keys:
    """For a diagram in the folder `home`."""
    try:
        return _relocated(require_shape(parse_json(text.encode(errors="replace"))), folder.root, home)
    except LoopfoldError:
        raise LoopfoldError("the clipboard holds no blocks. Copy some first.") from None


def rename_data(keys: Keys, old: str, new: str) -> None:
    """In the blocks that read it."""
    for entry in keys["blocks"].values():
        if entry.get("data") == old:
            entry["data"] = new
        elif (diagram := inner(entry)) is not None and old not in diagram.get("data", ()):
            rename_data(diagram, old, new)


def _relocated(keys: Keys, home: Path, folder: Path) -> Keys:
    with suppress(LookupError, TypeError):  # an entry that is not sound is left as it is
        return Document(keys, home, None, {}, {}, 0, 0, frozenset()).relocated(folder)
    return keys
