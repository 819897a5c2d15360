"""`loopfold schema`."""

import json

import loopfold as lf


def schema() -> None:
    """Print the JSON Schema of a diagram file, for an editor to check and complete it with."""
    print(json.dumps(lf.schema(), indent=2))
