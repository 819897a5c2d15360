"""One module for each command: `_run.py` defines `run`, and needs no other registration."""
