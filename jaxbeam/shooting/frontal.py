"""Solve for the ends of members that meet at hubs, by the frontal method (Irons, 1970).

Each member has unknowns x of its own, and reads the positions v of its hubs:

    D x + B v = r,    and it adds G x + H v to the leading equations of each hub's member

The leading unknowns of that member are v. The members are eliminated one by one, with row pivoting.
For each hub in the front, v and the sum t of what has been added so far are unknowns, bound by half
as many equations. So every equation is complete when it enters, and no pivot need be put off. The
time is linear in the members, for a front of given size.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.runtime.native import largest, product, put, take, total
from jaxbeam.shooting.links import Links, each_member
from jaxbeam.shooting.pivoting import eliminate

Element = Float[Array, "x+2*v x+2*v+columns"]
"""[[D, B, r], [G, H, 0]], with the hub of the first end before that of the last."""


def solve(
    links: Links, element: Callable[[Array], Element], w: int
) -> Float[Array, "member x+2*v columns"]:
    """Each member's unknowns, and its hubs' positions, of which a hub has `w`."""
    element = jax.jit(element)  # traced once, used twice
    height, width = jax.eval_shape(element, links.count).shape
    own, size, columns = height - 2 * w, links.slots * w, width - height
    # The columns of a step: x, each slot's v, each slot's t, and the right-hand sides.
    slot_of = np.arange(size) // w
    column, is_leading = np.arange(own + 2 * size + columns), np.arange(own)[:, None] < w

    def in_slot(slot: Array) -> Array:
        return jnp.tile(slot_of == slot, 2)

    def absorb(member: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (front, rules), matrix = carry, element(member)
        slots, finishes = take((links.slot, links.is_hub), member)
        by_hubs = [
            jnp.tile(matrix[:, at : at + w], links.slots) * (slot_of == slot)
            for at, slot in zip((own, own + w), slots, strict=True)
        ]
        parts = matrix[:, :own], by_hubs[0] + by_hubs[1], np.zeros((height, size))
        matrix = jnp.concatenate([*parts, matrix[:, height:]], axis=1)
        # The sum before is the sum after, less this member's share. At the hub itself the sum
        # before is what balances its leading equations.
        shares = jnp.where(finishes & is_leading[: 2 * w], matrix[: 2 * w], matrix[own:])
        by_sums = [lax.dynamic_slice_in_dim(front, size + w * slot, w, axis=1) for slot in slots]
        rows = jnp.pad(front, ((0, 0), (own, 0))) - product(jnp.hstack(by_sums), shares)

        # A finished hub's v is x. Its slot is left with the equations t = 0, for the next one.
        by_position = lax.dynamic_slice_in_dim(rows, own + w * slots[0], w, axis=1)
        rows += finishes * jnp.pad(by_position, ((0, 0), (0, column.size - w)))
        rows = jnp.where(jnp.pad(finishes & in_slot(slots[0]), (own, columns)), 0.0, rows)
        vacant = column == own + size + w * slots[0] + np.arange(own)[:, None]
        leading = jnp.where(finishes & is_leading, vacant, matrix[:own])

        done = eliminate(jnp.concatenate([leading, rows]), own)
        front = done[own:, own:]
        front /= largest(front[:, : 2 * size], axis=1)[:, None]
        return front, put(rules, member, jnp.concatenate([done[:own], shares]))

    front = jnp.asarray(np.eye(size, 2 * size + columns, size))
    blank = jnp.zeros((len(links.order), height, column.size))
    rules = each_member(links, absorb, (front, blank))[1]

    def remainder(rows: Array, first: int, known: Array) -> Array:
        return rows[:, -columns:] - total(rows[:, first:-columns, None] * known, axis=1)

    def substitute(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (front, found), member = carry, take(links.order, links.count - 1 - step)
        slots, finishes, rule = take((links.slot, links.is_hub, rules), member)
        x = remainder(rule[:own], own, front)
        hubs = [lax.dynamic_slice_in_dim(front, w * slot, w) for slot in slots]
        changes = remainder(rule[own:], 0, jnp.concatenate([x, front]))
        sums = sum(
            jnp.tile(changes[at : at + w], (links.slots, 1)) * (slot_of == slot)[:, None]
            for at, slot in zip((0, w), slots, strict=True)
        )
        at_hub = jnp.pad(jnp.tile(x[:w], (links.slots, 1)), ((0, size), (0, 0)))
        front = jnp.where((finishes & in_slot(slots[0]))[:, None], at_hub, front)
        front += jnp.pad(sums, ((size, 0), (0, 0)))
        return front, put(found, member, jnp.concatenate([x, *hubs]))

    start = jnp.zeros((2 * size, columns)), jnp.zeros((len(links.order), height, columns))
    return lax.fori_loop(0, links.count, substitute, start)[1]
