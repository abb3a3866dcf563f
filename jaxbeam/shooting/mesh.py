"""Where the segments lie: an edge on every break, and short segments where the error is large.

A finer mesh gives each segment the same share of the error (equidistribution; Ascher, Mattheij and
Russell, 1995).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxbeam.runtime.arrays import constant, count_below, pick, repeat_last, xp
from jaxbeam.shooting.stages import ERROR_ORDER

# A segment narrower than this only separates two breaks that coincide.
NARROWEST = 1e-12


class Mesh(NamedTuple):
    """Each edge as a fraction of an interval between breaks, so that it moves as they do."""

    interval: Int[Array, " edge"]
    fraction: Float[Array, " edge"]
    used: Int[Array, ""]
    wanted: Int[Array, ""]
    """The segments asked for; more than `used` where there was no room."""

    @property
    def capacity(self) -> int:
        return self.interval.shape[-1] - 1

    def with_room(self, capacity: int) -> "Mesh":
        """For known numbers: with more room or less, but enough for the segments in use."""
        interval, fraction = (repeat_last(part[: capacity + 1], capacity + 1) for part in self[:2])
        return self._replace(interval=interval, fraction=fraction)

    def edge_of(self, breaks: Array) -> Array:
        """The edges that lie on the breaks with these indices."""
        return count_below(self.interval, breaks)

    def edges(self, breaks: Array) -> Array:
        padded = xp.append(breaks, breaks[-1])
        low, high = pick(padded, self.interval), pick(padded, self.interval + 1)
        return low + self.fraction * (high - low)


Room = Callable[[Any], int]
"""From the segments that are wanted to the capacity; a traced number must not decide that."""


def _distribute(breaks: Array, places: Array, demand: Array, room: Room) -> Mesh:
    """`demand` is the number of segments wanted up to each of the rising `places`."""
    intervals = breaks.size - 1
    at_breaks = xp.interp(breaks, places, demand)
    shares = xp.diff(at_breaks)
    extra = xp.maximum(xp.ceil(shares - 0.05) - 1, 0).astype(int)
    capacity = room(wanted := intervals + extra.sum())
    fitting = extra * (capacity - intervals) // xp.maximum(extra.sum(), 1)
    counts = 1 + xp.where(wanted > capacity, fitting, extra)

    ends = xp.cumsum(counts)
    edge = np.arange(capacity + 1)
    interval = xp.searchsorted(ends, edge, side="right")
    own = xp.minimum(interval, intervals - 1)
    position = edge - (ends - counts)[own]
    place = xp.interp(at_breaks[own] + shares[own] * position / counts[own], demand, places)
    inside = (position > 0) & (interval < intervals)
    fraction = xp.where(inside, (place - pick(breaks, own)) / pick(xp.diff(breaks), own), 0.0)
    return Mesh(interval, fraction, ends[-1], wanted)


def first_mesh(breaks: Array, places: Array, segments: Array, room: Room) -> Mesh:
    """Both rise from 0 to 1. Between each two `places` it has about that number of `segments`."""
    return _distribute(breaks, places, xp.append(0.0, xp.cumsum(segments)), room)


def refine(mesh: Mesh, breaks: Array, excess: Array, passes: Any, order: int, room: Room) -> Mesh:
    """The fewest segments whose errors sum to less than 1, given the errors `excess` on `mesh`.

    Those grow as the width to the power `order`. It is the mesh after so many `passes`.
    """
    edges, gain = mesh.edges(breaks), (order - 1) / (ERROR_ORDER - 1)
    # Aiming lower each time ends the search even where the error falls slowly, as at a kink.
    goal = 0.4 ** (1 + (passes - 1) * gain)
    weight = xp.nan_to_num(excess, nan=1e30, posinf=1e30) ** (1 / order)
    # Cutting a segment in m divides its error by m to the power order - 1.
    pieces = weight * (weight.sum() / goal) ** (1 / (order - 1))
    # An estimate is trusted only so far: least of all where it asks for longer segments.
    pieces = xp.where(xp.diff(edges) > NARROWEST, xp.clip(pieces, 0.8, 6.0 ** (1 / gain)), 0.0)
    return _distribute(breaks, edges, xp.append(0.0, xp.cumsum(pieces)), room)


def keep_inside(low: Array, high: Array, place: Array) -> Array:
    """`place`, kept a hair inside two edges so that it falls on this side of any break there."""
    hair = NARROWEST / 10
    inside = xp.clip(xp.clip(place, low + hair, high - hair), hair, 1 - hair)
    return place + constant(inside - place)


def within(low: Array, high: Array, fraction: ArrayLike) -> Array:
    return keep_inside(low, high, low + fraction * (high - low))
