"""Judging diagrams and logs: linear analysis, margins and inspection. Internal."""
