"""Hand-written C, compiled with `gcc -O2`. Like `simulate`, each run records into fresh memory."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from engines.cases import LAGS, Case
from engines.netlist import Array


def gcc(*arguments: str | Path) -> None:
    if not shutil.which("gcc"):
        raise ModuleNotFoundError(name="gcc")
    subprocess.run(["gcc", "-O2", *arguments], check=True)


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder, "by_hand.so")
        gcc("-shared", "-fPIC", f"-DLAGS={LAGS}", Path(__file__).with_name("by_hand.c"), "-o", library, "-lm")
        function = ctypes.CDLL(str(library))[case.name]

    def run() -> Array:
        table = np.empty((samples, len(case.twin.outputs)))
        function(ctypes.c_long(samples), ctypes.c_void_p(table.ctypes.data))
        return table

    return run
