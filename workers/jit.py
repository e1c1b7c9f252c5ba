"""Compilation of the hot loops.

Numba's cache misses edits to a function in another file, so compiled functions call only their own file's.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that allocates no arrays, which spares it all reference counting."""
    options = {"error_model": "numpy", "nogil": True, "_nrt": False}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(F, numba.njit(**options)(function))
