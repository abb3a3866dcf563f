"""The linear system of multiple shooting: members first, then where they meet.

    transfers[i] y[i] - y[i + 1] = rhs[i + 1]     for each segment i of a member
    conditions · (y at every member's two ends) = rhs[each member's first edge]

Each member is condensed to n equations between its two ends, in time linear in its segments. That
mostly multiplies the transfers together, which left to itself would overflow just as single
shooting does. So wherever the product has grown, an edge is eliminated with row pivoting instead
(Ascher, Mattheij and Russell, 1995).

`frontal` then solves for the whole state at each end, forces included. No stiffness matrix is
formed: a straight member that cannot stretch has none, nor has a member at its own buckling load.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.runtime.native import largest, placed, product, put, take
from jaxbeam.shooting import frontal
from jaxbeam.shooting.links import Links, each_member, if_alone
from jaxbeam.shooting.pivoting import eliminate

Columns = Float[Array, "edge n columns"]
# The rows of these two hold the coefficients of an edge and of a state that is kept, and then the
# right-hand sides.
Relations = Float[Array, "member n 2*n+columns"]
Rules = Float[Array, "segment n 2*n+columns"]

# The largest multiplier allowed without pivoting, and so what it may cost in rounding errors.
_GROWTH = 64.0


class Blocks(NamedTuple):
    ends: Float[Array, "member 2 row column"]
    """The derivative of `Problem.end_conditions` by the end's state, and by any hub's position."""
    transfers: Float[Array, "segment n n"]
    members: Int[Array, "member 2"]
    """The first and the last edge of each."""
    links: Links | None

    @property
    def used(self) -> Int[Array, ""]:
        return self.members[-1, 1]

    @property
    def positions(self) -> int:
        return self.ends.shape[2] // (1 if self.links is None else 2)

    def conditions(self, member: Array | int) -> Array:
        """Rows: the member's own, and its shares in those of its two hubs, if there are links.

        Columns: its first state and its last, and the positions of those hubs.
        """
        (first, last), n, w = take(self.ends, member), self.transfers.shape[1], self.positions
        own = (0, 0, first[:w, :n]), (w, n, last[: n - w, :n])
        if self.links is None:
            return placed(np.zeros((n, 2 * n)), *own)
        return placed(
            np.zeros((n + 2 * w, 2 * n + 2 * w)),
            *own,
            *((0, 2 * n, first[:w, n:]), (w, 2 * n + w, last[: n - w, n:])),
            *((n, 0, first[w:, :n]), (n, 2 * n, first[w:, n:])),
            *((n + w, n, last[w:, :n]), (n + w, 2 * n + w, last[w:, n:])),
        )


def _condense(
    system: Blocks, rhs: Columns, transposed: bool, start: Array
) -> tuple[Relations, Rules]:
    """From the far end of each member to its near one: its first, or if `transposed` its last.

    The equations `start` are carried along. A segment's rule gives the state at its far edge.
    """
    edges, n, columns = rhs.shape
    empty = np.zeros((n, 2 * n + columns))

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
    return each_member(system.links, along, blank)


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

    return each_member(system.links, along, jnp.zeros((len(rules) + 1, n, columns)))


def _keeping_the_far_state(rhs: Columns) -> Array:
    _, n, columns = rhs.shape
    return jnp.asarray(np.hstack([np.eye(n), -np.eye(n), np.zeros((n, columns))]))


def solve(system: Blocks, rhs: Columns) -> Columns:
    (_, n, columns), w = rhs.shape, system.positions
    # Nothing meets the ends of a single member. So its conditions can be carried along it, with
    # the first state as the one that is kept, which halves the system at its ends.
    own = system.conditions(0)[:n]
    start = jnp.concatenate([own[:, n : 2 * n], own[:, :n], rhs[0]], axis=1)
    if system.links is not None:
        start = jnp.where(system.links.count == 1, start, _keeping_the_far_state(rhs))
    relations, rules = _condense(system, rhs, False, start)

    def alone() -> Array:
        relation = relations[0]
        matrix = relation[:, :n] + relation[:, n : 2 * n], relation[:, 2 * n :]
        first = eliminate(jnp.concatenate(matrix, axis=1), n)[:, n:]
        ends = jnp.concatenate([first, first])
        return ends[None] if system.links is None else jnp.pad(ends[None], spare)

    def element(member: Array) -> Array:
        conditions, relation = system.conditions(member), take(relations, member)
        return placed(
            np.zeros((2 * n + 2 * w, 2 * n + 2 * w + columns)),
            (0, 0, conditions[:n]),
            (0, 2 * n + 2 * w, take(rhs, take(system.members, member)[0])),
            (n, 0, relation[:, : 2 * n]),
            (n, 2 * n + 2 * w, relation[:, 2 * n :]),
            (2 * n, 0, conditions[n:]),
        )

    spare = (0, len(relations) - 1), (0, 2 * w), (0, 0)
    ends = if_alone(system.links, alone, lambda links: frontal.solve(links, element, w))
    return _expand(system, rules, ends[:, : 2 * n].reshape(-1, 2, n, columns), transposed=False)


def solve_transposed(system: Blocks, rhs: Columns) -> Columns:
    """The adjoint runs backwards along each member. The conditions' multipliers set its ends."""
    (_, n, columns), w, links = rhs.shape, system.positions, system.links
    relations, rules = _condense(system, rhs, True, _keeping_the_far_state(rhs))

    def parts(member: Array | int) -> tuple[Array, ...]:
        """What the multipliers add at the first state, the last one, and the hubs; the relation."""
        weights, relation = system.conditions(member).T, take(relations, member)
        near, far, sides = relation[:, :n], relation[:, n : 2 * n], relation[:, 2 * n :]
        offset, at_last = take(rhs, take(system.members, member)[1]), weights[n : 2 * n]
        carried = product(near, at_last), far, sides + product(near, offset)
        return weights[:n], at_last, weights[2 * n :], offset, *carried

    def element(member: Array) -> Array:
        """Its own unknowns are its multipliers, and the adjoint at its first edge."""
        at_first, _, at_hubs, _, near, far, sides = parts(member)
        by_multipliers = jnp.concatenate([at_first, near, at_hubs])
        return placed(
            np.eye(2 * n + 2 * w, 2 * n + 2 * w + columns, n)
            * (np.arange(2 * n + 2 * w) < n)[:, None],
            *((0, 0, by_multipliers[:, :n]), (0, 2 * n, by_multipliers[:, n:])),
            *((n, n, far), (n, 2 * n + 2 * w, sides)),
        )

    if links is None:
        at_first, _, _, _, near, far, sides = parts(0)
        matrix = jnp.concatenate([near - product(far, at_first), sides], axis=1)
        multipliers = eliminate(matrix, n)[:, n:]
        found = jnp.concatenate([multipliers, -product(at_first, multipliers)])[None]
    else:
        found = frontal.solve(links, element, w)

    def add_ends(member: Array, ends: Array) -> Array:
        own, (_, at_last, _, offset, *_) = take(found, member), parts(member)
        near = product(at_last, jnp.concatenate([own[:n], own[2 * n :]])) - offset
        return put(ends, member, jnp.stack([near, own[n : 2 * n]]))

    def add_multipliers(member: Array, solution: Columns) -> Columns:
        return put(solution, take(system.members, member)[0], take(found, member)[:n])

    ends = each_member(links, add_ends, jnp.zeros((len(found), 2, n, columns)))
    return each_member(links, add_multipliers, _expand(system, rules, ends, transposed=True))
