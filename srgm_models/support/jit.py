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

log = logging.getLogger("pdfsolver")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}  # fused multiply-add only
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(("pdfsolver.", "srgm_models.")):
            self.announced = True
            log.info("Compiling the numerical kernels; this takes some seconds, and is kept for later runs.")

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

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._cache_file._source_stamp = _fingerprint()
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            log.debug("A compiled kernel could not be kept: %s", error)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    compiled: Any = numba.njit(function, **_OPTIONS)
    with contextlib.suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        compiled._cache = _Cache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A part of kernels, which Python cannot call. It is compiled into each, and leaves their loops free of calls."""
    return numba.njit(function, **_OPTIONS, **_INLINED)
