"""The flow line's recursion as machine code, made by the llvmlite that comes with numba.

numba itself takes over a second in each process to load and compile the Python, and its cache is
unsafe on a shared disk. This takes a small part of that, and writes no file. The code makes the
same operations in the same order as `flowline._line`, so the outputs are equal bit for bit.
"""

from __future__ import annotations

import ctypes

from parsel.stats import Floats

CODE = """
define void @line([3 x double]* %work, i64 %jobs, double %r1, double %r2, double %r3,
                  i64 %b2, i64 %b3) {
entry:
  br label %job
job:
  %n = phi i64 [0, %entry], [%next, %job]
  %d1 = phi double [0.0, %entry], [%left1, %job]
  %d2 = phi double [0.0, %entry], [%left2, %job]
  %d3 = phi double [0.0, %entry], [%left3, %job]
  ; Station 1.
  %at1 = getelementptr [3 x double], [3 x double]* %work, i64 %n, i64 0
  %work1 = load double, double* %at1
  %time1 = fdiv double %work1, %r1
  %done1 = fadd double %d1, %time1
  %may_wait1 = icmp uge i64 %n, %b2
  %back1 = sub i64 %n, %b2
  %ahead1 = select i1 %may_wait1, i64 %back1, i64 0
  %ahead_at1 = getelementptr [3 x double], [3 x double]* %work, i64 %ahead1, i64 1
  %ahead_left1 = load double, double* %ahead_at1
  %room1 = select i1 %may_wait1, double %ahead_left1, double 0.0
  %free1 = fcmp ogt double %done1, %room1
  %left1 = select i1 %free1, double %done1, double %room1
  ; Station 2.
  %at2 = getelementptr [3 x double], [3 x double]* %work, i64 %n, i64 1
  %work2 = load double, double* %at2
  %time2 = fdiv double %work2, %r2
  %busy2 = fcmp ogt double %d2, %left1
  %start2 = select i1 %busy2, double %d2, double %left1
  %done2 = fadd double %start2, %time2
  %may_wait2 = icmp uge i64 %n, %b3
  %back2 = sub i64 %n, %b3
  %ahead2 = select i1 %may_wait2, i64 %back2, i64 0
  %ahead_at2 = getelementptr [3 x double], [3 x double]* %work, i64 %ahead2, i64 2
  %ahead_left2 = load double, double* %ahead_at2
  %room2 = select i1 %may_wait2, double %ahead_left2, double 0.0
  %free2 = fcmp ogt double %done2, %room2
  %left2 = select i1 %free2, double %done2, double %room2
  ; Station 3.
  %at3 = getelementptr [3 x double], [3 x double]* %work, i64 %n, i64 2
  %work3 = load double, double* %at3
  %time3 = fdiv double %work3, %r3
  %busy3 = fcmp ogt double %d3, %left2
  %start3 = select i1 %busy3, double %d3, double %left2
  %left3 = fadd double %start3, %time3
  store double %left2, double* %at2
  store double %left3, double* %at3
  %next = add i64 %n, 1
  %more = icmp ult i64 %next, %jobs
  br i1 %more, label %job, label %end
end:
  ret void
}
"""
WHOLE, REAL = ctypes.c_int64, ctypes.c_double
SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, WHOLE, REAL, REAL, REAL, WHOLE, WHOLE)


class Line:
    """Called as `flowline._line` is, with a contiguous array that has a row a job."""

    def __init__(self) -> None:
        from llvmlite import binding as llvm  # an extra

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(CODE), machine)
        self._engine.finalize_object()
        self._line = SIGNATURE(self._engine.get_function_address("line"))

    def __call__(self, work: Floats, *design: int) -> None:
        self._line(ctypes.byref(REAL.from_buffer(work.data)), len(work), *design)
