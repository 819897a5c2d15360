"""The fast back end: the step program's LLVM assembly, compiled in this process by llvmlite."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from loopfold._arrays import Array
from loopfold.program._llvm import assemble
from loopfold.program._llvm_routine import Module
from loopfold.program._operations import LIBM
from loopfold.program._program import Program
from loopfold.program._runtime import FRAME

_STEPS_WORTH_OPTIMISING = 200_000
"""Optimising an operation takes about as long as it then saves in this many steps."""

_LLVM_LOCK = threading.Lock()
_Run = ctypes.CFUNCTYPE(ctypes.c_int64)
"""Its one argument is left undeclared, because checking it would take half the time of a call."""


class NativeKernel:
    def __init__(self, program: Program, expected_steps: int) -> None:
        self._assembly = assemble(program, x86=llvm.get_process_triple().startswith("x86_64"))
        # Level 2 keeps states in registers from step to step, which only a program in one part can gain from.
        level = 0 if expected_steps < _STEPS_WORTH_OPTIMISING else 1 if self._assembly.parts > 1 else 2
        with _LLVM_LOCK:
            for routine in self._assembly.routines:
                _link(routine)
            self._engine = machine_code(self._assembly.text, level)
            self._run = _Run(self._engine.get_function_address("run"))

    def bind(self, state: Array, clock: Array, inputs: Array, outputs: Array) -> Callable[[], int]:
        work = np.empty(self._assembly.work_size)
        buffers = (state, self._assembly.constants, work, inputs, outputs, clock)
        assert len(inputs) == len(outputs) > 0
        assert all(each.flags.c_contiguous and each.dtype == np.float64 for each in buffers)
        frame = (ctypes.c_int64 * len(FRAME))(*(each.ctypes.data for each in buffers), len(outputs))
        advance: Any = partial(self._run, ctypes.byref(frame))
        advance.keep_alive = (buffers, self._engine)
        return advance  # type: ignore[no-any-return]


@lru_cache(maxsize=16)
def machine_code(text: str, level: int) -> Any:
    """An LLVM engine that holds `text`, compiled at this level of optimisation."""
    machine = _host().create_target_machine(cpu=llvm.get_host_cpu_name(), features=_features(), opt=level)
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if level == 2:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


@cache
def _link(routine: Module) -> Any:
    """Compile a routine for every program that will call it. The cache is what keeps its code alive."""
    engine = machine_code(routine.text, 2)
    llvm.add_symbol(routine.symbol, engine.get_function_address(routine.symbol))
    return engine


@cache
def _host() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Naming the functions of Python's own C library makes both back ends call the very same code.
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in LIBM:
        if function := getattr(library, name, None):
            llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every platform
        return ""
