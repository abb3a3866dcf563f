"""The linear system of multiple shooting, solved in time linear in the number of segments.

    first y[0] + last y[used] = rhs[0]
    transfers[i] y[i] - y[i + 1] = rhs[i + 1]

Multiplying the transfers together would overflow just as single shooting does. Instead y[i] is
eliminated with row pivoting from the 2n rows that hold it, which leaves n rows to carry forward.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.shooting.native import product, put, take

Columns = Float[Array, "edge n columns"]


class Blocks(NamedTuple):
    first: Float[Array, "n n"]
    last: Float[Array, "n n"]
    transfers: Float[Array, "segment n n"]
    used: Int[Array, ""]


class Factors(NamedTuple):
    operations: Float[Array, "segment 2n 2n"]
    """Turns (carried rows, a segment's rows) into (rows solved for y[i], rows to carry on)."""
    borders: Float[Array, "segment n n"]
    """The coefficient of y[used] in the rows solved for y[i]."""
    closure: Float[Array, "n n"]
    """Gives y[used] from the last rows carried."""
    used: Int[Array, ""]


def eliminate(matrix: Array, columns: int) -> Array:
    """Gauss-Jordan elimination of the leading columns, with row pivoting."""
    rows = jnp.arange(matrix.shape[0])

    def column(matrix: Array, index: Array) -> Array:
        return lax.dynamic_index_in_dim(matrix, index, 1, False, allow_negative_indices=False)

    def clear(index: Array, matrix: Array) -> Array:
        entries = column(matrix, index)
        best = jnp.argmax(jnp.where(rows >= index, jnp.abs(entries), -1.0))
        pivot_row, displaced = take(matrix, best) / take(entries, best), take(matrix, index)
        matrix = put(matrix, best, displaced)
        entries = column(matrix, index)
        return put(matrix - entries[:, None] * pivot_row, index, pivot_row)

    return lax.fori_loop(0, columns, clear, matrix)


def factorise(blocks: Blocks) -> Factors:
    capacity, n, _ = blocks.transfers.shape
    template = jnp.eye(2 * n, 4 * n, 2 * n)

    def absorb(index: Array, carry: tuple[Array, Array, Array, Array]) -> tuple[Array, ...]:
        current, border, operations, borders = carry
        matrix = lax.dynamic_update_slice(template, current, (0, 0))
        matrix = lax.dynamic_update_slice(matrix, border, (0, n))
        matrix = lax.dynamic_update_slice(matrix, take(blocks.transfers, index), (n, 0))
        matrix = eliminate(matrix, n)
        return (
            -matrix[n:, 3 * n :],
            matrix[n:, n : 2 * n],
            put(operations, index, matrix[:, 2 * n :]),
            put(borders, index, matrix[:n, n : 2 * n]),
        )

    empty = jnp.zeros((capacity, 2 * n, 2 * n)), jnp.zeros((capacity, n, n))
    current, border, operations, borders = lax.fori_loop(
        0, blocks.used, absorb, (blocks.first, blocks.last, *empty)
    )
    closure = eliminate(jnp.concatenate([current + border, jnp.eye(n)], axis=1), n)[:, n:]
    return Factors(operations, borders, closure, blocks.used)


def solve(factors: Factors, rhs: Columns) -> Columns:
    n, count = rhs.shape[1], factors.used

    def forward(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        carried, partial = carry
        operation = take(factors.operations, index)
        rows = product(operation[:, :n], carried) + product(operation[:, n:], take(rhs, index + 1))
        return rows[n:], put(partial, index, rows[:n])

    carried, partial = lax.fori_loop(0, count, forward, (rhs[0], jnp.zeros_like(rhs)))
    final = product(factors.closure, carried)

    def backward(done: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        following, solution = carry
        index = count - 1 - done
        current = (
            take(solution, index)
            + product(take(factors.operations, index)[:n, n:], following)
            - product(take(factors.borders, index), final)
        )
        return current, put(solution, index, current)

    return lax.fori_loop(0, count, backward, (final, put(partial, count, final)))[1]


def solve_transposed(factors: Factors, rhs: Columns) -> Columns:
    """`solve` with every operation transposed and in reverse order."""
    n, count = rhs.shape[1], factors.used

    def forward(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        current, through_border, partial = carry
        coupling = take(factors.operations, index)[:n, n:]
        return (
            take(rhs, index + 1) + product(coupling.T, current),
            through_border + product(take(factors.borders, index).T, current),
            put(partial, index + 1, current),
        )

    current, through_border, partial = lax.fori_loop(
        0, count, forward, (rhs[0], jnp.zeros_like(rhs[0]), jnp.zeros_like(rhs))
    )

    def backward(done: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        carried, solution = carry
        index = count - 1 - done
        operation = take(factors.operations, index).T
        rows = product(operation[:, :n], take(solution, index + 1))
        rows += product(operation[:, n:], carried)
        return rows[:n], put(solution, index + 1, rows[n:])

    start = product(factors.closure.T, current - through_border)
    carried, solution = lax.fori_loop(0, count, backward, (start, partial))
    return put(solution, 0, carried)
