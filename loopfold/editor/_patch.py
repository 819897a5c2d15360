"""Writing new keys into the text of a JSON file, so that all that has not changed keeps its very letters."""

import json
import re
from typing import Any, NamedTuple

from loopfold.graph._json import LINE, laid_out

_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder()


class _Member(NamedTuple):
    lead: str
    """The space before it."""
    key: str
    colon: str
    text: str
    value: Any


def patched(text: str, keys: dict[str, Any]) -> str:
    """`text` is a JSON object."""
    lines = text.replace("\r\n", "\n")
    start, end = lines.index("{"), lines.rindex("}") + 1
    new = lines[:start] + _value(lines[start:end], json.loads(lines), keys, "", LINE) + lines[end:]
    return new.replace("\n", "\r\n") if "\r\n" in text else new


def is_same(old: Any, new: Any) -> bool:
    """Unlike ==, it tells true from 1, and heeds the order of keys."""
    return old is new or (old == new and json.dumps(old) == json.dumps(new))


def _value(text: str, old: Any, new: Any, indent: str, room: int) -> str:
    if is_same(old, new):
        return text
    if not (isinstance(old, dict) and isinstance(new, dict) and old and new):
        return laid_out(new, indent, room)
    members, tail = _members(text)
    written = list(members.values())
    later_lead = written[-1].lead if len(written) > 1 or "\n" in written[0].lead else " "
    gone = [name for name in members if name not in new]
    pieces = []
    for position, (name, value) in enumerate(new.items()):
        key, member = json.dumps(name, ensure_ascii=False), members.get(name)
        if member is None and position < len(written) and (was := list(members)[position]) in gone:
            member = members[was]._replace(key=key)  # it was renamed
        lead = member.lead if member and member.key != written[0].key else later_lead
        lead = lead if position else written[0].lead
        inner = lead.rpartition("\n")[2] if "\n" in lead else indent
        if member:
            head = member.key + member.colon
            pieces.append(
                lead + head + _value(member.text, member.value, value, inner, LINE - len(inner + head))
            )
        else:
            pieces.append(f"{lead}{key}: {laid_out(value, inner, LINE - len(inner + key) - 2)}")
    line = "{" + ",".join(pieces) + tail + "}"
    has_outgrown = "\n" not in text and ("\n" in line or len(text) <= room < len(line))
    return laid_out(new, indent, room) if has_outgrown else line


def _members(text: str) -> tuple[dict[str, _Member], str]:
    """Those of an object that is not empty, and the space before its closing brace."""

    def past_space(at: int) -> int:
        return _SPACE.match(text, at).end()  # type: ignore[union-attr]

    members, at = {}, 0
    while True:
        key_start = past_space(at + 1)
        name, key_end = _DECODER.raw_decode(text, key_start)
        start = past_space(past_space(key_end) + 1)
        value, end = _DECODER.raw_decode(text, start)
        cuts = zip((at + 1, key_start, key_end, start), (key_start, key_end, start, end), strict=True)
        lead, key, colon, written = (text[first:last] for first, last in cuts)
        members[name] = _Member(lead, key, colon, written, value)
        if text[at := past_space(end)] == "}":
            return members, text[end:at]
