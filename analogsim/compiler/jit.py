"""From LLVM IR to code in memory, which is freed with its owner.

Both give the same bits, so a run can change over at any pause.
"""

from __future__ import annotations

import math
import os
import threading
import time
import weakref
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import llvmlite.binding as llvm

from analogsim.compiler.program import Program

_discarded: list[tuple[Any, Any]] = []
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child would wait for ever on a build that it lacks
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


@cache
def host() -> tuple[str, str, str]:
    """The triple, processor and features that code is made for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on some ARM systems
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine(level: int) -> Any:
    triple, processor, features = host()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        processor, features, opt=level, reloc=relocation, codemodel="jitdefault", jit=True
    )


class MachineCode:
    def __init__(self, ir: str = "", level: int = 0, object_code: bytes = b"") -> None:
        with _lock:
            # Its own context, because LLVM never frees the constants of the shared one.
            self._context = llvm.create_context()
            module = llvm.parse_assembly(ir, self._context)
            module.triple = host()[0]
            self._engine = llvm.create_mcjit_compiler(module, target_machine(level))
            # This holds the two from outside. Were they garbage along with their owner, the
            # collector would close them in any order, and LLVM would crash.
            weakref.finalize(self, _discard, self._engine, self._context).atexit = False
            if object_code:
                self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
            self._engine.finalize_object()
        _free_discarded()

    def address(self, name: str) -> int:
        with _lock:
            return int(self._engine.get_function_address(name))


def _discard(engine: Any, context: Any) -> None:
    _discarded.append((engine, context))
    _free_discarded()


def _free_discarded() -> None:
    """Unless a build is under way, which would keep this thread waiting, and frees them after."""
    while _discarded and _lock.acquire(blocking=False):
        try:
            for part in _discarded.pop() if _discarded else ():
                part.close()  # the engine before the context that its module lives in
        finally:
            _lock.release()


def provide(name: str, address: int) -> None:
    """Let emitted code call a function by name."""
    with _lock:
        llvm.add_symbol(name, address)


class TieredCode:
    def __init__(self, ir: str, routines: tuple[str, ...], tunable: bool) -> None:
        self._ir, self._routines = ir, routines
        self._builds: list[MachineCode] = []  # a run may still be in the quick one
        self.addresses: dict[str, int] = {}
        """Of the routines in the best build so far. A new build brings a new dictionary."""
        began = time.perf_counter()
        self._build(0)
        self._patience = time.perf_counter() - began if tunable else math.inf
        self._first_to_ask = threading.Lock()

    def note_use(self, seconds: float) -> None:
        self._patience -= seconds

    def tune_if_due(self) -> None:
        """Once it has run for as long as it took to build, tune it in the background.

        Python waits for that at exit, since LLVM cannot be stopped. So ask only with work to do.
        """
        if self._patience < 0 and self._first_to_ask.acquire(blocking=False):
            with suppress(RuntimeError):  # no thread can start while Python is ending
                # Not a daemon even if this thread is one, or it could outlive LLVM itself.
                threading.Thread(target=self._build, args=(1,), name="tuner", daemon=False).start()

    def _build(self, level: int) -> None:
        self._builds.append(code := MachineCode(self._ir, level))
        self.addresses = {name: code.address(name) for name in self._routines}


# Settings are not in the IR, so patches that differ only in them share their code.
_shared = lru_cache(maxsize=4)(TieredCode)


def code_for(program: Program) -> TieredCode:
    return _shared(program.ir, tuple(program.routines), program.is_worth_tuning)
