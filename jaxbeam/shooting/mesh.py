"""Where the segments lie: an edge on every break, and short segments where the error is large."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxbeam.shooting.stepper import ERROR_ORDER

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
        """For known numbers."""
        interval, fraction = (
            np.pad(part, (0, capacity - self.capacity), "edge") for part in self[:2]
        )
        return self._replace(interval=interval, fraction=fraction)

    def edges(self, breaks: Array) -> Array:
        padded = jnp.append(breaks, breaks[-1])
        low, high = padded[self.interval], padded[self.interval + 1]
        return low + self.fraction * (high - low)


def _distribute(breaks: Array, places: Array, demand: Array, capacity: int) -> Mesh:
    """`demand` is the number of segments wanted up to each of the rising `places`."""
    intervals = breaks.size - 1
    at_breaks = jnp.interp(breaks, places, demand)
    shares = jnp.diff(at_breaks)
    extra = jnp.maximum(jnp.ceil(shares - 0.05) - 1, 0).astype(int)
    room = capacity - intervals
    counts = 1 + jnp.where(extra.sum() > room, extra * room // jnp.maximum(extra.sum(), 1), extra)

    ends = jnp.cumsum(counts)
    edge = jnp.arange(capacity + 1)
    interval = jnp.searchsorted(ends, edge, side="right")
    own = jnp.minimum(interval, intervals - 1)
    position = edge - (ends - counts)[own]
    place = jnp.interp(at_breaks[own] + shares[own] * position / counts[own], demand, places)
    inside = (position > 0) & (interval < intervals)
    fraction = jnp.where(inside, (place - breaks[own]) / jnp.diff(breaks)[own], 0.0)
    return Mesh(interval, fraction, ends[-1], intervals + extra.sum())


def even_mesh(breaks: Array, segments: ArrayLike, capacity: int) -> Mesh:
    """About `segments` equal segments between the rising `breaks`, which run from 0 to 1."""
    unit = jnp.array([0.0, 1.0])
    return _distribute(breaks, unit, unit * segments, capacity)


def refine(mesh: Mesh, breaks: Array, excess: Array, goal: ArrayLike, capacity: int) -> Mesh:
    """The fewest segments whose errors sum to `goal`, given the errors `excess` on `mesh`."""
    edges = mesh.edges(breaks)
    weight = jnp.nan_to_num(excess, nan=1e30, posinf=1e30) ** (1 / ERROR_ORDER)
    # Cutting a segment in m divides its error by m to the power ERROR_ORDER - 1.
    pieces = weight * (weight.sum() / goal) ** (1 / (ERROR_ORDER - 1))
    pieces = jnp.where(jnp.diff(edges) > NARROWEST, jnp.clip(pieces, 0.8, 6.0), 0.0)
    return _distribute(breaks, edges, jnp.append(0.0, jnp.cumsum(pieces)), capacity)


def keep_inside(low: Array, high: Array, place: Array) -> Array:
    """`place`, kept a hair inside two edges so that it falls on this side of any break there."""
    hair = NARROWEST / 10
    inside = jnp.clip(jnp.clip(place, low + hair, high - hair), hair, 1 - hair)
    return place + lax.stop_gradient(inside - place)


def within(low: Array, high: Array, fraction: ArrayLike) -> Array:
    return keep_inside(low, high, low + fraction * (high - low))
