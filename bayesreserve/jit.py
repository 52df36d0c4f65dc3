"""Numba's decorators, with the project's options and with types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Kept on disk between runs, and free of the GIL so that threads run it side by side."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """For a helper that takes tuples of arrays, which a real call would count references to."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
