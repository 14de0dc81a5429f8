"""Loading the compiled kernel, which is built once and kept in the user's cache.

The cache is ours rather than numba's for three reasons: its key covers every file of the kernel,
it works where the package is read-only, and a warm start need not import numba at all.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import platformdirs

from analogsim.compiler import jit
from analogsim.compiler.codegen import SERVICE_PREFIX
from analogsim.model.errors import AnalogsimError, InputError
from analogsim.textfiles import replacing

Entry = Callable[[int], float]

_SERVICES = (
    "count_passed",
    "gaussian",
    "lag_edge",
    "lag_near",
    "lag_piece",
    "lag_read",
    "lag_residue",
    "solve_loop",
)
# For each module that is built: its entry, the services that it gives to patches, and its name.
_PARTS = {
    "entries": ("advance", _SERVICES, "the solver"),
    "simd": ("sweep", (), "the solver for sweeps"),
    "tracking": ("track", (), "the solver for fits"),
}
_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = 32
_lock = threading.Lock()


def _renew_lock() -> None:
    """Every run takes it, so another thread may hold it at a fork. The child lacks that thread."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def advance_function() -> Entry:
    """The kernel's main entry. A call to it releases the GIL."""
    with _lock:
        return _load("entries")[1]


def sweep_function() -> Entry:
    """The entry for runs side by side, which is built apart since few users need it at first."""
    with _lock:
        return _load("simd")[1]


def track_function() -> Entry:
    with _lock:
        return _load("tracking")[1]


def advance_address() -> int:
    return int(ctypes.cast(advance_function(), ctypes.c_void_p).value or 0)  # type: ignore[arg-type]


def routine(address: int) -> Callable[[int, float, int, int, int], None]:
    """One of a model's own routines, to call from Python."""
    pointer = ctypes.c_void_p
    return ctypes.CFUNCTYPE(None, pointer, ctypes.c_double, pointer, pointer, pointer)(address)


def is_built() -> bool:
    return bool(_load.cache_info().currsize) or _cached_file("entries").exists()


@cache
def _load(module: str) -> tuple[jit.MachineCode, Entry]:
    path = _cached_file(module)
    code = jit.MachineCode(object_code=_read_intact(path) or _build(module, path))
    entry, services, _ = _PARTS[module]
    for name in services:
        jit.provide(SERVICE_PREFIX + name, code.address(SERVICE_PREFIX + name))
    signature = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
    return code, signature(code.address(SERVICE_PREFIX + entry))


def _cached_file(module: str) -> Path:
    sources = sorted((_PACKAGE / "solver" / "kernel").glob("*.py"))
    sources += [_PACKAGE / "solver" / "core.py", _PACKAGE / "model" / "flags.py"]
    key = hashlib.sha256(repr((jit.host(), llvmlite.__version__)).encode())
    for source in sources:
        key.update(source.read_bytes())
    folder = os.environ.get("ANALOGSIM_CACHE") or platformdirs.user_cache_dir("analogsim")
    return Path(folder) / f"{module}-{key.hexdigest()[:20]}.bin"


def _read_intact(path: Path) -> bytes:
    """Damaged machine code would crash the process, so the file begins with its own digest."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return content[_DIGEST_BYTES:]
    return b""


def _build(module: str, path: Path) -> bytes:
    print(
        f"analogsim: compiling {_PARTS[module][2]}, once for this computer (under a minute)…",
        file=sys.stderr,
    )
    # In its own process, so that numba's settings and memory stay out of the user's. numba need
    # not optimize each function, since the build optimizes them all together.
    search_path = os.pathsep.join([str(_PACKAGE.parent), *filter(None, sys.path)])
    settings = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "PYTHONPATH": search_path}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "solver.o"
        command = [sys.executable, "-P", "-m", "analogsim.solver.kernel.build", module, str(output)]
        result = subprocess.run(
            command, env=os.environ | settings, capture_output=True, text=True, errors="replace"
        )
        if result.returncode:
            raise AnalogsimError(f"the solver could not be compiled:\n{result.stderr[-4000:]}")
        code = output.read_bytes()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(hashlib.sha256(code).digest() + code)
    except (OSError, InputError):
        advice = "set ANALOGSIM_CACHE to a folder that you can write to"
        print(f"analogsim: cannot keep the solver in {path.parent}; {advice}", file=sys.stderr)
    return code
