"""A cache of compiled kernels that is safe to rely on, and quick to load from.

Numba's own misses edits to a function that a kernel calls from another file, raises where it finds
no writable folder, and imports SciPy to load a kernel. Ours is keyed by the source of the kernel's
module and of all that it imports from mlscore. What is damaged counts as absent.
"""

import functools
import hashlib
import json
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from llvmlite import binding
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from mlscore.caches import cache_folder
from mlscore.jit.signatures import Described, described

_DIGEST = hashlib.sha256().digest_size
_IMPORT = re.compile(rb"^from (mlscore\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> str:
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    source = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    imported = "".join(_fingerprint(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()


@functools.cache
def kernel_folder() -> Path | None:
    """Return this machine's folder of kernels, or None if nothing can be written."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    machine = repr((processor, numba.__version__, sys.implementation.cache_tag))
    root = cache_folder("NUMBA_CACHE_DIR", "kernels")
    return root and root / hashlib.sha256(machine.encode()).hexdigest()[:12]


def kernel_file(module: str, name: str, signature: Described) -> Path | None:
    key = hashlib.sha256(json.dumps((_fingerprint(module), signature)).encode()).hexdigest()
    return (folder := kernel_folder()) and folder / f"{name}-{key[:16]}.nbc"


class KernelCache(NullCache):
    def __init__(self, module: str, name: str) -> None:
        self._file = functools.partial(kernel_file, module, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code with only Numba's runtime, and not its compiler too."""
        path, content = self._file(described(signature)), b""
        with suppress(OSError):
            content = path.read_bytes() if path else b""
        if hashlib.sha256(content[_DIGEST:]).digest() != content[:_DIGEST]:
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content[_DIGEST:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or not (path := self._file(described(signature))):
            return
        content, draft = serialize.dumps(_for_calling(compiled)), path.with_name(uuid4().hex)
        with suppress(OSError):  # a full disk costs only the next run's time
            try:
                path.parent.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def _for_calling(compiled: Any) -> tuple[Any, ...]:
    """Keep what a call from Python needs. Another kernel is never linked against this one."""
    (name, kind, (machine_code, _)), *about, _, reload, environments = compiled._reduce()
    entry = f'define void @"{compiled.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}'
    library = name, kind, (machine_code, binding.parse_assembly(entry).as_bitcode())
    return library, *about, "", reload, [x for x in environments if x.consts]
