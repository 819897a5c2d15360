"""A constant that follows the precision in which the program is run."""

from loopfold.program._scalar import Scalar


class Tolerance(Scalar):
    """The constant `double`, which becomes `single` when the program is exported in single precision."""

    __slots__ = ("single",)

    def __init__(self, double: float, *, single: float) -> None:
        super().__init__("constant", (), double)
        self.single = single
