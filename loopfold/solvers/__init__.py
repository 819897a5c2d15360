"""The scheduler, algebraic loops, and the ways to run a diagram. Internal."""
