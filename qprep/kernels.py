"""The decorator for hot loops. Importing this costs about a second, so import it late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba, release the GIL, and cache the machine code wherever that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, numba.njit(nogil=True)(function))


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word. For use in kernels."""
    return numba.int64(word), lambda context, builder, signature, values: builder.ctpop(values[0])
