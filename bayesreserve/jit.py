"""Numba's decorators, with the project's options and with types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Kept on disk between runs, and free of the GIL so that threads run it side by side."""
    own = {"_nrt": True, "fastmath": False}  # or it would take these from its first caller
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **own)(function))


def hot(function: Function) -> Function:
    """For an inner loop, a third of whose time would go into counting references to its arrays.

    Call it from a `compiled` function. It can make no array or list, but those that it calls can.
    `_nrt` is private to numba, so a test and an upper bound on its release guard it.
    """
    any_order = {"reassoc", "contract"}  # of sums; infinity and NaN keep their meaning
    decorator = register_jitable(_nrt=False, fastmath=any_order, error_model="numpy")
    return cast(Function, decorator(function))


def inlined(function: Function) -> Function:
    """For a helper that takes tuples of arrays, which a real call would count references to."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
