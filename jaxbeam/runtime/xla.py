"""What XLA offers for speed outside its stable interface. Each is tried before it is used."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.core import eval_context

# XLA's defaults suit large arrays. On the solver's programs they take two to four times as long to
# compile as these, and run no faster.
_OPTIONS = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 2,
    "xla_llvm_disable_expensive_passes": True,
    # Handing a small sum to a library takes longer than doing it.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # These go over nested loops again and again, to do what LLVM does anyway.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion,simplify-while-loops",
}


def _works(mark: Callable[[Any], Any], options: dict[str, Any]) -> bool:
    """Whether a small loop compiles so, and then gives its known answer."""

    @jax.jit
    def doubled(value: Any) -> Any:
        return lax.while_loop(lambda value: value < 5, lambda value: 2 * value, value)

    with suppress(Exception), eval_context():
        one = np.ones((), np.float32)
        program = jax.jit(lambda value: mark(doubled(value))).lower(one).compile(options)
        return float(program(one)) == 8
    return False


@cache
def _accepted_options() -> dict[str, Any]:
    def accepts(options: dict[str, Any]) -> bool:
        return _works(lambda result: result, options)

    if accepts(_OPTIONS):
        return _OPTIONS
    return {name: value for name, value in _OPTIONS.items() if accepts({name: value})}


def compiler_options(level: int) -> dict[str, Any]:
    """Those that this XLA knows, with a `level` of optimisation from 0 to 3."""
    chosen = _OPTIONS | {"xla_backend_optimization_level": level}
    return {name: chosen[name] for name in _accepted_options()}


def _marked_small(results: Any) -> Any:
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


@cache
def has_small_calls() -> bool:
    return jax.default_backend() == "cpu" and _works(_marked_small, {})


def as_small_call(results: Any) -> Any:
    """Ask that the `jit` which gave these results becomes one machine-code function, if XLA can."""
    return _marked_small(results) if has_small_calls() else results
