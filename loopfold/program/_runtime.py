"""The LLVM assembly that every program shares: the loop over steps, and the way in from Python."""

from typing import NamedTuple

FRAME = ("state", "constants", "work", "inputs", "outputs", "clock", "count")
"""`run` takes one pointer, to these words in a row, because each argument slows a call from Python."""

_BUFFERS = ", ".join(f"ptr noalias %{name}" for name in FRAME[:5])
PART = f"({_BUFFERS}, ptr noalias %next, i64 %k)"
"""The parameters of a part of a step. `work` is the arena of this step, and `next` that of the next."""

# Many x86 processors take a hundred times longer over subnormal numbers, which every decaying signal
# reaches. Bits 15 and 6 of the MXCSR register make them zero. The caller's setting is put back.
_FLUSH_SUBNORMALS = """
  %saved = alloca i32
  %flushing = alloca i32
  call void @llvm.x86.sse.stmxcsr(ptr %saved)
  %flags = load i32, ptr %saved
  %raised = or i32 %flags, 32832
  store i32 %raised, ptr %flushing
  call void @llvm.x86.sse.ldmxcsr(ptr %flushing)"""
_RESTORE = "call void @llvm.x86.sse.ldmxcsr(ptr %saved)"
_MXCSR = "declare void @llvm.x86.sse.stmxcsr(ptr)\ndeclare void @llvm.x86.sse.ldmxcsr(ptr)"


class Arenas(NamedTuple):
    """The size of each of the two, and the lines that bring the states in and take them from `%last`."""

    size: int = 0
    entering: str = ""
    leaving: str = ""


def runtime(parts: int, input_count: int, output_count: int, arenas: Arenas, *, x86: bool) -> str:
    """`i64 run(frame)`: do up to `count` steps, advance the clock, and return how many succeeded."""
    arguments = "ptr %state, ptr %constants, ptr %now, ptr %in, ptr %out, ptr %other, i64 %k"
    calls = "".join(
        f"""
before{part}:
  %status{part} = call i32 @part{part}({arguments})
  %passed{part} = icmp ne i32 %status{part}, 0
  br i1 %passed{part}, label %before{part + 1}, label %end"""
        for part in range(parts)
    )
    unpack = "".join(
        f"""
  %{name}.at = getelementptr i64, ptr %frame, i64 {position}
  %{name} = load {"i64" if name == "count" else "ptr"}, ptr %{name}.at"""
        for position, name in enumerate(FRAME)
    )
    return f"""{_MXCSR if x86 else ""}
define internal i64 @steps({_BUFFERS}, i64 %first, i64 %count) noinline nounwind {{
entry:
  br label %step
step:
  %done = phi i64 [0, %entry], [%next, %before{parts}]
  %next = add i64 %done, 1
  %k = add i64 %first, %done
  %in.at = mul i64 %done, {input_count}
  %out.at = mul i64 %done, {output_count}
  %in = getelementptr double, ptr %inputs, i64 %in.at
  %out = getelementptr double, ptr %outputs, i64 %out.at
  {_arena("%now", "%done", arenas.size)}
  {_arena("%other", "%next", arenas.size)}
  br label %before0{calls}
before{parts}:
  %more = icmp slt i64 %next, %count
  br i1 %more, label %step, label %all
all:
  ret i64 %count
end:
  ret i64 %done
}}

define i64 @run(ptr %frame) nounwind {{{_FLUSH_SUBNORMALS if x86 else ""}{unpack}
  %time = load double, ptr %clock
  %first = fptosi double %time to i64
  {arenas.entering}
  %done = call i64 @steps({_BUFFERS}, i64 %first, i64 %count)
  {_arena("%last", "%done", arenas.size)}
  {arenas.leaving}
  %k = add i64 %first, %done
  %later = sitofp i64 %k to double
  store double %later, ptr %clock
  {_RESTORE if x86 else ""}
  ret i64 %done
}}
"""


def _arena(name: str, steps: str, size: int) -> str:
    """The two take turns."""
    return f"""{name}.odd = and i64 {steps}, 1
  {name}.at = mul i64 {name}.odd, {size}
  {name} = getelementptr double, ptr %work, i64 {name}.at"""
