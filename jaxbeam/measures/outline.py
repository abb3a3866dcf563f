"""Measures of the outline that decide whether a part fits, and whether it can be made.

Each is the worst of its values in the stretches between `limits`.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Envelope
from jaxbeam.measures.equilibria import JUST_BEHIND, place_between, segment_at, spans, state_in
from jaxbeam.measures.steps import Parts, Steps
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.arrays import pick, xp
from jaxbeam.runtime.blockwise import map_steps
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.shooting import dense
from jaxbeam.shooting.peak import greatest, highest, peak, peak_and_ends

_DIRECTIONS = np.concatenate([np.eye(3), -np.eye(3), np.zeros((1, 3))])
"""The last stands for outward from the z axis."""
_BOTH_WAYS = np.array([1.0, -1.0])
_LEAST_JUMP = 1e-4  # well above the error of the polynomials


def _farthest(inputs: tuple[Envelope, Array, Array, Array], fraction: Array) -> Array:
    envelope, low, high, direction = inputs
    section = envelope.at(*place_between(envelope.edges, low, high, fraction))
    corners = section.corners
    radii = safe_sqrt((corners[:, :2] ** 2).sum(axis=1))
    of_corners = greatest(jnp.where(direction.any(), (corners * direction).sum(axis=1), radii))
    outward = section.centre * np.array([1.0, 1.0, 0.0])
    radius = safe_sqrt((outward**2).sum())
    outward = jnp.where(radius > 0, outward / jnp.where(radius > 0, radius, 1.0), section.axes[0])
    direction = jnp.where(direction.any(), direction, outward)
    of_circle = (section.centre * direction).sum() + envelope.reach(section, direction)
    return jnp.where(section.is_round, of_circle, of_corners)


@jit_heavy
def _reaches(
    envelope: Envelope, directions: Array, count: Array | None, limits: Array
) -> Float[Array, "step stretch 2"]:
    def in_stretch(terms: Array, low: Array, high: Array, direction: Array) -> Array:
        return peak(_farthest, (envelope.with_terms(terms), low, high, direction))

    along = jax.vmap(jax.vmap(in_stretch, (None, None, None, 0)), (None, 0, 0, None))
    return map_steps(
        lambda terms: along(terms, limits[:-1], limits[1:], directions), envelope.terms, count
    )


def extents(steps: Steps, limits: Array, axis: Array) -> Parts:
    """From side to side along x, y or z; for `axis` 3, from the z axis outward."""
    directions = pick(_DIRECTIONS, xp.where(axis == 3, 6, axis + np.array([0, 3])))
    reaches = steps.by_stretch(partial(_reaches, steps.envelope, directions, steps.count), limits)
    reaches = xp.where(spans(limits), reaches.swapaxes(1, 2), -np.inf)
    across = reaches + xp.where(axis == 3, 0.0, highest(reaches)[:, ::-1, None])
    across = xp.where(spans(limits), across, 0.0).swapaxes(1, 2).reshape(len(reaches), -1)
    return across * steps.rod.scales.length * steps.solved[:, None]


@jit_light
def _peaks(values: Float[Array, "segment node 2"], edges: Array, limits: Array) -> Array:
    """Of each column in each stretch, then its values at both limits."""

    def at(inputs: tuple[Array, ...], fraction: Array) -> Array:
        terms, edges, low, high = inputs
        u, segment = place_between(edges, low, high, fraction)
        return state_in(edges, terms, segment, u)

    def in_stretch(terms: Array, low: Array, high: Array) -> Array:
        return peak_and_ends(at, (terms, edges, low, high))

    peaks = jax.vmap(jax.vmap(in_stretch, (None, 0, 0)), (2, None, None))(
        dense.through_nodes(values), limits[:-1], limits[1:]
    )
    return jnp.where(spans(limits)[:, None], peaks, 0.0)


def _jumps(steps: Steps, values: Float[Array, "segment node size"]) -> Array:
    """Whether each segment starts at other values than the one before it in its beam ends at."""
    edges, copies = steps.edges, steps.geometry.copies
    is_first = abs(edges[:-1] - xp.round(edges[:-1] * copies) / copies) <= JUST_BEHIND
    terms = dense.through_nodes(values).swapaxes(0, 1)
    starts, ends = (dense.evaluate(terms, xp.array(fraction)) for fraction in (0.0, 1.0))
    before = segment_at(edges, edges[:-1] - JUST_BEHIND)
    change = abs(starts - pick(ends, before)).max(axis=1) / abs(starts).max(axis=1)
    return spans(edges) & ~is_first & (change > _LEAST_JUMP)


def corners(steps: Steps) -> Array:
    """Which segments start at a corner."""
    return _jumps(steps, steps.rod.interior.tangent)


def _unloaded_peaks(steps: Steps, values: Array, limits: Array, is_endless: Array) -> Parts:
    peaks = steps.by_stretch(partial(_peaks, values, steps.edges), limits).swapaxes(0, 1).ravel()
    return xp.where(is_endless, np.inf, peaks) * steps.solved[:, None]


def tapers(steps: Steps, limits: Array) -> Parts:
    """The change of thickness per length, rising and falling; infinite if there is a step."""
    edges, thickness = steps.edges, 2 * steps.geometry.halves[..., :1]
    widths = xp.where(spans(edges), steps.rod.segments.width, 1.0)[:, None, None]
    # Less its first value, a constant thickness has no slope even to the last digit.
    slopes = dense.slopes_at_nodes(thickness - thickness[:, :1]) / widths
    return _unloaded_peaks(steps, slopes * _BOTH_WAYS, limits, _jumps(steps, thickness).any())


def bends(steps: Steps, limits: Array) -> Parts:
    """The curvature of the inner surface, turning left and right; infinite if there is a corner."""
    turning = steps.geometry.curvature[..., None] * _BOTH_WAYS
    inner = turning / (1 - turning * steps.geometry.halves[..., :1]) / steps.rod.scales.length
    return _unloaded_peaks(steps, inner, limits, corners(steps).any())
