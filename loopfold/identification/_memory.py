"""Behaviours remembered by the content of their record."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from loopfold.identification._trajectory import Trajectory

REMEMBERED = 128
"""The results that each function keeps. The records themselves are not kept."""

Options = ParamSpec("Options")
Result = TypeVar("Result")
Experiments = tuple[Trajectory, ...]


def remembered(
    function: Callable[Concatenate[Experiments, Options], Result],
) -> Callable[Concatenate[Experiments, Options], Result]:
    results: OrderedDict[object, Result] = OrderedDict()
    lock = threading.Lock()

    @wraps(function)
    def recall(experiments: Experiments, /, *options: Options.args, **named: Options.kwargs) -> Result:
        key = (_digest(experiments), options, tuple(named.items()))
        with lock:
            if key not in results:
                results[key] = function(experiments, *options, **named)
                if len(results) > REMEMBERED:
                    results.popitem(last=False)
            results.move_to_end(key)
            return results[key]

    return recall


def _digest(experiments: Experiments) -> bytes:
    digest = hashlib.sha256()
    for each in experiments:
        for samples in each.u, each.y:
            digest.update(repr(samples.shape).encode())
            digest.update(samples.data)
    return digest.digest()
