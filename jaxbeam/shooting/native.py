"""Run loop-heavy scalar code as one machine-code function.

XLA's CPU runtime dispatches every operation of a loop body separately, which costs more than the
arithmetic on 6 x 6 blocks. A call marked as "small" is instead compiled whole: several times faster
to run, and faster to compile. Such code must stay clear of operations that XLA hands to a library
(`@`, long reductions, LAPACK, sort, scatter), hence the helpers here.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax import lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike

from jaxbeam.shooting.compiling import jit_heavy

Function = TypeVar("Function", bound=Callable[..., Any])
Tree = TypeVar("Tree")


def whole(function: Function) -> Function:
    """Compile `function`, which takes arrays only, as one piece."""

    @jax.jit
    @wraps(function)
    def inner(*arguments: Any) -> Any:
        # XLA aborts on a whole call that ignores an argument, so each one is touched.
        touched = sum(leaf.ravel()[0] for leaf in jax.tree.leaves(arguments))
        return function(*arguments), touched

    @wraps(function)
    def marked(*arguments: Any) -> Any:
        results = set_xla_metadata(inner(*arguments), xla_cpu_small_call="true", inlineable="false")
        return cast(Any, results)[0]

    return cast(Function, marked)


def one_by_one(function: Function) -> Function:
    """Jit an iteration that is not differentiated.

    Under `vmap` the members of a batch run one after another, so that each takes only the
    iterations and branches that it needs.
    """

    @jit_heavy
    @wraps(function)
    def frozen(*arguments: Any) -> Any:
        return sequential_vmap(function)(*lax.stop_gradient(arguments))

    return cast(Function, frozen)


def take(tree: Tree, index: ArrayLike) -> Tree:
    """Entry `index` along the first axis of every array."""
    return jax.tree.map(
        lambda array: lax.dynamic_index_in_dim(
            array, cast(Array, index), keepdims=False, allow_negative_indices=False
        ),
        tree,
    )


def put(tree: Tree, index: ArrayLike, entry: Tree) -> Tree:
    """`tree` with entry `index` along the first axis of every array replaced."""
    return jax.tree.map(
        lambda array, new: lax.dynamic_update_index_in_dim(
            array, new, cast(Array, index), 0, allow_negative_indices=False
        ),
        tree,
        entry,
    )


def choose(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jax.numpy.where(condition, a, b), if_true, if_false)


def product(left: Array, right: Array) -> Array:
    """The matrix product, over the last two axes."""
    terms = [left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1])]
    return sum(terms[1:], terms[0])


def _reduce(array: Array, axis: int | None, combine: Callable[[Array, Array], Array]) -> Array:
    # XLA hands a long `max` or `sum` to a library, but not a reduction that it does not recognise.
    return lax.reduce(array, 0.0, combine, range(array.ndim) if axis is None else (axis,))


def largest(array: Array, axis: int | None = None) -> Array:
    """The largest absolute value, or NaN if there is one."""
    return _reduce(abs(array), axis, lambda a, b: lax.select((a >= b) | (a != a), a, b))


def total(array: Array, axis: int | None = None) -> Array:
    return _reduce(array, axis, lambda a, b: lax.select(b == 0, a, a + b))
