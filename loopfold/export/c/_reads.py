"""What the C code reads, and where: inside a `for` loop, or once before it."""

from collections.abc import Iterator, Sequence

from loopfold.program._program import Repetition
from loopfold.program._scalar import Scalar, in_order


def bound(loop: Repetition) -> tuple[Scalar, int]:
    """The two parts of `done = finished | (passes >= limit)`."""
    finished, _, exhausted = loop.done.args
    limit, passes = exhausted.args
    assert (exhausted.op, passes) == ("le", loop.carried[0])
    return finished, int(limit.data)


def invariants(loop: Repetition) -> list[Scalar]:
    varying = {*loop.carried, *loop.body}
    return [scalar for scalar in _inside(loop)[1] if scalar not in varying]


def reads(roots: Sequence[Scalar]) -> Iterator[Scalar]:
    """Each scalar, once for each place where the C code reads it."""
    yield from roots
    vectors: set[int] = set()
    for scalar in in_order(roots):
        readers = [scalar]
        if scalar.op == "repeat":
            asked, reached = _inside(scalar.data)
            fixed = invariants(scalar.data)
            readers = list(set(reached) - set(fixed))
            yield from (*asked, *fixed)  # counted once more, an invariant is computed before the loop
        for reader in readers:
            if reader.op != "dot" or id(reader.args) not in vectors:
                vectors.add(id(reader.args))
                yield from reader.args


def _inside(loop: Repetition) -> tuple[list[Scalar], list[Scalar]]:
    """What the C loop asks for in each pass, and all that it reads for that, up to its invariants."""
    roots, varying = [bound(loop)[0], *loop.following[1:]], {*loop.carried, *loop.body}
    return roots, in_order(roots, lambda scalar: scalar not in varying)
