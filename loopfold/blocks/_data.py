"""Blocks that are recordings."""

from typing import Annotated, Literal

from pydantic import Field

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._linear import LinearBlock
from loopfold.blocks._recording import Recording
from loopfold.identification._behavior import Behavior
from loopfold.lti._system import LinearSystem

_Samples = Annotated[int, Field(ge=0, le=_limits.ORDER)] | None


class DataBlock(LinearBlock, abstract=True):
    data: Recording
    past: _Samples = None
    order: _Samples = None
    delay: _Samples = None
    method: Literal["auto", "hankel", "subspace"] = "auto"

    def _behavior(self) -> Behavior:
        keys = self.order, self.delay, self.past, self.method
        if keys not in self.data.behaviors:
            self.data.behaviors[keys] = self._identified()
        return self.data.behaviors[keys]

    def _identified(self) -> Behavior:
        from loopfold.identification._identify import identify

        with located(self.data):
            return identify(
                self.data.experiments,
                order=self.order,
                delay=self.delay,
                past=self.past,
                method=self.method,
                offset=self.data.offset,
            )

    def _channels(self) -> tuple[int, int]:
        first = self.data.experiments[0]
        if not (first.u.size and first.y.size):
            raise LoopfoldError(f"{self.data} must have both inputs and outputs. Add the missing ones.")
        return first.u.shape[1], first.y.shape[1]


class DataForward(DataBlock):
    """Predicts the output of the system recorded in `data`: the paper's forward predictor.

    It is linear: it acts on deviations from the operating point, and starts from rest. `past` (T_p),
    `order` (n, dead time included) and `delay` (L) are in samples, and are found from the data when left
    out. `method` "hankel" is the paper's pseudo-inverse; "subspace" also stands high orders and noise.
    """

    def output_width(self, input_width: int) -> int:
        return self._channels()[1]

    def system(self, period: float) -> LinearSystem:
        self.data.require_period(period)
        return self._behavior().system


class DataInverse(DataBlock):
    """From the recorded system's output up to sample k, gives its input at k − L: the inverse predictor.

    Its other keys are those of `DataForward`. The "exact" `inverse` is refused if it is unstable. The
    "approximate" one mirrors zeros outside the unit circle, drops ringing ones and keeps the DC gain.
    """

    inverse: Literal["exact", "approximate"] = "exact"

    def output_width(self, input_width: int) -> int:
        return self._channels()[0]

    def system(self, period: float) -> LinearSystem:
        self.data.require_period(period)
        behavior = self._behavior()
        with located(self.data):
            return behavior.inverse(approximate=self.inverse == "approximate")
