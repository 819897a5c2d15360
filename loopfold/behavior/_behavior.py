"""What a record says about the system that made it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from loopfold._arrays import Array
from loopfold.behavior._inverse import stable_inverse
from loopfold.behavior._system import LinearSystem


class OperatingPoint(NamedTuple):
    """An equilibrium of the recorded system. The behaviour acts on deviations from it."""

    u: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Behavior:
    """The linear behaviour that explains a record. Forward and inverse predictors share it."""

    system: LinearSystem
    """The forward predictor, dead time included, with exact zeros where nothing feeds through."""
    order: int
    """The paper's n, dead time included."""
    delay: int
    """The paper's L: the samples that pass before any input reaches any output."""
    past: int
    """The paper's T_p."""
    method: Literal["hankel", "subspace"]
    exact: bool
    """Whether the record is reproduced to round-off."""
    fit: float
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖) in free run, averaged over the outputs."""
    operating_point: OperatingPoint
    warnings: tuple[str, ...] = ()
    alternatives: tuple[LinearSystem, ...] = ()
    """Other plants that the record makes plausible. Exact data allows none."""

    def inverse(self, *, approximate: bool = False) -> LinearSystem:
        """The inverse predictor: from y up to sample k, it gives u(k − L).

        The exact inverse is refused when a zero makes it unstable. The approximate one always is stable.
        """
        if approximate:
            from loopfold.behavior._approximate import approximate_inverse

            return approximate_inverse(self.system)
        return stable_inverse(self.system)
