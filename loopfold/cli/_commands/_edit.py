"""`loopfold edit`."""

from pathlib import Path
from typing import Annotated

import typer


def edit(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[DIAGRAM]", help="A diagram, new or not, a log, or a folder of them."),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1. With 0, a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a diagram or a log in the browser, and tune it live."""
    from loopfold.editor._serve import serve

    serve(path, port, browser=not no_browser)
