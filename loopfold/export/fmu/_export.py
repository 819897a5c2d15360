"""A diagram as an FMI 2.0 co-simulation FMU: its C code inside the standard's functions."""

import io
import uuid
import zipfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from loopfold._errors import LoopfoldError
from loopfold._files import StrPath, protect, write_files
from loopfold.export.c._model import Export, Model
from loopfold.export.c._printer import translate
from loopfold.export.c._text import DOUBLE
from loopfold.export.fmu._binary import Toolkit, compiled
from loopfold.export.fmu._description import build_description, model_description, variables
from loopfold.graph._diagram import Diagram


def export_fmu(
    diagram: Diagram,
    path: StrPath,
    *,
    name: str | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Export:
    """Write an FMI 2.0 co-simulation FMU, with its sources, and a binary if a C compiler is found.

    After the inputs of sample k are set and one step of dt is done, the outputs are those of sample k.
    `name` is the model identifier; left out, it follows the diagram's file. It needs the extra "fmu".

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> lf.export_fmu(loop, "loop.fmu").name
    'ibc_cbc'
    """
    if Path(path).suffix.lower() != ".fmu":
        raise LoopfoldError(f"{path}: other tools know an FMU by its ending. Give a path that ends in .fmu.")
    toolkit = Toolkit.of_fmpy()
    model = Model(diagram, name, parameters)
    protect(diagram._sources, path)

    code = translate(model.schedule.program, model.interface(), DOUBLE)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, code.header + code.source)}}}"
    members = [*(f"inputs.{each}" for each in code.inputs), *(f"outputs.{each}" for each in code.outputs)]
    wrapper = Template(files(__package__).joinpath("_fmi2.c.in").read_text(encoding="utf-8")).substitute(
        name=model.prefix,
        NAME=model.prefix.upper(),
        guid=guid,
        tallies=" + ".join(f"state->{member}" for member in code.tallies) or "0.0",
        input_count=len(code.inputs),
        offsets="\n".join(f"    offsetof(Snapshot, {member})," for member in members),
    )
    units = {f"{model.prefix}.c": code.source, f"{model.prefix}_fmi2.c": wrapper}
    sources = {f"{model.prefix}.h": code.header, **units}
    contents = {
        "modelDescription.xml": model_description(model, variables(model), guid, units),
        "sources/buildDescription.xml": build_description(model, units),
        **{f"sources/{file}": text.encode() for file, text in sources.items()},
    }
    binary = compiled(sources, model.prefix, toolkit)
    if binary:
        contents[f"binaries/{toolkit.platform}/{model.prefix}{toolkit.extension}"] = binary
    write_files({Path(path): _zipped(contents)})
    return Export((Path(path),), model.prefix, platform=toolkit.platform if binary else None)


def _zipped(contents: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)  # it bears no date, so that equal exports are equal files
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
