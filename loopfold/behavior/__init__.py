"""The paper's mathematics on plain arrays."""

from loopfold.behavior._behavior import Behavior
from loopfold.behavior._identify import identify
from loopfold.behavior._system import LinearSystem
from loopfold.behavior._trajectory import Trajectory

__all__ = ["Behavior", "LinearSystem", "Trajectory", "identify"]
