"""Compilation with numba: cached on disk, and announced because it takes seconds."""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

log = logging.getLogger("pdfsolver")

# Fused multiply-add is the only liberty with arithmetic. Each wrapper that is left out saves time in compiling.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "no_cfunc_wrapper": True}
_PART: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
_NOT_KEPT = "They cannot be kept, so each run compiles them again: set NUMBA_CACHE_DIR to a folder that can be written."


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not self.announced and (dispatcher.py_func.__module__ or "").startswith(("pdfsolver.", "srgm_models.")):
            self.announced = True
            kept = ", and is kept for later runs." if isinstance(dispatcher._cache, _Cache) else f". {_NOT_KEPT}"
            log.info("Compiling the numerical kernels; this takes some seconds%s", kept)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


@functools.cache
def _fingerprint() -> str:
    """Of both packages' sources: a kernel holds the code and the constants of every file that it calls."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for path in sorted(path for package in ("pdfsolver", "srgm_models") for path in (root / package).rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Cache(caching.FunctionCache):
    """numba's own is keyed on one file, so it outlives an upgrade; and it stops the run when it is damaged."""

    has_failed = False

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._cache_file._source_stamp = _fingerprint()
        try:
            # numba's own would first import all its implementations, which takes longer than a forecast. Code that
            # is compiled already needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            if not _Cache.has_failed:
                log.warning("The compiled kernels could not be written (%s). %s", error, _NOT_KEPT)
            _Cache.has_failed = True


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    compiled: Any = numba.njit(function, **_OPTIONS)
    with contextlib.suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        compiled._cache = _Cache(function)
    return compiled


def part(function: Callable[..., Any]) -> Any:
    """A part of kernels, which Python cannot call. It allocates nothing, and so need not count references."""
    return numba.njit(function, **_PART)


def inlined(function: Callable[..., Any]) -> Any:
    """A small part that is compiled into its callers, and so leaves their loops free of calls."""
    return numba.njit(function, forceinline=True, **_PART)


def stage(function: Callable[..., Any]) -> Any:
    """A part that is called once in a kernel. It is pasted there, and so is not compiled twice."""
    return numba.njit(function, inline="always", **_PART)
