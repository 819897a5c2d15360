"""What each scalar of a step program really is, though the program calls them all float64.

C is clearer for knowing, and single precision depends on it: a float cannot count past 16,777,216, which is
under five hours at 1 kHz.
"""

from enum import Enum, auto

from loopfold.program._operations import COMPARISONS, EVALUATE
from loopfold.program._program import Program
from loopfold.program._scalar import Scalar


class Kind(Enum):
    CONSTANT = auto()
    """It takes the kind of what it is combined with."""
    TRUTH = auto()
    WHOLE = auto()
    """A count of samples, or a position in a ring buffer."""
    TIME = auto()
    """A function of the clock alone, which stays double in any precision."""
    REAL = auto()


class Kinds:
    def __init__(self, program: Program) -> None:
        self._heads = {store.position for store in program.stores}
        self._kinds: dict[Scalar, Kind] = {}
        for scalar in program.operations():
            self._kinds[scalar] = self._infer(scalar)

    def __getitem__(self, scalar: Scalar) -> Kind:
        return self._kinds.get(scalar, Kind.REAL)

    def working(self, scalar: Scalar) -> Kind:
        """The kind in which an operation takes its operands. The condition of a selection is not one."""
        op = scalar.op
        if op != "select" and op not in EVALUATE:
            return Kind.REAL
        operands = scalar.args[op == "select" :]
        varying = {self[operand] for operand in operands} - {Kind.CONSTANT}
        if not varying or not varying <= {Kind.WHOLE, Kind.TIME}:
            return Kind.REAL
        numbers = [operand.data for operand in operands if operand.op == "constant"]
        least = op in ("lt", "le")  # compilers object to comparing an unsigned number with zero
        natural = all(number.is_integer() and least <= number < 2**53 for number in numbers)
        stays_whole = op == "select" or (numbers and (op == "add" or op in COMPARISONS))
        return Kind.WHOLE if varying == {Kind.WHOLE} and natural and stays_whole else Kind.TIME

    def _infer(self, scalar: Scalar) -> Kind:
        if scalar.op == "constant":
            return Kind.CONSTANT
        if scalar.op == "count" or scalar in self._heads:
            return Kind.WHOLE
        if scalar.op == "due" or scalar.op in COMPARISONS or self._is_logic(scalar):
            return Kind.TRUTH
        return self.working(scalar)

    def _is_logic(self, scalar: Scalar) -> bool:
        """Whether this is a selection that means `and` or `or`."""
        if scalar.op != "select":
            return False
        _, then, otherwise = scalar.args
        if then.known == 1:
            return otherwise.known == 0 or self[otherwise] is Kind.TRUTH
        return otherwise.known == 0 and self[then] is Kind.TRUTH
