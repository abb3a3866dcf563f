"""Which JAX transformations the running code is under, told by how they behave."""

from typing import Any

import jax
import numpy as np
from jax import lax
from jax.core import eval_context
from jax.custom_batching import custom_vmap
from jax.extend.core import get_opaque_trace_state

from jaxbeam.runtime.arrays import is_traced

with eval_context():
    _NO_TRANSFORMATION = get_opaque_trace_state()


def is_outermost() -> bool:
    """Whether this code runs under no JAX transformation."""
    return get_opaque_trace_state() == _NO_TRANSFORMATION


def is_staging() -> bool:
    """Whether this code is being traced by `jit`, even if all its numbers are known."""
    return not is_outermost() and is_traced(lax.optimization_barrier(np.zeros(())))


def is_batched(tree: Any) -> bool:
    """Whether `vmap` runs over any of these arrays, with no `jit` in between."""
    asked = []
    probe = custom_vmap(lambda _: np.zeros(()))

    @probe.def_vmap
    def _(*_: Any) -> tuple[np.ndarray, bool]:
        asked.append(True)
        return np.zeros(()), False

    probe(lax.stop_gradient([leaf for leaf in jax.tree.leaves(tree) if is_traced(leaf)]))
    return bool(asked)


def known(tree: Any) -> Any:
    """With each leaf's numbers in NumPy, where they can be had: under `grad` alone they can."""

    def numbers(leaf: Any) -> Any:
        leaf = lax.stop_gradient(leaf) if is_traced(leaf) else leaf
        return leaf if is_traced(leaf) else np.asarray(leaf)

    return jax.tree.map(numbers, tree)
