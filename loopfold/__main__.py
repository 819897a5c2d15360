"""The `loopfold` script, and `python -m loopfold` for when the script is not on the path."""

import gc
import signal
import sys

# Imports make many objects and no garbage. Collecting among them would take a quarter of a short command.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def _script() -> int:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # By default the process would die at once, and leave its half-written drafts behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    from loopfold.cli._main import main

    status = main()
    gc.freeze()  # or they would all be collected once more on the way out
    return status


if __name__ == "__main__":
    raise SystemExit(_script())
