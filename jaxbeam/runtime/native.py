"""Run loop-heavy scalar code as one machine-code function.

XLA's CPU runtime dispatches every operation of a loop body separately, which costs more than the
arithmetic on 6 x 6 blocks. A call marked as "small" is instead compiled whole: several times faster
to run, and faster to compile. Such code must stay clear of operations that XLA hands to a library
(`@`, long reductions, LAPACK, sort, scatter), hence the helpers here.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, reduce, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, ArrayLike

from jaxbeam.runtime.arrays import is_traced, xp
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.xla import as_small_call

Function = TypeVar("Function", bound=Callable[..., Any])
Tree = TypeVar("Tree")

_FEW_ROWS = 8
_within_call = ContextVar("within_call", default=False)


def single_xla_call(function: Function) -> Function:
    """Compile `function` as one piece. It takes arrays alone.

    Only for use within `one_by_one`, which keeps JAX from pruning its arguments. Within another
    such function it is just a part of that one.
    """

    @jax.jit
    @wraps(function)
    def inner(*arguments: Any) -> Any:
        # XLA aborts on such a call if it ignores an argument, so each one is touched.
        touched = [lax.slice(a, [0] * a.ndim, [1] * a.ndim) for a in jax.tree.leaves(arguments)]
        touched = [lax.reshape(lax.convert_element_type(a, np.float64), ()) for a in touched]
        token = _within_call.set(True)
        try:
            return reduce(lax.add, touched), function(*arguments)
        finally:
            _within_call.reset(token)

    @wraps(function)
    def marked(*arguments: Any) -> Any:
        if _within_call.get():
            return function(*arguments)
        return as_small_call(inner(*arguments))[1]

    return cast(Function, marked)


@single_xla_call
def _or_zeros(tree: Any, keep: Array) -> Any:
    return jax.tree.map(lambda array: lax.select(keep, array, jnp.zeros_like(array)), tree)


def copied(tree: Tree, true: Array) -> Tree:
    """A copy made in one piece, so that the rest of a loop's body can write over the original.

    XLA would copy each array by itself, and with so many tasks at hand move the loop from core to
    core. It must not be able to tell that `true` is true.
    """
    return tree if _within_call.get() else _or_zeros(tree, true)


def one_by_one(function: Function, static: tuple[str, ...] = (), light: bool = False) -> Function:
    """Jit an iteration that is not differentiated. Its `static` arguments come last.

    Under `vmap` the members of a batch run one after another, so that each takes only the
    iterations and branches that it needs.
    """

    @wraps(function)
    def frozen(*arguments: Any) -> Any:
        count = len(arguments) - len(static)
        late = with_default_settings(function)  # `vmap` may trace it again, from the caller's code

        @sequential_vmap
        def settled(*arrays: Any) -> Any:
            # XLA would fold a constant into a `single_xla_call`, which then ignores that argument.
            return late(*lax.optimization_barrier(arrays), *arguments[count:])

        return settled(*lax.stop_gradient(arguments[:count]))

    return cast(Function, (jit_light if light else jit_heavy)(frozen, static))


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
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), if_true, if_false)


def placed(template: ArrayLike, *blocks: tuple[ArrayLike, ArrayLike, Array]) -> Array:
    """A matrix with each block written over it, from a row and a column on."""
    matrix = jnp.asarray(template)
    for row, column, block in blocks:
        matrix = lax.dynamic_update_slice(
            matrix, block, (row, column), allow_negative_indices=False
        )
    return matrix


def stacked(rows: list[Array]) -> Array:
    """As `stack`, after which XLA would work out each row one number at a time."""
    if len(rows) > _FEW_ROWS:
        return jnp.stack(rows)
    matrix = rows[0]
    for index, row in enumerate(rows[1:], start=1):
        matrix = jnp.where(np.arange(len(rows))[:, None] == index, row, matrix)
    return matrix


@jax.custom_jvp
def _over_one(array: Array) -> Array:
    return array / jnp.where(jnp.isnan(array), 2.0, 1.0)


_over_one.defjvp(lambda primals, tangents: (_over_one(*primals), _over_one(*tangents)))


def once(array: Array) -> Array:
    """XLA works out a sum or a product anew for each row that needs it, but not a quotient."""
    return _over_one(array) if _within_call.get() else array


def product(left: Array, right: Array) -> Array:
    """The matrix product, over the last two axes."""
    terms = [left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1])]
    return sum(terms[1:], terms[0])


def _reduce(array: Array, axis: int | None, combine: Callable[[Array, Array], Array]) -> Array:
    # XLA hands a long `max` or `sum` to a library, but not a reduction that it does not recognise.
    axes = range(array.ndim) if axis is None else (axis,)
    return lax.reduce(array, np.zeros((), array.dtype), combine, axes)


def _greater(a: Array, b: Array) -> Array:
    return lax.select(a > b, a, b)


def largest(array: Array, axis: int | None = None) -> Array:
    """The largest absolute value, or NaN if there is one. It has no derivative."""
    return _largest(array, axis) if is_traced(array) else xp.max(abs(array), axis=axis)


@partial(jax.jit, static_argnames="axis", inline=True)
def _largest(array: Array, axis: int | None) -> Array:
    # As integers the bits of such numbers are in the same order, NaN last, and quicker to compare.
    bits = lax.bitcast_convert_type(lax.abs(array), np.int64)
    return lax.bitcast_convert_type(_reduce(bits, axis, _greater), np.float64)


def index_of_largest(entries: Array, allowed: ArrayLike) -> Array:
    """By absolute value, but for its last bits; 0 if none is `allowed`. Quicker than `argmax`."""
    index_bits = 2 ** entries.size.bit_length() - 1
    bits = lax.bitcast_convert_type(lax.abs(lax.stop_gradient(entries)), np.int64)
    tagged = jnp.where(allowed, (bits & ~index_bits) | np.arange(entries.size), 0)
    return _reduce(tagged, None, _greater) & index_bits


@partial(jax.jit, static_argnames="axis", inline=True)
def total(array: Array, axis: int | None = None) -> Array:
    return _reduce(array, axis, lambda a, b: a + lax.select(b == 0, lax.full_like(b, 0), b))
