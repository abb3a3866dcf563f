"""One source for known numbers and for traced ones.

`xp.sin` is NumPy's for known numbers, which needs no compiling, and JAX's for traced ones. Code
that is written with it must not change an array in place, and indexes through `pick`.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import Tracer

Tree = TypeVar("Tree")
_ALIGNMENT = 64
_PLAIN = {np.ndarray, np.float64, np.int64, np.bool_, float, int, bool, type(None)}


def is_traced(tree: Any) -> bool:
    if type(tree) in _PLAIN or (type(tree) is tuple and _PLAIN.issuperset(map(type, tree))):
        return False  # as most are, and at a tenth of the cost
    kinds = set(map(type, jax.tree_util.tree_leaves(tree))) - _PLAIN
    return any(issubclass(kind, Tracer) for kind in kinds)


def _either(on_host: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        return (traced if is_traced(arguments) else on_host)(*arguments, **keywords)

    return call


class _Namespace:
    def __getattr__(self, name: str) -> Callable[..., Any]:
        setattr(self, name, function := _either(getattr(np, name), getattr(jnp, name)))
        return function


if TYPE_CHECKING:
    xp = jnp
else:
    xp = _Namespace()


def on_host(tree: Tree) -> Tree:
    """With NumPy arrays for JAX's own, each operation on which would be compiled by itself."""
    return jax.tree.map(np.asarray, tree)


def aligned(shape: tuple[int, ...], make: Callable[[int], np.ndarray] = np.zeros) -> np.ndarray:
    """Floats that lie in memory as XLA wants them, so that a kernel need not copy them."""
    spare = make(math.prod(shape) + _ALIGNMENT // 8)
    return spare[-spare.ctypes.data % _ALIGNMENT // 8 :][: math.prod(shape)].reshape(shape)


def pick(array: Any, index: Any) -> Any:
    """`array[index]`, which NumPy refuses for a traced index."""
    return (jnp.asarray(array) if is_traced(index) else array)[index]


def constant(tree: Tree) -> Tree:
    """With no derivative."""
    return lax.stop_gradient(tree) if is_traced(tree) else tree


def count_below(rising: Any, values: Any) -> Any:
    if not is_traced((rising, values)):
        return np.searchsorted(rising, values)
    # A loop is slow to compile. With JAX's own 32 bits, kernels would tell the two results apart.
    return jnp.searchsorted(rising, values, method="compare_all").astype(int)


def norm(vectors: Any) -> Any:
    """Along the last axis."""
    return xp.sqrt((vectors**2).sum(axis=-1))


def stack_last(*parts: Any) -> Any:
    """Along a new last axis, each broadcast to the shape of them all."""
    return xp.stack(xp.broadcast_arrays(*parts), axis=-1)


def repeat_last(array: Any, count: int) -> Any:
    """With its last entry repeated until there are `count`."""
    if len(array) == count:
        return array
    if type(array) is not np.ndarray or array.dtype != float or len(array) > count:
        return array[np.minimum(np.arange(count), len(array) - 1)]
    longer = aligned((count, *array.shape[1:]), np.empty)
    longer[: len(array)], longer[len(array) :] = array, array[-1]
    return longer


def iterate(step: Callable[[Any], Any], start: Any, count: int) -> Any:
    """Apply `step` so many times. `start` must be traced if anything that `step` reads is."""
    if is_traced(start):
        return lax.scan(lambda value, _: (step(value), None), start, length=count)[0]
    for _ in range(count):
        start = step(start)
    return start


def running_min(values: Any) -> Any:
    return lax.cummin(values) if is_traced(values) else np.minimum.accumulate(values)


def combined_at(operation: str, size: int, index: Any, values: Any) -> Any:
    """Zeros, with each of the `values` put into its row by "add" or by "max"."""
    shape = (size, *values.shape[index.ndim :])
    if is_traced((index, values)):
        return getattr(jnp.zeros(shape).at[index], operation)(values)
    {"add": np.add, "max": np.maximum}[operation].at(total := np.zeros(shape), index, values)
    return total
