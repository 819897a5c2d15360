"""Standard output and error, which may be closed, full, or in an encoding that lacks our signs."""

import codecs
import io
import os
import sys
import unicodedata
from contextlib import suppress

_IN_ASCII = {
    "→": "->", "←": "<-", "−": "-", "–": "-", "—": "--", "±": "+/-", "×": "x", "·": "*", "≥": ">=", "≤": "<=",
    "≈": "~", "∞": "inf", "°": " deg", "…": "...", "’": "'", "²": "^2", "µ": "u", "μ": "u", "√": "sqrt",
}  # fmt: skip


def prepare_streams() -> None:
    codecs.register_error("loopfold", _spelled_in_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.TextIOWrapper(io.FileIO(os.devnull, "w"), encoding="utf-8"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="loopfold")


def abandon_output() -> None:
    """Drop what is still buffered, or Python would fail on it once more as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _spelled_in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", size, "LETTER", word]:
            return word.lower() if size == "SMALL" else word.capitalize()
    return character.encode("ascii", "backslashreplace").decode()
