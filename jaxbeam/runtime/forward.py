"""Forward derivatives in many directions at once, as arrays that kernels can pass on."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jax.custom_derivatives import SymbolicZero


class Dual(NamedTuple):
    value: Any
    changes: Any
    """With an axis of directions, as a rule the first, and None for what is not a float."""

    @staticmethod
    def of(*parts: "Dual") -> "Dual":
        return Dual(*zip(*parts, strict=True))


def with_changes(function: Callable[[Any], Any], given: Dual, axis: int = 0) -> Dual:
    """`axis` is that of the directions, in the changes given and in those found."""
    floats, others = eqx.partition(given.value, eqx.is_inexact_array)

    def of_floats(floats: Any) -> Any:
        return eqx.partition(function(eqx.combine(floats, others)), eqx.is_inexact_array)

    along = partial(jax.jvp, of_floats, (floats,), has_aux=True)
    values, rates, rest = jax.vmap(lambda it: along((it,)), axis, (None, axis, None))(given.changes)
    return Dual(eqx.combine(values, rest), rates)


def with_sparse_changes(function: Callable[[Any], Any], given: Dual, axis: int) -> Dual:
    """With None too for each result that does not depend on what changes."""
    moves: list[bool] = []
    watched = jax.custom_jvp(lambda leaves: leaves)

    @partial(watched.defjvp, symbolic_zeros=True)
    def _(primals: Any, tangents: Any) -> Any:
        moves[:] = [not isinstance(tangent, SymbolicZero) for tangent in tangents[0]]
        return primals[0], tangents[0]

    def traced(value: Any) -> Any:
        floats, others = eqx.partition(function(value), eqx.is_inexact_array)
        leaves, tree = jax.tree.flatten(floats)
        return eqx.combine(tree.unflatten(watched(leaves)), others)

    value, changes = with_changes(traced, given, axis)
    leaves, tree = jax.tree.flatten(changes)
    kept = [leaf if moves and moves[index] else None for index, leaf in enumerate(leaves)]
    return Dual(value, tree.unflatten(kept))
