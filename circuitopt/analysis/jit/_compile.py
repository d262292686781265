"""Compile functions with Numba, through its cache wherever a folder can hold one.

A damaged cache is detected and rebuilt. With no writable folder, the function is compiled for this process
alone.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys


class _Announcer(event.Listener):  # type: ignore[misc]
    """A listener that tells the user, once, why there is a pause. Numba calls it only on a cache miss."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.remark = ", which happens once"

    def on_start(self, event: Any) -> None:
        if self._name:
            logging.getLogger("circuitopt").info("compiling %s%s", self._name, self.remark)
        self._name = ""

    def on_end(self, event: Any) -> None:
        pass


class _CacheReader(FunctionCache):  # type: ignore[misc]
    """A function's cache, which is read without loading Numba's compiler.

    Before Numba itself looks into the cache, it imports its versions of all of NumPy and Python. That takes
    0.2 s, and only compiling needs them.
    """

    def load_into(self, kernel: Any, signature: str) -> bool:
        """Give the kernel its cached machine code, and tell whether that worked."""
        # These are Numba's internals. If a release changes them, the caller reads the cache the slow way.
        with suppress(Exception), global_compiler_lock:
            rtsys.initialize(kernel.targetctx)  # the memory management, which the machine code calls
            if cached := self._load_overload(signature, kernel.targetctx):
                kernel.targetctx.insert_user_function(cached.entry_point, cached.fndesc, [cached.library])
                kernel.add_overload(cached)
                return True
        return False


def compiled(function: Callable[..., Any], signature: str, name: str = "") -> Any:
    """Compile a function, or load it from the cache. With a `name`, compiling is announced.

    The cache notices edits to the function's own file alone, so all that it uses must be there.
    """
    jit = numba.njit(nogil=True, error_model="numpy")
    cached_jit = numba.njit(nogil=True, error_model="numpy", cache=True)
    announcer = _Announcer(name)
    with event.install_listener("numba:compile", announcer):
        # Unpickling a damaged file can raise anything, and so can a cache that has no folder.
        with suppress(Exception):
            kernel = cached_jit(function)
            _remove_changed_code(kernel)
            if _CacheReader(function).load_into(kernel, signature):
                return kernel
            try:
                kernel.compile(signature)
            except Exception:
                kernel = cached_jit(function)
                kernel.recompile()  # with nothing compiled yet, this only empties the cache's index
                kernel.compile(signature)
            _record_digests(kernel)
            return kernel
        announcer.remark = "; set NUMBA_CACHE_DIR to a writable folder to keep it"
        kernel = jit(function)
        kernel.compile(signature)
        return kernel


def _code_files(kernel: Any) -> list[Path]:
    """List the files in which Numba caches the kernel's machine code."""
    function = kernel.py_func
    module = Path(function.__code__.co_filename).stem
    return list(Path(kernel.stats.cache_path).glob(f"{module}.{function.__name__}-*.nbc"))


def _remove_changed_code(kernel: Any) -> None:
    """Delete cached code that does not match its digest.

    Numba itself would run machine code that is damaged inside a well-formed file.
    """
    for file in _code_files(kernel):
        with suppress(OSError):  # another process may be doing the same
            digest = file.with_suffix(".sha256")
            if not digest.exists() or digest.read_bytes() != hashlib.sha256(file.read_bytes()).digest():
                file.unlink()


def _record_digests(kernel: Any) -> None:
    """Write a digest beside each file of cached code, if the kernel was just compiled."""
    for file in _code_files(kernel) if kernel.stats.cache_misses else ():
        with suppress(OSError):
            file.with_suffix(".sha256").write_bytes(hashlib.sha256(file.read_bytes()).digest())
