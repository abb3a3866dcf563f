"""Loops over padded arrays that stop at the entries in use, so that spare room costs nothing."""

from collections.abc import Callable
from math import gcd
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.native import put, take

Result = TypeVar("Result")


def map_first(function: Callable[[Any], Result], entries: Any, count: Array | None) -> Result:
    """One by one, which keeps the work in the processor's cache. Those past `count` give zeros.

    With a count it has forward derivatives only.
    """
    if count is None:
        return lax.map(function, entries)
    function, size = jax.jit(function), len(jax.tree.leaves(entries)[0])  # traced once, used twice
    one = jax.eval_shape(function, take(entries, 0))
    blank = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape), leaf.dtype), one)
    return lax.fori_loop(0, count, lambda i, done: put(done, i, function(take(entries, i))), blank)


def map_steps(function: Callable[[Any], Result], entries: Any, count: Array | None) -> Result:
    """As `map_first`, but all at once where there is no padding to skip."""
    return jax.vmap(function)(entries) if count is None else map_first(function, entries, count)


def map_blocks(function: Callable[[Any], Result], entries: Any, size: int, count: Array) -> Result:
    """`function` takes and gives up to `size` entries along a leading axis."""
    size = gcd(size, len(jax.tree.leaves(entries)[0]))
    # Flat, or XLA would give a whole array the layout that suits a block, and do so for each block.
    blocks = jax.tree.map(lambda array: array.reshape(len(array) // size, -1), entries)

    def of_flat(block: Any) -> Result:
        return function(jax.tree.map(lambda b, a: b.reshape(size, *a.shape[1:]), block, entries))

    done = map_first(of_flat, blocks, -(-count // size))
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), done)
