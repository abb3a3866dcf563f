"""The space that the beam takes up, as one polynomial a segment, in units of its length.

What is measured on these needs nothing else of the case, so cases share its compiled programs.
"""

from functools import reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly.sharing import jit_of_beam
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import curve_of
from jaxbeam.model.section import is_round, shape_at
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rotation import dot
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.native import take
from jaxbeam.shooting import dense
from jaxbeam.shooting.mesh import within

_SIGNS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


class Blank(NamedTuple):
    """The unloaded part at the nodes of each segment."""

    centre: Float[Array, "segment node 3"]
    halves: Float[Array, "segment node 2"]
    """Half of the thickness, and of the width."""
    curvature: Float[Array, "segment node"]


@jit_of_beam
def blank_of(case: Case, edges: Array) -> Blank:
    curve = curve_of(case.centerline)
    u = within(edges[:-1, None], edges[1:, None], dense.NODE_FRACTIONS)
    stations = jax.vmap(jax.vmap(curve.at))(u)
    halves = jnp.stack(shape_at(case.section, u).extent, axis=-1) / 2
    return Blank(
        stations.position / curve.length, halves / curve.length, stations.curvature * curve.length
    )


class Slice(NamedTuple):
    """One cross-section."""

    centre: Float[Array, " 3"]
    axes: Float[Array, "2 3"]
    """The directions of the thickness and the width."""
    halves: Float[Array, " 2"]

    @property
    def ahead(self) -> Array:
        return jnp.cross(self.axes[0], self.axes[1])

    @property
    def corners(self) -> Float[Array, "4 3"]:
        arms = self.halves[:, None] * self.axes
        return self.centre + _SIGNS[:, :1] * arms[0] + _SIGNS[:, 1:] * arms[1]


class Envelope(eqx.Module):
    edges: Float[Array, " edge"]
    terms: Float[Array, "*step segment term 11"]
    is_round: bool = eqx.field(static=True)

    def with_terms(self, terms: Array) -> "Envelope":
        return Envelope(self.edges, terms, self.is_round)

    def at(self, u: Array, segment: Array) -> Slice:
        low, high, terms = (
            *(take(self.edges, segment + i) for i in (0, 1)),
            take(self.terms, segment),
        )
        values = dense.evaluate(terms, (u - low) / jnp.where(high > low, high - low, 1.0))
        return Slice(values[:3], values[3:9].reshape(2, 3), values[9:])

    def reach(self, section: Slice, direction: Array) -> Array:
        """How far a section stands out from its centre along a unit vector."""
        one, other = (section.halves[i] * dot(section.axes[i], direction) for i in (0, 1))
        return safe_sqrt(one**2 + other**2) if self.is_round else abs(one) + abs(other)

    @staticmethod
    def overshoot(section: Slice, target: Slice) -> Array:
        """How far the plane of a section lies beyond the centre of another."""
        return dot(section.centre - target.centre, section.ahead)

    def gap(self, own: Slice, other: Slice, is_square: Array) -> Array:
        """From `own` to the beam at `other`, which ends there unless `own` lies square to it."""
        chord, axes = own.centre - other.centre, [other.ahead, *other.axes]
        if self.is_round:
            aside = chord - dot(chord, axes[0]) * axes[0]
            size = safe_sqrt(dot(aside, aside))
            axes[1:] = [jnp.where(size > 0, aside / jnp.where(size > 0, size, 1.0), axes[1])]
        halves = (jnp.where(is_square, 1.0, 0.0), *other.halves)[: len(axes)]

        def beyond(offset: Any, reaches: list[Any]) -> tuple[Array, Array]:
            """Along the axis that parts them most, and in all."""
            parts = zip(axes, halves, reaches, strict=True)
            gaps = [abs(dot(axis, offset)) - half - reach for axis, half, reach in parts]
            squares = (jnp.maximum(gap, 0.0) ** 2 for gap in gaps)
            return reduce(jnp.maximum, gaps), safe_sqrt(reduce(jnp.add, squares))

        widest, distance = beyond(chord, [self.reach(own, axis) for axis in axes])
        if not self.is_round:  # two ends at an angle are nearest at a corner
            distances = beyond((own.corners - other.centre).T, [0.0] * 3)[1]
            distance = jnp.where(is_square, distance, take(distances, jnp.argmin(distances)))
        return jnp.where(widest > 0, distance, widest)


@jit_light
def _loaded(blank: Blank, solved: Equilibria, series: Array) -> Array:
    rod = solved.rod

    def place(state: Array, centre: Array, halves: Array, tangent: Array, normal: Array) -> Array:
        arms = jnp.stack([jnp.zeros(3), normal, jnp.cross(tangent, normal)])
        moved = arms + jax.vmap(lambda arm: rod.motion(state, arm)[:3])(arms)
        axes = moved[1:] - moved[0]
        axes /= jnp.linalg.norm(axes, axis=1, keepdims=True)  # small-deflection theory grows them
        return jnp.concatenate([centre + moved[0], axes.ravel(), halves])

    given = blank.centre, blank.halves, rod.interior.tangent, rod.interior.normal
    at_nodes = jax.vmap(lambda states: jax.vmap(jax.vmap(place))(states, *given))
    return dense.through_nodes(at_nodes(dense.at_nodes(series)))


def envelope_of(case: Case, solved: Equilibria, series: Array) -> Envelope:
    terms = _loaded(blank_of(case, solved.edges), solved, series)
    return Envelope(solved.edges, terms, is_round(case.section))
