"""`loopfold examples`."""

from pathlib import Path
from typing import Annotated

import typer

import loopfold as lf


def examples(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to copy them.")] = None,
) -> None:
    """List the shipped diagrams, or copy them with their data to a folder."""
    descriptions = {str((folder or Path()) / name): text for name, text in lf.examples(folder).items()}
    width = max(map(len, descriptions), default=0)
    for name, description in descriptions.items():
        print(f"{name:{width}}  {description.partition('. ')[0].removesuffix('.')}")
