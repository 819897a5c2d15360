"""The paper's mathematics on plain arrays."""

from loopfold.behavior._behavior import Behavior
from loopfold.behavior._hankel import RankCondition, data_matrix, hankel, rank_condition
from loopfold.behavior._identify import identify
from loopfold.behavior._system import LinearSystem
from loopfold.behavior._theorems import (
    feedback,
    from_rest,
    lowpass,
    parallel,
    series,
    unified_controller,
    zero_state_response,
)
from loopfold.behavior._trajectory import Trajectory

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
