"""The one way that kernels are compiled: cached, free of the GIL, with numpy's error model."""

from collections.abc import Callable
from typing import Any

import numba

from nodes.runtime.kernel_cache import cache_folder


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like `numba.njit(**options)`. A kernel may call only kernels of its own file, because
    numba checks a cached function against that one file."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        config: Any = numba.config
        users_choice, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / "numba")
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        finally:
            config.CACHE_DIR = users_choice

    return compile_lazily
