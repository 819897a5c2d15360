"""The LLVM assembly that every program shares: the loop over steps, and a few small functions."""

from loopfold.program._operations import GOLDEN_GAMMA, MIXING_ROUNDS

FRAME = ("state", "constants", "work", "inputs", "outputs", "clock", "count")
"""`run` takes one pointer, to these words in a row, because each argument slows a call from Python."""

BUFFERS = ", ".join(f"ptr noalias %{name}" for name in FRAME[:5])

_WITHIN = """
define internal i64 @within(double %index, double %size) alwaysinline nounwind {
  %above = fcmp oge double %index, 0.0
  %below = fcmp olt double %index, %size
  %inside = and i1 %above, %below
  %safe = select i1 %inside, double %index, double 0.0
  %position = fptosi double %safe to i64
  ret i64 %position
}"""

_DOT = """
define internal double @dot(ptr %row, ptr %vector, i64 %size) noinline nounwind {
entry:
  br label %term
term:
  %i = phi i64 [0, %entry], [%next, %term]
  %sum = phi double [0.0, %entry], [%more, %term]
  %a.at = getelementptr double, ptr %row, i64 %i
  %b.at = getelementptr double, ptr %vector, i64 %i
  %a = load double, ptr %a.at
  %b = load double, ptr %b.at
  %product = fmul double %a, %b
  %more = fadd double %sum, %product
  %next = add i64 %i, 1
  %last = icmp eq i64 %next, %size
  br i1 %last, label %end, label %term
end:
  ret double %more
}"""

_MIXING = "".join(
    f"""
  %shifted{i} = lshr i64 %z{i}, {shift}
  %mixed{i} = xor i64 %z{i}, %shifted{i}
  %z{i + 1} = mul i64 %mixed{i}, {factor}"""
    for i, (shift, factor) in enumerate(MIXING_ROUNDS)
)

_UNIFORM = f"""
define internal double @uniform(double %key, i64 %draw) nounwind {{
  %base = fptosi double %key to i64
  %stride = mul i64 %draw, {GOLDEN_GAMMA}
  %z0 = add i64 %base, %stride{_MIXING}
  %bits = lshr i64 %z{len(MIXING_ROUNDS)}, 12
  %whole = sitofp i64 %bits to double
  %middle = fadd double %whole, 0.5
  %unit = fdiv double %middle, {2**52}.0
  ret double %unit
}}"""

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


def runtime(parts: int, input_count: int, output_count: int, *, x86: bool) -> str:
    """`i64 run(frame)`: do up to `count` steps, advance the clock, and return how many succeeded."""
    calls = "".join(
        f"""
before{part}:
  %status{part} = call i32 @part{part}(ptr %state, ptr %constants, ptr %work, ptr %in, ptr %out, i64 %k)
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
    return f"""{_WITHIN}{_DOT}{_UNIFORM}
{_MXCSR if x86 else ""}
define internal i64 @steps({BUFFERS}, i64 %first, i64 %count) noinline nounwind {{
entry:
  br label %step
step:
  %done = phi i64 [0, %entry], [%next, %before{parts}]
  %k = add i64 %first, %done
  %in.at = mul i64 %done, {input_count}
  %out.at = mul i64 %done, {output_count}
  %in = getelementptr double, ptr %inputs, i64 %in.at
  %out = getelementptr double, ptr %outputs, i64 %out.at
  br label %before0{calls}
before{parts}:
  %next = add i64 %done, 1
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
  %done = call i64 @steps({BUFFERS}, i64 %first, i64 %count)
  %last = add i64 %first, %done
  %later = sitofp i64 %last to double
  store double %later, ptr %clock
  {_RESTORE if x86 else ""}
  ret i64 %done
}}
"""
