"""The behaviour of a plant's log, of which more is known than of a record in general."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.identification._behavior import Behavior
from loopfold.identification._identify import Request, identified
from loopfold.identification._trajectory import Trajectory


def identify_plant(
    experiments: tuple[Trajectory, ...],
    disturbances: Sequence[Array] = (),
    *,
    closed_loop: bool = False,
    order: int | None = None,
    delay: int | None = None,
) -> Behavior:
    """`identify`, with each experiment's measured `disturbances`, and whether a controller was running.

    An exact record of a controller is a behaviour like any other. As the log of a plant it is refused.
    """
    controls, count = experiments[0].u.shape[1], disturbances[0].shape[1] if disturbances else 0
    if count:
        pairs = zip(experiments, disturbances, strict=True)
        experiments = tuple(Trajectory(np.hstack([each.u, d]), each.y) for each, d in pairs)
    found = identified(experiments, Request.of(order, delay, disturbances=count, closed_loop=closed_loop))
    if not found._estimation and found.delay == 0 and delay is None:
        from loopfold.identification.noisy._feedback import ONLY_THE_CONTROLLER, Feedback
        from loopfold.identification.noisy._record import Record

        feedback = Feedback.of(Record.of(experiments, offset=True), controls)
        if closed_loop or feedback.alone or (feedback.closed and not found.exact):
            raise LoopfoldError(ONLY_THE_CONTROLLER)
    mended = tuple(Trajectory(each.u[:, :controls], each.y) for each in found._mended)
    return replace(found, closed_loop=found.closed_loop or closed_loop, _mended=mended)
