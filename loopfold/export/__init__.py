"""The step program as C99 and as an FMU. Internal."""
