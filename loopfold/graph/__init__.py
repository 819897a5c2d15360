"""The diagram file and its NetworkX graph: subsystems, widths and checks. Internal."""
