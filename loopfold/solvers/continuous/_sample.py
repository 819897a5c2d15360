"""A continuous subsystem's part of the step program."""

from collections.abc import Mapping, Sequence

from loopfold import _limits
from loopfold.blocks._state import Keeper
from loopfold.graph._flat import Continuous
from loopfold.program._budget import budget
from loopfold.program._scalar import Scalar
from loopfold.program._signal import Signal
from loopfold.solvers.continuous._equation import joined
from loopfold.solvers.continuous._exact import sample_exactly
from loopfold.solvers.continuous._runge_kutta import sample_by_runge_kutta


@budget("a continuous subsystem", 2 * _limits.OPERATIONS_IN_BLOCK)
def sample(
    block: Continuous, wires: Mapping[str, Sequence[Scalar]], keeper: Keeper, seed: int | None
) -> Signal:
    """The signals of its members. Its states, and how they advance, go into the keeper's memory."""
    equation = joined(block.members, wires, seed)
    exact = sample_exactly(equation, keeper)
    return sample_by_runge_kutta(equation, keeper, block.substeps) if exact is None else exact
