"""Signals added up with signs: the form in which sums are compared, whatever their grouping."""

from collections.abc import Container, Iterable

from loopfold.graph._flat import Tap

Terms = dict[Tap, int]
"""How many times each signal is added. A signal that cancels stays, with 0, since it is still read."""


def total(parts: Iterable[tuple[int, Terms]]) -> Terms:
    added: Terms = {}
    for sign, terms in parts:
        for tap, count in terms.items():
            added[tap] = added.get(tap, 0) + sign * count
    return added


def within(terms: Terms, paths: Container[str]) -> Terms:
    return {tap: count for tap, count in terms.items() if count and tap.path in paths}


def beyond(terms: Terms, paths: Container[str]) -> Terms:
    return {tap: count for tap, count in terms.items() if count and tap.path not in paths}


def ratio(terms: Terms, other: Terms) -> int:
    """1 if the sums are equal, −1 if they are opposite, and otherwise 0."""
    return 1 if terms == other else -1 if terms == total([(-1, other)]) else 0


def spelt(tap: Tap) -> str:
    return tap.path if tap.element is None else f"{tap.path}[{tap.element}]"
