"""Discrete-time block diagrams in which a block can be a recording of a real system.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a command pays only
for what it calls.
"""

import importlib

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Python binds a subpackage to its parent when it is first imported. Doing that here, and undoing it,
# leaves the name `design` to the function.
importlib.import_module("loopfold.design")
del globals()["design"], importlib, lazy_loader
