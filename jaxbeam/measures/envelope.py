"""The space that the beams take up, as one polynomial a segment, in the rod's unit of length."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.assembly.geometry import Geometry
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rod import Rod
from jaxbeam.rods.rotation import dot
from jaxbeam.runtime.arrays import constant, xp
from jaxbeam.runtime.blockwise import map_blocks, map_steps
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.native import take
from jaxbeam.shooting import dense

_SIGNS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])
_SEGMENTS_AT_ONCE = 32
"""Every capacity is a multiple of this."""


class Slice(NamedTuple):
    """One cross-section."""

    centre: Float[Array, " 3"]
    axes: Float[Array, "2 3"]
    """The directions of the thickness and the width."""
    halves: Float[Array, " 2"]
    is_round: Bool[Array, ""]

    @property
    def ahead(self) -> Array:
        return jnp.cross(self.axes[0], self.axes[1])

    @property
    def corners(self) -> Float[Array, "4 3"]:
        arms = self.halves[:, None] * self.axes
        return self.centre + _SIGNS[:, :1] * arms[0] + _SIGNS[:, 1:] * arms[1]


class Envelope(NamedTuple):
    edges: Float[Array, " edge"]
    terms: Float[Array, "*step segment term 11"]
    is_round: Bool[Array, " segment"]
    copies: Int[Array, ""]
    """Of all beams."""
    apart: Float[Array, ""]
    """Stands for the gap where nothing is faced: no two points of the part are so far apart."""

    def with_terms(self, terms: Array) -> "Envelope":
        return self._replace(terms=terms)

    def at(self, u: Array, segment: Array) -> Slice:
        low, high, terms = (
            *(take(self.edges, segment + i) for i in (0, 1)),
            take(self.terms, segment),
        )
        values = dense.evaluate(terms, (u - low) / jnp.where(high > low, high - low, 1.0))
        return Slice(
            values[:3], values[3:9].reshape(2, 3), values[9:], take(self.is_round, segment)
        )

    def reach(self, section: Slice, direction: Array) -> Array:
        """How far a section stands out from its centre along a unit vector."""
        one, other = (section.halves[i] * dot(section.axes[i], direction) for i in (0, 1))
        return jnp.where(section.is_round, safe_sqrt(one**2 + other**2), abs(one) + abs(other))

    @staticmethod
    def overshoot(section: Slice, target: Slice) -> Array:
        """How far the plane of a section lies beyond the centre of another."""
        return dot(section.centre - target.centre, section.ahead)

    def gap(self, own: Slice, other: Slice, is_square: Array) -> Array:
        """From `own` to the beam at `other`, which ends there unless `own` lies square to it."""
        chord, axes = own.centre - other.centre, [other.ahead, *other.axes]
        # From a round section the gap is measured along the radius, and no third axis counts.
        aside = chord - dot(chord, axes[0]) * axes[0]
        size = safe_sqrt(dot(aside, aside))
        is_radial = other.is_round & (size > 0)
        axes[1] = jnp.where(is_radial, aside / jnp.where(is_radial, size, 1.0), axes[1])
        half_width = jnp.where(other.is_round, self.apart, other.halves[1])
        halves = jnp.where(is_square, 1.0, 0.0), other.halves[0], half_width

        def beyond(offset: Any, reaches: list[Any]) -> tuple[Array, Array]:
            """Along the axis that parts them most, and in all."""
            parts = zip(axes, halves, reaches, strict=True)
            gaps = [abs(dot(axis, offset)) - half - reach for axis, half, reach in parts]
            squares = (jnp.maximum(gap, 0.0) ** 2 for gap in gaps)
            return reduce(jnp.maximum, gaps), safe_sqrt(reduce(jnp.add, squares))

        widest, distance = beyond(chord, [self.reach(own, axis) for axis in axes])
        # Two flat ends at an angle are nearest at a corner.
        distances = beyond((own.corners - other.centre).T, [0.0] * 3)[1]
        nearest = take(distances, jnp.argmin(distances))
        distance = jnp.where(is_square | own.is_round, distance, nearest)
        return jnp.where(widest > 0, distance, widest)


@jit_heavy
def _loaded(centre: Array, halves: Array, rod: Rod, series: Array, count: Array | None) -> Array:
    def place(state: Array, centre: Array, halves: Array, tangent: Array, normal: Array) -> Array:
        arms = jnp.stack([jnp.zeros(3), normal, jnp.cross(tangent, normal)])
        moved = arms + jax.vmap(lambda arm: rod.motion(rod.carried(state, arm))[:3])(arms)
        axes = moved[1:] - moved[0]
        axes /= jnp.linalg.norm(axes, axis=1, keepdims=True)  # small-deflection theory grows them
        return jnp.concatenate([centre + moved[0], axes.ravel(), halves])

    def in_segments(given: tuple[Array, ...]) -> Array:
        series, *unloaded = given
        return dense.through_nodes(jax.vmap(jax.vmap(place))(dense.at_nodes(series), *unloaded))

    def at_step(series: Array) -> Array:
        given = series, centre, halves, rod.interior.tangent, rod.interior.normal
        if count is None:
            return in_segments(given)
        return map_blocks(in_segments, given, _SEGMENTS_AT_ONCE, rod.used)

    return map_steps(at_step, series, count)


def envelope_of(
    geometry: Geometry, rod: Rod, edges: Array, series: Array, count: Array | None
) -> Envelope:
    """`count` is how many of the steps are not padding."""
    terms = _loaded(geometry.centre, geometry.halves, rod, series, count)
    return Envelope(edges, terms, geometry.is_round, geometry.copies, apart(geometry))


def apart(geometry: Geometry) -> Array:
    size = xp.ptp(constant(geometry.centre).reshape(-1, 3), axis=0).sum()
    return xp.where(geometry.copies == 1, 2.0, 2.0 + 2 * size)
