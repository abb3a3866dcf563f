"""Measures of the outline that decide whether a part fits, and whether it can be made.

Each is the worst of its values in the stretches between `limits`.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Blank, Envelope
from jaxbeam.measures.equilibria import (
    JUST_BEHIND,
    Equilibria,
    place_between,
    segment_at,
    spans,
    state_in,
)
from jaxbeam.measures.peak import greatest, highest, peak, peak_and_samples
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.shooting import dense

Parts = Float[Array, "step part"]

_DIRECTIONS = np.concatenate([np.eye(3), -np.eye(3), np.zeros((1, 3))])
"""The last stands for outward from the z axis."""
_LEAST_JUMP = 1e-4  # well above the error of the polynomials


def _farthest(inputs: tuple[Envelope, Array, Array, Array], fraction: Array) -> Array:
    envelope, low, high, direction = inputs
    section = envelope.at(*place_between(envelope.edges, low, high, fraction))
    if not envelope.is_round:
        corners = section.corners
        radii = safe_sqrt((corners[:, :2] ** 2).sum(axis=1))
        return greatest(jnp.where(direction.any(), (corners * direction).sum(axis=1), radii))
    outward = section.centre * np.array([1.0, 1.0, 0.0])
    radius = safe_sqrt((outward**2).sum())
    outward = jnp.where(radius > 0, outward / jnp.where(radius > 0, radius, 1.0), section.axes[0])
    direction = jnp.where(direction.any(), direction, outward)
    return (section.centre * direction).sum() + envelope.reach(section, direction)


@jit_light
def extents(envelope: Envelope, solved: Equilibria, limits: Array, axis: Array) -> Parts:
    """From side to side along x, y or z; for `axis` 3, from the z axis outward."""
    directions = jnp.asarray(_DIRECTIONS)[jnp.where(axis == 3, 6, axis + np.array([0, 3]))]

    def in_stretch(terms: Array, direction: Array, low: Array, high: Array) -> Array:
        return peak(_farthest, (envelope.with_terms(terms), low, high, direction))

    along = jax.vmap(in_stretch, (None, None, 0, 0))
    reaches = jax.vmap(jax.vmap(along, (None, 0, None, None)), (0, None, None, None))(
        envelope.terms, directions, limits[:-1], limits[1:]
    )
    reaches = jnp.where(spans(limits), reaches, -jnp.inf)
    farthest = highest(reaches)[..., None]
    across = reaches + jnp.where(axis == 3, 0.0, farthest[:, ::-1])
    across = jnp.where(spans(limits), across, 0.0).reshape(len(reaches), -1)
    return across * solved.rod.scales.length * solved.solved[:, None]


def _peaks(values: Float[Array, "segment node side"], edges: Array, limits: Array) -> Array:
    """Of each column in each stretch, then its values at both limits."""

    def at(inputs: tuple[Array, ...], fraction: Array) -> Array:
        terms, edges, low, high = inputs
        u, segment = place_between(edges, low, high, fraction)
        return state_in(edges, terms, segment, u)

    def in_stretch(terms: Array, low: Array, high: Array) -> Array:
        return jnp.append(*peak_and_samples(at, (terms, edges, low, high), np.arange(2.0)))

    peaks = jax.vmap(jax.vmap(in_stretch, (None, 0, 0)), (2, None, None))(
        dense.through_nodes(values), limits[:-1], limits[1:]
    )
    return jnp.where(spans(limits)[:, None], peaks, 0.0).ravel()


def _jumps(values: Float[Array, "segment node size"], edges: Array) -> Array:
    """Whether each segment starts at other values than the one before it ends at."""
    terms = dense.through_nodes(values)
    ends = jax.vmap(dense.evaluate, (0, None))(terms, jnp.ones(()))
    starts = jax.vmap(dense.evaluate, (0, None))(terms, jnp.zeros(()))
    before = segment_at(edges, edges[:-1] - JUST_BEHIND)
    change = abs(starts - ends[before]).max(axis=1) / abs(starts).max(axis=1)
    return spans(edges) & (edges[:-1] > JUST_BEHIND) & (change > _LEAST_JUMP)


def corners(solved: Equilibria) -> Array:
    """Which segments start at a corner."""
    return _jumps(solved.rod.interior.tangent, solved.edges)


@jit_light
def tapers(blank: Blank, solved: Equilibria, limits: Array) -> Parts:
    """The change of thickness per length, rising and falling; infinite if there is a step."""
    edges, thickness = solved.edges, 2 * blank.halves[..., :1]
    widths = jnp.where(spans(edges), jnp.diff(edges), 1.0)[:, None, None]
    # Less its first value, a constant thickness has no slope even to the last digit.
    slopes = dense.slopes_at_nodes(thickness - thickness[:, :1]) / widths
    peaks = _peaks(slopes * np.array([1.0, -1.0]), edges, limits)
    return jnp.where(_jumps(thickness, edges).any(), jnp.inf, peaks) * solved.solved[:, None]


@jit_light
def bends(blank: Blank, solved: Equilibria, limits: Array) -> Parts:
    """The curvature of the inner surface, turning left and right; infinite if there is a corner."""
    turning = blank.curvature[..., None] * np.array([1.0, -1.0])
    peaks = _peaks(turning / (1 - turning * blank.halves[..., :1]), solved.edges, limits)
    peaks = jnp.where(corners(solved).any(), jnp.inf, peaks / solved.rod.scales.length)
    return peaks * solved.solved[:, None]
