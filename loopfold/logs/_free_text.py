"""Telling free text from a table of cells, and how its numbers are written."""

import re
from collections import defaultdict
from itertools import pairwise

from loopfold._errors import LoopfoldError
from loopfold.logs._delimited import sample_of
from loopfold.logs._labels import STAMP, value_pattern
from loopfold.logs._table import quoted

# What hides the labels, and what to write for it. None changes the number of lines.
_TIDYING = {
    r"\x1b\[[\d;]*[A-Za-z]": "",  # a terminal's colours
    r"(?m)(?<![^\s>])b'(.*?)(?:\\r)?(?:\\n)?'$": r"\1",  # bytes, as Python prints them
    r"(?m)(?<=[:=]) ?\n([-+]?\d[\d.]*) ?$": r"\1\n",  # a value below its label
    "：": ":",
    "，": ",",
}
_DEVICE = re.compile(
    r"(?i)\b(id|ch|channel|sensor|motor|axis|zone|node|device|addr) ?[:=] ?(\d{1,3})\b(?!\.)[ ,;]*"
)
_LABEL_END = re.compile(r"(?:[^\W\d]|[@/])[\"')\]]?(?: ?[:=]\s*| ?)$")
_NUMBERS = r"[-+]?[\d.]+(?:[,; \t]+[-+]?[\d.]+)+"
_FRAMED = re.compile(
    "(?m)^(?:"
    rf"\[?(?:{STAMP}|[\d.]+)\]? ?(?:->|>) "  # behind a serial monitor's time
    rf"|\[(?:{STAMP}|[\d.]+)\] ?[-+\d]"
    rf"|{STAMP}[ \t]+(?=.*\d\.\d.*,|.*,.*\d\.\d)[-+]?[\d.]+(?:, ?[-+]?[\d.]+)+$"
    rf"|(?:b'|[(\[{{<$]) ?{_NUMBERS}"  # in brackets, or after a mark that starts a packet
    r"|(?:[-+]?[\d.]+[ \t]+)+[-+]?[\d.]+;$"  # as a row of a MATLAB matrix
    r"|(?!\d\d?[:/]\d\d?[:/])[\d.]+(?:[:/]-?[\d.]+)+$"
    ")"
)
# A number with one comma where a lone value would stand, and what follows it on the line.
_COMMA_NUMBER = re.compile(
    r'(?:[^\d\s] ?[:=] ?|[";\t]|(?<![\d,.:])(?=[-+]?\d+,\d+[;\t]))'
    r"([-+]?\d+,\d+)(?![\d.]|,[-+.\d])(?=( ?[^\n,| ])?)"
)
_GROUPED = re.compile(r'(?:[^\W\d] ?[:=] ?|")[-+]?[1-9]\d?,\d{3}\.\d+(?![\d,])')


def is_labelled(text: str) -> bool:
    """Whether most of the values in `text` carry labels."""
    sample = tidied(sample_of(text))
    pattern, votes = value_pattern(sample, "."), 0
    for line in sample.splitlines():
        before = pattern.split(line + "\n")[:-1:2]
        labelled = sum(bool(_LABEL_END.search(each[-20:])) for each in before)
        votes += len(before) if 2 * labelled >= len(before) else -len(before)
    return votes > 0


def is_framed(text: str) -> bool:
    """Whether most lines have marks around their values that no table has, and that would spoil its cells."""
    sample = sample_of(text)
    return 2 * len(_FRAMED.findall(sample)) > len(re.findall(r"(?m)^.*?\d", sample))


def tidied(text: str) -> str:
    sample = sample_of(text)
    for pattern, replacement in _TIDYING.items():
        if re.search(pattern, sample):
            text = re.sub(pattern, replacement, text)
    numbers = defaultdict(list)
    for word, number in _DEVICE.findall(sample):
        numbers[word].append(number)
    # Devices that take turns, as "id=1 rpm=…" and "id=2 rpm=…" do, are headings.
    turning = {
        word
        for word, seen in numbers.items()
        if 1 < (count := len(set(seen))) <= len(seen) / 4
        and sum(a == b for a, b in zip(seen, seen[count:], strict=False)) > 0.8 * (len(seen) - count)
        and sum(a != b for a, b in pairwise(seen)) > 0.8 * (len(seen) - 1)
    }
    if turning:
        text = _DEVICE.sub(lambda each: f"{each[1]}{each[2]}: " if each[1] in turning else each[0], text)
    return text


def notation(sample: str, stated: str | None) -> tuple[str, bool]:
    """The decimal mark, and whether commas group thousands. Any other comma parts two values."""
    found = _COMMA_NUMBER.findall(sample)
    numbers = [number for number, _ in found]
    either_way = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", each) for each in numbers)
    grouped = (either_way and any(len(each) < 7 for each in numbers)) or bool(_GROUPED.search(sample))
    points = len(re.findall(r"(?<![\d:.])\d+\.\d+(?![\d.])", sample))
    if stated or 4 * len(found) <= sample.count("\n") or 4 * points > len(found):
        return stated or ".", grouped and stated != ","
    if not either_way and any(more for _, more in found):
        return ",", False
    raise LoopfoldError(
        f"{quoted(numbers[0])} may have a decimal comma, or be two values or thousands. "
        "Give --decimal comma or --decimal point."
    )
