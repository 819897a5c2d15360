"""The sample period for a plant that is far slower than its log."""

import math

from loopfold import _limits
from loopfold.logs._log import Log
from loopfold.logs._resampling import resampled

_TOO_LATE = 150
"""Each sample of dead time is a state, and a design with more than this many is slow and ill-conditioned."""
_LATE = 50
"""The samples of dead time that are aimed for, ..."""
_PER_LAG = 10
"""... as long as this many are left in the plant's lag."""


def at_a_workable_period(log: Log) -> Log:
    """`log` itself, unless its plant's dead time is too many samples; then averaged, with a note."""
    if log._period_stated or log.dt is None or max(map(len, log.experiments)) < 2 * _TOO_LATE:
        return log
    from loopfold.identification.noisy._glance import glance
    from loopfold.identification.noisy._settings import SETTINGS

    plants = glance(log.experiments)
    late, lag = max(each.dead_time for each in plants), min(each.lag for each in plants)
    wanted = max(min(late / _LATE, lag / _PER_LAG), 4 * late / _limits.ORDER)
    if late < _TOO_LATE or wanted < 2 or min(each.fit for each in plants) < SETTINGS.poor_fit:
        return log
    decade = 10 ** math.floor(math.log10(wanted))
    factor = max(each * decade for each in (1, 2, 5) if each * decade <= wanted)
    period = float(f"{factor * log.dt:.3g}")
    return resampled(log, period)._noting(
        f"the period is {period:g} s and not the log's {log.dt:.4g} s, at which the plant's dead time would "
        f"be about {late:,.0f} samples. Give the period to choose another."
    )
