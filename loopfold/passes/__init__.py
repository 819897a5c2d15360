"""What it takes to write a pass for `collapse`."""

from loopfold.passes._pass import Match, Pass

__all__ = ["Match", "Pass"]
