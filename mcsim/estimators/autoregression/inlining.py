"""Kernels that are compiled into their callers."""

from collections.abc import Callable
from typing import Any

from mcsim.estimators.compiled import kernel


def inlined(function: Callable[..., Any]) -> Any:
    """A `kernel` for innermost loops, where passing arrays would cost as much as the arithmetic."""
    compiled = kernel(function)
    if compiled is not function:  # it is when NUMBA_DISABLE_JIT is set
        compiled.targetoptions["forceinline"] = True
    return compiled
