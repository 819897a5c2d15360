"""Bytes to text, in whichever encoding the file was saved."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which of the first four bytes are zero when two ASCII characters are saved without a mark.
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp866", "koi8_r", "mac_roman"),
)
_SAMPLE_BYTES = 100_000


def decode(raw: bytes, expected: Iterable[str] = ()) -> str:
    """The text of a file. Words `expected` in it settle the code page, which no file states."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    if wide := _ZEROS.get(tuple(byte == 0 for byte in raw[:4])):
        return raw.decode(wide, "replace")
    with suppress(UnicodeDecodeError):
        return raw.decode("utf-8-sig")
    return raw.removeprefix(codecs.BOM_UTF8).decode(_code_page(raw[:_SAMPLE_BYTES], expected), "replace")


def _code_page(sample: bytes, expected: Iterable[str]) -> str:
    words = [word.casefold() for word in expected if not word.isascii()]
    found = {
        encoding: sum(word in sample.decode(encoding, "replace").casefold() for word in words)
        for encoding in ("utf-8", *_CODE_PAGES)
    }
    if any(found.values()):
        return max(found, key=found.__getitem__)
    damaged = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", damaged)) > 2 * damaged.count("\ufffd"):
        return "utf-8"
    # Western text has an accent or a degree sign here and there, which is too little to detect from.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"

    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(telling, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
