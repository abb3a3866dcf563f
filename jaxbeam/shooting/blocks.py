"""The linear system of multiple shooting, solved in time linear in the number of segments.

    first y[0] + last y[used] = rhs[0]
    transfers[i] y[i] - y[i + 1] = rhs[i + 1]

The edges are eliminated from the last to the first. Mostly that only multiplies the transfers
together, which left to itself would overflow just as single shooting does. So wherever the product
has grown, an edge is eliminated with row pivoting instead.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.runtime.native import index_of_largest, largest, placed, product, put, take

Columns = Float[Array, "edge n columns"]

# The largest multiplier allowed without pivoting, and so what it may cost in rounding errors.
_GROWTH = 64.0


class Blocks(NamedTuple):
    first: Float[Array, "n n"]
    last: Float[Array, "n n"]
    transfers: Float[Array, "segment n n"]
    used: Int[Array, ""]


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


def solve(system: Blocks, rhs: Columns) -> Columns:
    edges, n, columns = rhs.shape
    # Rows hold the coefficients of y[i] and of y[0], and then the right-hand sides.
    empty = np.zeros((n, 2 * n + columns))

    def absorb(done: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        conditions, rules = carry
        index = system.used - 1 - done
        transfer, gap = take(system.transfers, index), take(rhs, index + 1)
        rule = placed(empty, (0, 0, -transfer), (0, 2 * n, -gap))
        ahead, rest = conditions[:, :n], jnp.where(np.arange(empty.shape[1]) < n, 0.0, conditions)

        def pivot() -> tuple[Array, Array]:
            both = placed(
                np.eye(2 * n, 3 * n + columns) * (np.arange(2 * n) < n)[:, None],
                *((0, n, rule), (n, 0, ahead), (n, n, rest)),
            )
            both = eliminate(both, n)
            return both[:n, n:], both[n:, n:]

        tame = largest(ahead) <= _GROWTH
        rule, conditions = lax.cond(tame, lambda: (rule, rest - product(ahead, rule)), pivot)
        return conditions, put(rules, index, rule)

    conditions = placed(empty, (0, 0, system.last), (0, n, system.first), (0, 2 * n, rhs[0]))
    conditions, rules = lax.fori_loop(
        0, system.used, absorb, (conditions, jnp.zeros((edges - 1, *empty.shape)))
    )
    closed = conditions[:, :n] + conditions[:, n : 2 * n]
    start = eliminate(jnp.concatenate([closed, conditions[:, 2 * n :]], axis=1), n)[:, n:]

    def advance(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        current, solution = carry
        rule = take(rules, index)
        known = product(rule[:, :n], current) + product(rule[:, n : 2 * n], start)
        following = rule[:, 2 * n :] - known
        return following, put(solution, index + 1, following)

    return lax.fori_loop(0, system.used, advance, (start, put(jnp.zeros_like(rhs), 0, start)))[1]


def solve_transposed(system: Blocks, rhs: Columns) -> Columns:
    """Read from its far end, the transposed system has the same form as the system itself."""
    n, count = rhs.shape[1], system.used

    def mirrored(array: Array, last: Array) -> Array:
        """Entries `last` down to 0."""
        doubled = jnp.concatenate([array[::-1], jnp.zeros_like(array)])
        return lax.dynamic_slice_in_dim(doubled, len(array) - 1 - last, len(array))

    # The multipliers of the end conditions meet both ends. Removing them leaves n conditions.
    ends = jnp.concatenate([system.last.T, -system.first.T])
    rows = eliminate(jnp.concatenate([ends, jnp.eye(2 * n)], axis=1), n)[:, n:]
    at_end, at_start = rows[:, :n], rows[:, n:]
    offset = product(at_end, take(rhs, count))
    transfers = mirrored(system.transfers, count - 1).swapaxes(1, 2)
    reverse = Blocks(at_end[n:], at_start[n:], transfers, count)
    solution = solve(reverse, put(mirrored(rhs, count), 0, -offset[n:]))
    multipliers = product(at_end[:n], solution[0]) + product(at_start[:n], take(solution, count))
    return put(mirrored(solution, count), 0, multipliers + offset[:n])
