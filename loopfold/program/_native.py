"""The fast back end: the step program's LLVM assembly, compiled in this process by llvmlite."""

import ctypes
import math
import sys
import threading
from collections.abc import Callable, Iterable
from functools import cache, lru_cache, partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from loopfold._arrays import Array
from loopfold.program._lanes import in_lanes, runs_at_once
from loopfold.program._llvm import assemble
from loopfold.program._llvm_routine import Module
from loopfold.program._operations import LIBM
from loopfold.program._plan import ALIGNMENT, Plan
from loopfold.program._program import Program
from loopfold.program._rolling import rolled
from loopfold.program._runtime import FRAME

_STEPS_WORTH_OPTIMISING = 200_000
"""Optimising an operation takes about as long as it then saves in this many steps."""

_STEPS_WORTH_COMPILING = 30_000
"""Likewise for compiling it at all, against reading it from a table in each step."""

_FEW_PARTS = 3
"""Loops make code this short do so much that it always repays optimising."""

_LLVM_LOCK = threading.Lock()
_Run = ctypes.CFUNCTYPE(ctypes.c_int64)
"""Its one argument is left undeclared, because checking it would take half the time of a call."""


class NativeKernel:
    def __init__(self, program: Program, expected_steps: int) -> None:
        plan = rolled(program, brief=expected_steps < _STEPS_WORTH_COMPILING)
        self._compile(program, plan, is_long=expected_steps >= _STEPS_WORTH_OPTIMISING)

    def _compile(self, program: Program, plan: Plan, *, is_long: bool) -> None:
        x86 = llvm.get_process_triple().startswith("x86_64")
        self._assembly = assembly = assemble(program, plan, x86=x86, vector=vector_width())
        self._constants = _aligned_copy(assembly.constants)
        if plan.size or plan.lanes.runs > 1:
            level = int(is_long or assembly.parts <= _FEW_PARTS)
        else:
            # Level 2 keeps states in registers from step to step, which needs them all in one part.
            level = 0 if not is_long else 1 if assembly.parts > 1 else 2
        with _LLVM_LOCK:
            for routine in assembly.routines:
                _link(routine)
            self._engine = machine_code(assembly.text, level)
            self._run = _Run(self._engine.get_function_address("run"))

    def bind(self, state: Array, clock: Array, inputs: Array, outputs: Array) -> Callable[[], int]:
        frame, buffers = self._frame(state, clock, inputs, outputs)
        advance: Any = partial(self._run, ctypes.byref(frame))
        advance.keep_alive = (buffers, self._engine)
        return advance  # type: ignore[no-any-return]

    def _frame(self, state: Array, clock: Array, inputs: Array, outputs: Array) -> tuple[Any, object]:
        """The argument of `run`, and the buffers that it points into."""
        buffers = (state, self._constants, _aligned_copy(self._assembly.work), inputs, outputs, clock)
        assert len(inputs) == len(outputs) > 0
        assert all(each.flags.c_contiguous and each.dtype == np.float64 for each in buffers)
        return (ctypes.c_int64 * len(FRAME))(*(each.ctypes.data for each in buffers), len(outputs)), buffers


class LaneKernel(NativeKernel):
    """Runs of a program with no outputs, whose starts differ only in the slots `differing`."""

    def __init__(self, program: Program, differing: Iterable[int], lanes: int) -> None:
        plan = in_lanes(program, differing, lanes, vector_width())
        self._compile(program, plan, is_long=True)
        self._shape, self._shared = (len(program.start) + 1, lanes), sorted(plan.lanes.shared_slots)

    def advance(self, states: Array, k: int, inputs: Array) -> None:
        """A step for each row of `inputs`. `states` has the axes: group of runs, slot, lane."""
        assert states.shape[1:] == self._shape
        clock = np.empty(1)
        frame, _buffers = self._frame(states, clock, inputs, np.empty((len(inputs), 0)))
        for group in states:
            clock[0] = k
            if self._run(frame) < len(inputs):
                group[-1] = np.nan
            frame[0] += states.strides[0]
        states[:, self._shared, 1:] = states[:, self._shared, :1]


def lanes_for(program: Program, runs: int) -> int:
    return runs_at_once(program, runs, vector_width())


def vector_width() -> int:
    """The doubles in one of this processor's vector registers."""
    features = _features().split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def aligned(shape: tuple[int, ...]) -> Array:
    """An empty array that starts on a cache line, so that no vector in it straddles two."""
    room = np.empty(math.prod(shape) + ALIGNMENT)
    return room[-room.ctypes.data // 8 % ALIGNMENT :][: math.prod(shape)].reshape(shape)


def _aligned_copy(values: Array) -> Array:
    copy = aligned(values.shape)
    copy[:] = values
    return copy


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
    for name in (*LIBM, "memcpy"):
        if function := getattr(library, name, None):
            llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every platform
        return ""
