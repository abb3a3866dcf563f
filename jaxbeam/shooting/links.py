"""Which members meet, and the order in which to eliminate them.

Members meet at hubs. A hub is the first state of one member: the ends that are joined to it follow
its position, and their forces add up in its conditions.

A hub is in the front of the elimination from the first member that is joined to it until its own.
The order is a greedy one that keeps the front small (after King, 1970).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import equinox as eqx
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.modules import Pytree
from jaxbeam.runtime.native import take

Tree = TypeVar("Tree")
Hubs = tuple[tuple[int, int], ...]
"""For the two ends of each member, the member whose first state is its hub, or `NO_HUB`."""

NO_HUB = -1
_USUAL_MEMBERS, _USUAL_SLOTS = 32, 4
"""Room for so many serves a compound stage, and costs a single beam little."""


class Links(Pytree):
    """The arrays may have room for more members than the `count` in use."""

    count: Int[Array, ""]
    order: Int[Array, " member"]
    hub: Int[Array, "member 2"]
    is_hub: Bool[Array, " member"]
    slot: Int[Array, "member 2"]
    """The place in the front of each end's hub; for the first end of a hub, its own place."""
    slots: int = eqx.field(static=True)


def _elimination_order(hubs: Hubs) -> list[int]:
    """Finish one hub after another: each time the one that brings the fewest into the front."""
    waiting: dict[int, list[int]] = {}
    neighbours: dict[int, set[int]] = {}
    for member, pair in enumerate(hubs):
        for hub in (own := set(pair) - {NO_HUB}):
            waiting.setdefault(hub, []).append(member)
            neighbours.setdefault(hub, set()).update(own)
    order = [m for m, pair in enumerate(hubs) if max(pair) == NO_HUB and m not in waiting]
    begun: set[int] = set()
    while waiting:
        chosen = min(waiting, key=lambda hub: (len(neighbours[hub] - begun), hub not in begun))
        for member in list(waiting[chosen]):
            order.append(member)
            begun.update(own := set(hubs[member]) - {NO_HUB})
            for hub in sorted(own):
                waiting[hub].remove(member)
                if not waiting[hub]:
                    order.append(hub)
                    del waiting[hub]
    return order


def _rounded_up(count: int, least: int) -> int:
    return max(least, 2 ** (count - 1).bit_length())


@lru_cache(maxsize=32)
def links_of(hubs: Hubs, shared: bool) -> Links:
    """`shared` ones have the room that unlike cases have in common."""
    order, count = _elimination_order(hubs), len(hubs)
    room = _rounded_up(count, _USUAL_MEMBERS) if shared else count
    slot, front, slots = np.zeros((room, 2), int), {}, 1
    for member in order:
        for side, hub in enumerate(hubs[member]):
            if hub != NO_HUB:
                unused = min(set(range(len(front) + 1)) - set(front.values()))
                slot[member, side] = front.setdefault(hub, unused)
        slots = max(slots, len(front))
        if member in front:
            slot[member, 0] = front.pop(member)
    return Links(
        count=xp.array(count),
        order=xp.pad(np.array(order), (0, room - count)),
        hub=xp.pad(np.array(hubs), ((0, room - count), (0, 0)), constant_values=NO_HUB),
        is_hub=xp.isin(np.arange(room), np.array(hubs)),
        slot=xp.asarray(slot),
        slots=_rounded_up(slots, _USUAL_SLOTS) if shared else slots,
    )


def each_member(links: Links | None, step: Callable[[Any, Tree], Tree], start: Tree) -> Tree:
    """In the order of elimination. With no links there is one member, and no loop to compile."""
    if links is None:
        return step(0, start)
    return lax.fori_loop(0, links.count, lambda i, done: step(take(links.order, i), done), start)


def if_alone(
    links: Links | None, alone: Callable[[], Tree], linked: Callable[[Links], Tree]
) -> Tree:
    """A single member has no hubs, and need not pay for a front."""
    if links is None:
        return alone()
    return lax.cond(links.count == 1, alone, lambda: linked(links))
