"""The linear system of multiple shooting: members first, then nodes.

    transfers[i] y[i] - y[i + 1] = rhs[i + 1]     for each segment i of a member
    conditions · (y at every member's two ends) = rhs[each member's first edge]

Each member is condensed to n equations between its two ends, in time linear in its segments. That
mostly multiplies the transfers together, which left to itself would overflow just as single
shooting does. So wherever the product has grown, an edge is eliminated with row pivoting instead
(Ascher, Mattheij and Russell, 1995).

The nodes are then solved for the whole state at each end, forces included, as one dense system. No
stiffness matrix is formed: a straight member that cannot stretch has none, nor has a member at its
own buckling load.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.runtime.native import each, index_of_largest, largest, placed, product, put, take

Columns = Float[Array, "edge n columns"]
# The rows of these two hold the coefficients of an edge and of a state that is kept, and then the
# right-hand sides.
Relations = Float[Array, "member n 2*n+columns"]
Rules = Float[Array, "segment n 2*n+columns"]

# The largest multiplier allowed without pivoting, and so what it may cost in rounding errors.
_GROWTH = 64.0


class Blocks(NamedTuple):
    conditions: Float[Array, "member*n member*2*n"]
    transfers: Float[Array, "segment n n"]
    members: Int[Array, "member 2"]
    """The first and the last edge of each."""

    @property
    def used(self) -> Int[Array, ""]:
        return self.members[-1, 1]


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


def _condense(
    system: Blocks, rhs: Columns, transposed: bool, start: Array | None = None
) -> tuple[Relations, Rules]:
    """From the far end of each member to its near one: its first, or if `transposed` its last.

    Some equations are carried along, which by default `start` as "the far state is the kept one".
    A segment's rule gives the state at its far edge.
    """
    edges, n, columns = rhs.shape
    empty = np.zeros((n, 2 * n + columns))
    if start is None:
        start = jnp.asarray(np.hstack([np.eye(n), -np.eye(n), np.zeros((n, columns))]))

    def along(member: Array, carry: tuple[Relations, Rules]) -> tuple[Relations, Rules]:
        first, last = take(system.members, member)

        def absorb(done: Array, carry: tuple[Array, Rules]) -> tuple[Array, Rules]:
            relation, rules = carry
            segment = first + done if transposed else last - 1 - done
            transfer = take(system.transfers, segment)
            gap = take(rhs, segment if transposed else segment + 1)
            rule = placed(
                empty, (0, 0, -(transfer.T if transposed else transfer)), (0, 2 * n, -gap)
            )
            ahead, rest = relation[:, :n], jnp.where(np.arange(empty.shape[1]) < n, 0.0, relation)

            def pivot() -> tuple[Array, Array]:
                both = placed(
                    np.eye(2 * n, 3 * n + columns) * (np.arange(2 * n) < n)[:, None],
                    *((0, n, rule), (n, 0, ahead), (n, n, rest)),
                )
                both = eliminate(both, n)
                return both[:n, n:], both[n:, n:]

            tame = largest(ahead) <= _GROWTH
            rule, relation = lax.cond(tame, lambda: (rule, rest - product(ahead, rule)), pivot)
            return relation, put(rules, segment, rule)

        relation, rules = lax.fori_loop(0, last - first, absorb, (start, carry[1]))
        return put(carry[0], member, relation), rules

    count = len(system.members)
    blank = jnp.zeros((count, *empty.shape)), jnp.zeros((edges - 1, *empty.shape))
    return each(count, along, blank)


def _expand(system: Blocks, rules: Rules, ends: Array, transposed: bool) -> Columns:
    """The states all along the members, from those at their near and their far `ends`."""
    n, columns = ends.shape[-2:]

    def along(member: Array, solution: Columns) -> Columns:
        (first, last), (near, far) = take((system.members, ends), member)

        def advance(done: Array, carry: tuple[Array, Columns]) -> tuple[Array, Columns]:
            current, solution = carry
            segment = last - 1 - done if transposed else first + done
            rule = take(rules, segment)
            known = product(rule[:, :n], current) + product(rule[:, n : 2 * n], far)
            following = rule[:, 2 * n :] - known
            return following, put(solution, segment if transposed else segment + 1, following)

        solution = put(solution, last if transposed else first, near)
        return lax.fori_loop(0, last - first, advance, (near, solution))[1]

    return each(len(ends), along, jnp.zeros((len(rules) + 1, n, columns)))


def at_edges(values: Array, edges: Array) -> Array:
    """`values[edges]` for one or two edges of each member, as `single_xla_call` code."""

    def add(member: Array, found: Array) -> Array:
        own = take(edges, member)
        entry = jnp.stack([take(values, edge) for edge in own]) if own.ndim else take(values, own)
        return put(found, member, entry)

    return each(len(edges), add, jnp.zeros((*edges.shape, *values.shape[1:])))


def with_conditions(rows: Array, members: Array, conditions: Array) -> Array:
    """`rows`, with each member's `conditions` in the row of its first edge."""
    return each(
        len(members), lambda m, rows: put(rows, *take((members[:, 0], conditions), m)), rows
    )


def solve(system: Blocks, rhs: Columns) -> Columns:
    (_, n, columns), count = rhs.shape, len(system.members)
    if count == 1:
        # Nothing else meets its ends. So the conditions can be carried along it, with the first
        # state as the one that is kept, which halves the system at the nodes.
        start = jnp.concatenate(
            [system.conditions[:, n:], system.conditions[:, :n], rhs[0]], axis=1
        )
        (relation,), rules = _condense(system, rhs, False, start)
        matrix = jnp.concatenate(
            [relation[:, :n] + relation[:, n : 2 * n], relation[:, 2 * n :]], 1
        )
        first = eliminate(matrix, n)[:, n:]
        return _expand(system, rules, jnp.stack([first, first])[None], transposed=False)

    size = 2 * count * n
    relations, rules = _condense(system, rhs, transposed=False)
    own = np.repeat(np.eye(count, dtype=bool), 2 * n, axis=1)[:, None]
    matrix = placed(
        np.zeros((size, size + columns)),
        (0, 0, system.conditions),
        (0, size, at_edges(rhs, system.members[:, 0]).reshape(-1, columns)),
        (
            size // 2,
            0,
            jnp.where(own, jnp.tile(relations[..., : 2 * n], count), 0).reshape(-1, size),
        ),
        (size // 2, size, relations[..., 2 * n :].reshape(-1, columns)),
    )
    ends = eliminate(matrix, size)[:, size:].reshape(count, 2, n, columns)
    return _expand(system, rules, ends, transposed=False)


def solve_transposed(system: Blocks, rhs: Columns) -> Columns:
    """The adjoint runs backwards along each member. The conditions' multipliers set its ends."""
    (_, n, columns), count = rhs.shape, len(system.members)
    relations, rules = _condense(system, rhs, transposed=True)
    near, far, sides = relations[..., :n], relations[..., n : 2 * n], relations[..., 2 * n :]
    at_first, at_last = system.conditions.T.reshape(count, 2, n, -1).swapaxes(0, 1)
    offset = at_edges(rhs, system.members[:, 1])
    parts = product(near, at_last) - product(far, at_first), sides + product(near, offset)
    matrix = jnp.concatenate(parts, axis=-1).reshape(count * n, -1)
    multipliers = eliminate(matrix, count * n)[:, count * n :]
    ends = product(at_last, multipliers) - offset, -product(at_first, multipliers)
    solution = _expand(system, rules, jnp.stack(ends, axis=1), transposed=True)
    return with_conditions(solution, system.members, multipliers.reshape(count, n, columns))
