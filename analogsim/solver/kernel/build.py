"""Make a module's object file: `python -m analogsim.engine.kernel.build MODULE OUT`."""

from __future__ import annotations

import gc
import sys
from importlib import import_module
from pathlib import Path

import llvmlite.binding as llvm

from analogsim.compiler import jit
from analogsim.compiler.codegen import SERVICE_PREFIX
from analogsim.solver.kernel.native import ENTRIES


def object_code(name: str) -> bytes:
    gc.disable()  # collecting takes a fifth of numba's time, and this process is short-lived
    import_module(f"{__package__}.{name}")

    module = llvm.parse_assembly("")
    machine = jit.target_machine(3)
    module.triple, module.data_layout = jit.host()[0], str(machine.target_data)
    for symbol, entry in ENTRIES.items():
        part = llvm.parse_assembly(entry.inspect_llvm())
        part.get_function(entry.native_name).name = SERVICE_PREFIX + symbol
        module.link_in(part)
    # Nothing in the kernel raises. Saying so lets LLVM drop numba's paths for errors, and with
    # them every call into Python.
    module.link_in(llvm.parse_assembly("define void @numba_gil_ensure(ptr %s) { unreachable }"))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith((SERVICE_PREFIX, "llvm.")):
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.slp_vectorization = tuning.loop_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    runtime = [f.name for f in module.functions if f.name.startswith(("numba_", "Py", "NRT_"))]
    if runtime:
        raise RuntimeError(f"the kernel must not need numba's runtime, but calls {runtime}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(object_code(sys.argv[1]))
