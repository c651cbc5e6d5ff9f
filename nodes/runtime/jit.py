"""The one way that kernels are compiled: cached, free of the GIL, with numpy's error model."""

import functools
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, environment, registry, runtime, serialize, sigutils

from nodes.runtime import kernel_cache

Call = tuple[str, tuple[Any, ...]]
"""A kernel's name, and the types of its arguments."""
KERNELS: dict[str, Any] = {}
"""Every kernel that has been imported, by `module:function`."""
CALLS: set[Call] = set()
"""Those that Python has made, as against one kernel's calls of another."""
_SETTINGS_WITHOUT_EFFECT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like `numba.njit(**options)`. A kernel may use the kernels and constants of any module."""
    if vars(numba.config)["DISABLE_JIT"]:
        raise kernel_cache.JitDisabled(
            "NUMBA_DISABLE_JIT is set, but the decoder is made of vector instructions that only "
            "numba's compiler can run; unset it"
        )

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        dispatcher._cache = cache = _Cache(function, options)
        KERNELS[cache.name] = dispatcher
        return dispatcher

    return compile_lazily


@functools.cache
def target() -> str:
    """All that decides the machine code, apart from our sources: CPU, versions and settings."""
    cpu = registry.cpu_target.target_context.codegen().magic_tuple()
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _SETTINGS_WITHOUT_EFFECT
    )
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return repr((cpu, versions, settings))


def key_of(name: str, types: tuple[Any, ...]) -> str:
    return str(KERNELS[name]._cache.key(types))


def load(name: str, types: tuple[Any, ...]) -> bool:
    """Make one of `CALLS` ready, if that takes no compiling."""
    if kernel_cache.read_entry(key_of(name, types)) is None:
        return False
    KERNELS[name].compile(types)
    return True


class _Cache(caching.NullCache):
    """numba's own cache watches only the kernel's file, and loads the whole compiler to read."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        module, code = function.__module__, function.__code__
        self.name = f"{module}:{function.__qualname__}"
        sources = kernel_cache.source_digest(module, Path(code.co_filename))
        captured = [serialize.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        self._identity = repr((self.name, code.co_firstlineno, options, captured, sources))

    def key(self, signature: Any) -> str:
        types, result = sigutils.normalize_signature(signature)
        return f"{self._identity} {[each.name for each in types]} {result} {target()}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not context.typing_context.callstack:
            CALLS.add((self.name, sigutils.normalize_signature(signature)[0]))
        if (data := kernel_cache.read_entry(self.key(signature))) is None:
            return None
        *parts, environments, symbols = pickle.loads(data)
        runtime.rtsys.initialize(context)
        if not all(map(_is_defined, symbols)):
            context.refresh()  # the compiler's modules define some when they are imported
        # numba would import the module of each, for globals that only object mode reads.
        rebuilt = [environment._rebuild_env("builtins", *each) for each in environments]
        return compiler.CompileResult._rebuild(context, *[*parts, rebuilt])

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        *parts, referenced = result._reduce()
        environments = [(list(each.consts), each.env_name) for each in referenced]
        module = result.library._get_module_for_linking()
        named = (*module.functions, *module.global_variables)
        symbols = [each.name for each in named if each.is_declaration]
        entry = (*parts, environments, [name for name in symbols if not name.startswith("llvm.")])
        kernel_cache.write_entry(self.key(signature), serialize.dumps(entry))


@functools.cache
def _is_defined(symbol: str) -> bool:
    engine = registry.cpu_target.target_context.codegen()._engine
    return bool(engine.is_symbol_defined(symbol) or binding.address_of_symbol(symbol))
