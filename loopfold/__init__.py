"""Discrete-time block diagrams in which a block can be a recording of a real system.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a command pays only
for what it calls.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
