"""Which values on the rarer lines of a serial log cannot be trusted, because the line is broken.

A serial port loses characters, so a line may begin late, end early or run into the next. "pv:4" may then be
what is left of "pv:48.2". A value is whole only if it is followed by what follows it in a whole line.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from loopfold.logs._labels import TIME, Slot

# A set of labels is rare if the commonest is on this many times as many lines.
_RARE = 20
_MOST_USUAL = 20
_NOISE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ufffd]")

Names = tuple[str, ...]


def with_damage(shapes: Sequence[tuple[list[Slot], int]]) -> Iterator[tuple[list[Slot], list[bool]]]:
    """For each shape and its count of lines: its slots, each with its own name, and which are damaged."""
    counts: Counter[Names] = Counter()
    for slots, count in shapes:
        counts[_names(slots)] += count if slots else 0
    most = max(counts.values())

    def is_rare(count: int) -> bool:
        return _RARE * count <= most or (count == 1 and most > 3)

    usual = [names for names, count in counts.most_common(_MOST_USUAL) if not is_rare(count)]
    followers: dict[str, Counter[str]] = defaultdict(Counter)
    for slots, count in shapes:
        for slot in slots if _names(slots) in usual else ():
            followers[slot.name][slot.follower] += count
    known = {
        name: {text for text, count in seen.items() if not is_rare(count)} or set(seen)
        for name, seen in followers.items()
    }
    for slots, count in shapes:
        damaged = _damaged(slots, usual, known) if is_rare(count) else []
        yield (slots if any(damaged) else _numbered(slots)), damaged


def _damaged(slots: list[Slot], usual: list[Names], followers: dict[str, set[str]]) -> list[bool]:
    names = _names(slots)
    shared = [name for name in names if name in followers]
    if names not in usual and (
        (len(set(shared)) < len(shared) and not any(len(set(each)) < len(each) for each in usual))
        or all(name.startswith("#") or name == TIME for name in names)
    ):
        # Two lines have run together, or nothing shows which of the values are the absent ones.
        return [name != TIME or names.count(TIME) > 1 for name in names]
    fragment = names not in usual and any(all(_is_left_of(name, whole) for name in names) for whole in usual)

    def is_damaged(slot: Slot) -> bool:
        expected = followers.get(slot.name)
        if expected is None or slot.follower in expected or slot.name == TIME:
            return False
        cut_short = not slot.follower and names in usual
        attached = slot.follower[:1] not in " \t,;|" and slot.follower[:1] not in {
            each[:1] for each in expected
        }
        return fragment or cut_short or attached or bool(_NOISE.search(slot.follower))

    return [is_damaged(slot) for slot in slots]


def _is_left_of(name: str, whole: Names) -> bool:
    return name.startswith("#") or any(each.endswith(name) for each in whole)


def _numbered(slots: list[Slot]) -> list[Slot]:
    """A label that comes twice on a whole line gives "x" and "x(2)"."""
    seen: Counter[str] = Counter()
    numbered = []
    for slot in slots:
        seen[slot.name] += 1
        suffix = f"({seen[slot.name]})" if seen[slot.name] > 1 else ""
        numbered.append(slot._replace(name=slot.name + suffix, label=slot.label + suffix) if suffix else slot)
    return numbered


def _names(slots: list[Slot]) -> Names:
    return tuple(slot.name for slot in slots)
