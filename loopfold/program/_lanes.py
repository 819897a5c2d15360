"""The pass that lets one step program do several runs at once, each in a lane of the processor's vectors."""

from collections import defaultdict
from collections.abc import Iterable

from loopfold.program._plan import Across, Lanes, Plan, operands
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar

_AT_ONCE = 2
"""Vectors in one operation. A step mostly waits for its own results, so one would leave the units idle."""
_MOST_TURNS = 8
_LONGEST_IN_TURNS = 800
"""In a longer program, what the runs share is not worth sharing among more of them."""


def fits_lanes(program: Program) -> bool:
    """Routines and Python functions take one run at a time."""
    return all(each.op not in ("call", "invoke") for each in program.operations())


def runs_at_once(program: Program, runs: int, vector: int) -> int:
    """A power of two, so that families of about one size find their machine code made."""
    turns = _MOST_TURNS if len(program.scalars) <= _LONGEST_IN_TURNS else 1
    return max(_AT_ONCE * vector, min(turns * _AT_ONCE * vector, 1 << (runs - 1).bit_length()))


def in_lanes(program: Program, differing: Iterable[int], runs: int, vector: int) -> Plan:
    """For `runs` that have the same inputs, and whose starts differ only in the slots `differing`.

    What is the same in every run, such as the time and all that follows from it alone, is computed once.
    """
    varying, shared_slots = _spread(program, differing)
    shared = [scalar for scalar in program.scalars if scalar not in varying]
    own = _storing_early(
        [scalar for scalar in program.scalars if scalar in varying],
        [store for store in program.stores if store.slots.start not in shared_slots],
    )
    width = _AT_ONCE * vector
    return Plan(
        [*shared, *([Across(own)] if runs > width else own)],
        [store for store in program.stores if store.slots.start in shared_slots],
        program.checks,
        lanes=Lanes(runs, width, varying, shared_slots),
    )


def _storing_early(scalars: list[Scalar], stores: list[Store]) -> list[Scalar | Store]:
    """A run that fails is not repeated from its state, so no value need wait for the end of the step."""
    places: dict[Scalar | range, int] = {scalar: place for place, scalar in enumerate(scalars)}
    for place, scalar in enumerate(scalars):
        if scalar.op in ("state", "recall"):
            places[scalar.data if scalar.op == "recall" else range(scalar.data, scalar.data + 1)] = place

    def place_of(stage: Scalar | Store) -> int:
        if isinstance(stage, Scalar):
            return places[stage]
        return max(places.get(stage.slots, 0), *(places.get(each, 0) for each in operands(stage)))

    return sorted([*scalars, *stores], key=place_of)


def _spread(program: Program, differing: Iterable[int]) -> tuple[frozenset[Scalar], frozenset[int]]:
    """The scalars that a difference in these slots reaches, and the stored slots that it does not."""
    readers: dict[Scalar | int, list[Scalar | int]] = defaultdict(list)
    pending: list[Scalar | int] = [*differing]
    for scalar in program.operations():
        for source in [scalar.data] if scalar.op == "state" else scalar.args:
            readers[source].append(scalar)
        if scalar.op == "repeat":
            readers[scalar] += scalar.data.carried
        elif scalar.op == "recall":
            pending.append(scalar)
    plain = [store for store in program.stores if not store.position]
    for store in plain:
        readers[store.value].append(store.slots.start)

    reached = set(pending)
    while pending:
        news = set(readers[pending.pop()]) - reached
        reached |= news
        pending += news
    varying = frozenset(each for each in reached if isinstance(each, Scalar))
    return varying, frozenset({store.slots.start for store in plain} - reached)
