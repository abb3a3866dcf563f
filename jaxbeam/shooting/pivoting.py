"""Elimination in small dense matrices, as `single_xla_call` code (Golub and Van Loan, 2013)."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.native import index_of_largest, put, take


def eliminate(matrix: Array, columns: int) -> Array:
    """Gauss-Jordan elimination of the leading columns, with row pivoting."""
    rows = jnp.arange(matrix.shape[0])

    def column(matrix: Array, index: Array) -> Array:
        return lax.dynamic_index_in_dim(matrix, index, 1, False, allow_negative_indices=False)

    def clear(index: Array, matrix: Array) -> Array:
        entries = column(matrix, index)
        best = index_of_largest(entries, rows >= index)
        pivot_row, displaced = take(matrix, best) / take(entries, best), take(matrix, index)
        matrix = put(matrix, best, displaced)
        entries = column(matrix, index)
        return put(matrix - entries[:, None] * pivot_row, index, pivot_row)

    return lax.fori_loop(0, columns, clear, matrix)


def condense_form(form: Array, count: int) -> tuple[Array, Array, Array]:
    """Eliminate the first variables of a symmetric form.

    Gives what is left, the number of negative pivots, and the logarithm of their product's size.
    """

    def pivot_on(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        form, negatives, size = carry
        row = take(form, index)
        other = index_of_largest(row[:count], np.arange(count) > index)
        partner = take(form, other)
        own, cross, theirs = take(row, index), take(row, other), take(partner, other)
        # A diagonal may well be zero. Adding or taking away another variable is a congruence too.
        share = jnp.where((own + theirs) * cross < 0, -1.0, 1.0)
        share = jnp.where((index + 1 < count) & (abs(own) < abs(cross)), share, 0.0)
        pivot = own + share * (2 * cross + share * theirs)
        row += share * partner
        return form - row[:, None] * (row * (1 / pivot)), negatives + (pivot < 0), size * abs(pivot)

    form, negatives, size = lax.fori_loop(0, count, pivot_on, (form, jnp.array(0), jnp.ones(())))
    return form[count:, count:], negatives, jnp.log(size)
