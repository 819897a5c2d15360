"""Where the slots of a step program's state lie in its C struct."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from loopfold.export.c._names import Namespace
from loopfold.export.c._text import Precision, braced, comment, counting, rolled
from loopfold.program._program import Program, Store
from loopfold.program._scalar import Scalar


class Role(Enum):
    """The suffix of a member's name, and its comment."""

    STATE = "", "The state of {}."
    BUFFER = "_buffer", "The samples that are passing through {}, as a ring."
    HEAD = "_head", "Where the oldest of them is."
    HELD = "_held", "The output of {}, which it holds between its runs."
    GUESS = "_guess", "The last solution for {}, from which the next search starts."
    TALLY = "_warnings", "The number of samples so far in which {}"


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    block: str
    role: Role
    stores: list[Store]
    """One for each element, or for each ring."""

    def element(self, position: int) -> str:
        return f"state->{self.name}" + f"[{position}]" * (len(self.stores) > 1)

    def declaration(self, precision: Precision) -> list[str]:
        sizes = "".join(f"[{size}]" for size in (len(self.stores), len(self.stores[0].slots)) if size > 1)
        kind = "uint32_t" if self.role is Role.HEAD else precision.type
        subject = f"{self.block} {self.stores[0].warning}".rstrip()
        return [*comment(self.role.value[1].format(subject)), f"{kind} {self.name}{sizes};"]


class Layout:
    def __init__(self, program: Program, names: Namespace) -> None:
        self._start = program.start
        roles = dict(_roles(program))
        groups: dict[tuple[str, Role, object], list[Store]] = defaultdict(list)
        for store in program.stores:
            role = Role.BUFFER if store.position else roles.get(store.slots.start, Role.STATE)
            ring = store.slots if role is Role.HEAD else store.position
            groups[store.block, role, ring].append(store)
        plain = names.claim_all(block for block, role, _ in groups if role is Role.STATE)
        self.members = [
            Member(
                plain[block] if role is Role.STATE else names.claim(block + role.value[0]), block, role, each
            )
            for (block, role, _), each in groups.items()
        ]
        self.places = {
            store.slots.start: member.element(position)
            for member in self.members
            for position, store in enumerate(member.stores)
        }
        """Each slot as C; a ring is known by its first."""
        rates = sorted({scalar.data for scalar in program.operations() if scalar.op == "due"})
        self.phases = {every: names.claim(f"phase_{every}") for every in rates}
        """For each slower rate, the member that counts its period. A small processor is slow to divide k."""

    def declarations(self, precision: Precision) -> Iterator[str]:
        for every, name in self.phases.items():
            yield from comment(f"The remainder of k / {every}.")
            yield f"uint{32 if every < 2**32 else 64}_t {name};"
        for member in self.members:
            yield from member.declaration(precision)

    def ticks(self) -> Iterator[str]:
        for every, name in self.phases.items():
            yield f"state->{name} = state->{name} < {min(every, 2**63) - 1}u ? state->{name} + 1u : 0u;"

    def initialisation(self, precision: Precision) -> Iterator[str]:
        yield from (f"state->{name} = 0u;" for name in self.phases.values())
        for member in self.members:
            subscript = "[j]" * (member.role is Role.BUFFER)
            statements = [
                f"{self.places[slot]}{subscript} = "
                f"{'0u' if member.role is Role.HEAD else precision.literal(self._start[slot])};"
                for slot in (store.slots.start for store in member.stores)
            ]
            if member.role is Role.BUFFER:
                yield from braced(counting("j", len(member.stores[0].slots)), rolled(statements, "i"))
            else:
                yield from rolled(statements, "i")


def is_slow(value: Scalar) -> bool:
    """Whether this is a new value when its block is due, and otherwise the old one."""
    return value.op == "select" and value.args[0].op == "due"


def _roles(program: Program) -> Iterator[tuple[int, Role]]:
    held = {store.slots.start for store in program.stores if store.value.op == "wire"}
    for scalar in program.scalars:
        if is_slow(scalar) and scalar.args[2].op == "state" and scalar.args[2].data in held:
            yield scalar.args[2].data, Role.HELD
        elif scalar.op == "repeat":
            initial = scalar.args[: len(scalar.data.carried)]
            yield from ((each.data, Role.GUESS) for each in initial if each.op == "state")
    for store in program.stores:
        value = store.value.args[1] if is_slow(store.value) else store.value
        if store.warning or (value.op == "result" and value.args[0].op == "invoke"):
            yield store.slots.start, Role.TALLY if store.warning else Role.GUESS
    yield from ((store.position.data, Role.HEAD) for store in program.stores if store.position)
