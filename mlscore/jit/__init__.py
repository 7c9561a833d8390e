"""The `kernel` decorator, which compiles a function with Numba and caches it.

With NUMBA_DISABLE_JIT=1 kernels run as plain Python, where a debugger can step through them. There
an array's element keeps its narrow type in arithmetic, so widen it with `int` before it overflows.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core.codegen import get_host_cpu_features
from numba.core.registry import CPUDispatcher

from mlscore.jit.cache import KernelCache
from mlscore.jit.passes import fewer_passes

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_OFF = bool(cast(Any, numba.config).DISABLE_JIT)
# Of the processor that kernels are compiled for. They are cached for each processor apart.
_FEATURES = cast(Any, numba.config).CPU_FEATURES
CPU_FEATURES = {
    name.removeprefix("+")
    for name in (get_host_cpu_features() if _FEATURES is None else _FEATURES).split(",")
    if name.startswith("+")
}
# These ARM processors all have NEON's dot products. LLVM knows that by the name, and lists no
# feature at all on macOS.
_NAME = cast(Any, numba.config).CPU_NAME or get_host_cpu_name()
if _NAME.startswith(("apple-m", "neoverse-", "cortex-x", "ampere", "oryon")):
    CPU_FEATURES.add("dotprod")
# An unsigned index is quicker, as it cannot count from the end. Add only unsigned ones to it.
unsigned, signed = (cast(Callable[[int], int], kind) for kind in (np.uint64, np.int64))

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):
    """Another kernel calls a twin of it, which is quicker to compile as Python cannot call it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nopython": True, "nogil": True})
        self._cache = KernelCache(function.__module__, function.__name__)

    def compile(self, sig: Any) -> Any:
        with fewer_passes():
            return super().compile(sig)

    def _compilation_chain_init_hook(self) -> None:
        """No kernel uses an extension of Numba's, and looking for those reads every package."""

    @functools.cached_property
    def _twin(self) -> Any:
        return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so threads run it side by side."""
    if JIT_IS_OFF:
        # Kernels count on NaN and infinity. An overflow still warns: compiled, it may not happen.
        return np.errstate(divide="ignore", invalid="ignore")(function)
    return cast(Function, Kernel(function))


def wrapping_kernel(function: Function) -> Function:
    """Compile a kernel on 64-bit integers that is meant to overflow, as a hash is."""
    if not JIT_IS_OFF:
        return kernel(function)

    @functools.wraps(function)
    def wrapping(*numbers: int) -> Any:
        with np.errstate(over="ignore"):
            return function(*map(np.int64, numbers))

    return cast(Function, wrapping)


def inlined(function: Function) -> Function:
    """Compile a step of a kernel's inner loop, without counting references to arrays.

    That saves most of its time, but it can neither make an array nor return one.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))
