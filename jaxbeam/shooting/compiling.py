"""`jax.jit` with less waiting for the compiler.

XLA's defaults suit large arrays. On these programs they take two to four times as long to compile
as the options here, and run no faster. Only the outermost `jit` may set options, so within a
user's own these are plain.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import jax
from jax.extend.core import find_top_trace

Result = TypeVar("Result")

_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
}


def _is_outermost() -> bool:
    return type(find_top_trace(())).__name__ == "EvalTrace"


def _jit(
    function: Callable[..., Result], level: int, static: tuple[str, ...]
) -> Callable[..., Result]:
    options = _OPTIONS | {"xla_backend_optimization_level": level}
    nested = jax.jit(function, static_argnames=static)
    outermost = jax.jit(function, static_argnames=static, compiler_options=options)

    @wraps(function)
    def compiled(*arguments: Any, **keywords: Any) -> Result:
        return (outermost if _is_outermost() else nested)(*arguments, **keywords)

    return compiled


def jit_heavy(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For a program whose running time matters."""
    return _jit(function, 1, static)


def jit_light(
    function: Callable[..., Result], static: tuple[str, ...] = ()
) -> Callable[..., Result]:
    """For one that does little work: it compiles twice as fast again, and runs at half speed."""
    return _jit(function, 0, static)
