"""`loopfold check`."""

import loopfold as lf
from loopfold._errors import warn
from loopfold.cli._options import DiagramFile, Settings, parameters


def check(path: DiagramFile, settings: Settings = None) -> None:
    """Validate a diagram, and print its execution order, its loops and what each data block found."""
    found = lf.check(lf.load(path), parameters=parameters(settings))
    print(f"{path.name} is valid: {found}")
    for doubt in found.warnings:
        warn(doubt)
