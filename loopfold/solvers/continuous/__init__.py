"""Continuous subsystems: their blocks as one differential equation, and the two ways to sample it."""
