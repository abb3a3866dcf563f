"""`jax.jit` with less waiting for the compiler.

XLA's defaults suit large arrays. On these programs they take two to four times as long to compile
as the options here, and run no faster. Only the outermost `jit` may set options, so within a
user's own these are plain.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax.extend.core import find_top_trace

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
}


def _is_outermost() -> bool:
    return type(find_top_trace(())).__name__ == "EvalTrace"


def _jit(function: Function, level: int, static: tuple[str, ...]) -> Function:
    options = _OPTIONS | {"xla_backend_optimization_level": level}
    nested = jax.jit(function, static_argnames=static)
    outermost = jax.jit(function, static_argnames=static, compiler_options=options)

    @wraps(function)
    def compiled(*arguments: Any, **keywords: Any) -> Any:
        return (outermost if _is_outermost() else nested)(*arguments, **keywords)

    return cast(Function, compiled)


def jit_heavy(function: Function, static: tuple[str, ...] = ()) -> Function:
    """For a program whose running time matters."""
    return _jit(function, 1, static)


def jit_light(function: Function, static: tuple[str, ...] = ()) -> Function:
    """For one that does little work: it compiles twice as fast again, and runs at half speed."""
    return _jit(function, 0, static)
