"""Options that name signals."""

from typing import Any

import typer


def signal_option(flag: str, help: str) -> Any:
    return typer.Option(flag, metavar="SIGNAL", help=help)


def signals(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
