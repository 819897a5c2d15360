"""Hand-written C, by `gcc -O3 -march=native`. Like `simulate`, each run records into fresh memory."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from engines.cases import LAGS, ORDER, Case
from engines.netlist import Array


def gcc(*arguments: str | Path) -> None:
    if not shutil.which("gcc"):
        raise ModuleNotFoundError(name="gcc")
    subprocess.run(["gcc", "-O2", *arguments], check=True)


def by_hand() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        source, library = Path(__file__).with_name("by_hand.c"), Path(folder, "by_hand.so")
        sizes = f"-DLAGS={LAGS}", f"-DORDER={ORDER}"
        gcc("-O3", "-march=native", "-shared", "-fPIC", *sizes, source, "-o", library, "-lm")
        return ctypes.CDLL(str(library))


def prepare(case: Case, samples: int) -> Callable[[], Array]:
    function = by_hand()[case.name]

    def run() -> Array:
        table = np.empty((samples, len(case.twin.outputs)))
        function(ctypes.c_long(samples), ctypes.c_void_p(table.ctypes.data))
        return table

    return run
