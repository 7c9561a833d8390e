"""Fewer passes of LLVM's over a kernel, which shortens the first run.

Numba optimises each function in full, and again once it is linked. Tidying it the first time gives
kernels that are as fast.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()  # without which the network's kernel is slower
        passes.add_simplify_cfg_pass()
        passes.run(ll_module, self._codegen._pass_builder())


@contextmanager
def fewer_passes() -> Iterator[None]:
    """Hold Numba's lock meanwhile, so that no other program's function is compiled that way."""
    with global_compiler_lock:
        codegen = cpu_target.target_context.codegen()
        usual, codegen._library_class = codegen._library_class, _Library
        try:
            yield
        finally:
            codegen._library_class = usual
