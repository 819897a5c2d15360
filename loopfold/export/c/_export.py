"""A diagram as a C header and source."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from loopfold._errors import LoopfoldError, located, suggestion, warn
from loopfold._files import StrPath, protect, write_files
from loopfold.export.c._model import MARK, Export, Model
from loopfold.export.c._precision import measure
from loopfold.export.c._printer import translate
from loopfold.export.c._text import DOUBLE, SINGLE
from loopfold.graph._diagram import Diagram

_PRECISIONS = {"double": DOUBLE, "single": SINGLE}


def export_c(
    diagram: Diagram,
    folder: StrPath,
    *,
    name: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    precision: Literal["double", "single"] = "double",
    inputs: Mapping[str, Any] | None = None,
) -> Export:
    """Write `name`.h and `name`.c into `folder`: C99 with no heap, no mutable globals, and only libm.

    `name` also starts the names of the types and functions; left out, it follows the diagram's file. In
    "single" `precision` the code computes in float. Its error against double is then measured on `inputs`,
    given as to `simulate`, or else on random steps, and a warning is given if it is large.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> [path.name for path in lf.export_c(loop, "firmware", name="loop").files]
    ['loop.h', 'loop.c']
    """
    if not isinstance(precision, str) or precision not in _PRECISIONS:
        raise LoopfoldError(f'there is no precision "{precision}". {suggestion(str(precision), _PRECISIONS)}')
    if inputs is not None and precision != "single":
        raise LoopfoldError("inputs serve to measure single precision. Ask for that, or leave them out.")
    _require_folder(Path(folder))
    model = Model(diagram, name, parameters)
    header, source = (Path(folder, model.prefix + suffix) for suffix in (".h", ".c"))
    protect(diagram._sources, header, source)
    _protect_handwritten(header, source)

    error, notes = None, []
    if precision == "single":
        with located(model.flat.label):
            measured = measure(model.schedule, inputs)
        error, notes = measured.error, [f"Measured at export: {measured.finding}."]
        if measured.is_alarming:
            warn(f"{measured.finding}. Export in double precision, or measure on the real inputs.")
    code = translate(model.schedule.program, model.interface(notes), _PRECISIONS[precision])
    write_files({header: code.header, source: code.source})
    return Export((header, source), model.prefix, error=error)


def _require_folder(path: Path) -> None:
    with suppress(OSError):  # the writing will say what is wrong with it
        if path.is_file() or (path.suffix in (".c", ".h", ".fmu") and not path.is_dir()):
            raise LoopfoldError(f"{path}: this names a file. Give a folder for the header and the source.")


def _protect_handwritten(*paths: Path) -> None:
    """The user names only the folder, which may well hold a controller.c of their own."""
    for path in paths:
        with suppress(OSError):
            if path.is_file() and MARK.encode() not in path.read_bytes():
                raise LoopfoldError(
                    f"{path}: this file was not written by Loopfold, so it is not replaced. "
                    "Move it, or give another folder or name."
                )
