"""The paper's mathematics on plain arrays."""

from loopfold.behavior._theorems import (
    feedback,
    from_rest,
    lowpass,
    parallel,
    series,
    unified_controller,
    zero_state_response,
)
from loopfold.identification._behavior import Behavior
from loopfold.identification._hankel import RankCondition, data_matrix, hankel, rank_condition
from loopfold.identification._identify import identify
from loopfold.identification._trajectory import Trajectory
from loopfold.lti._system import LinearSystem

__all__ = [
    "Behavior",
    "LinearSystem",
    "RankCondition",
    "Trajectory",
    "data_matrix",
    "feedback",
    "from_rest",
    "hankel",
    "identify",
    "lowpass",
    "parallel",
    "rank_condition",
    "series",
    "unified_controller",
    "zero_state_response",
]
