"""Drawings, plots and reports. Internal."""
