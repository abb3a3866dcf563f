"""The gaps between the places on the beams that face each other, with their derivatives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Envelope, apart, envelope_of
from jaxbeam.measures.equilibria import spans
from jaxbeam.measures.facing import RESOLUTION, Pair, closest_pairs, touching_places
from jaxbeam.measures.obstacles import gaps_to_bodies
from jaxbeam.measures.outline import corners
from jaxbeam.measures.posts import Layout, grid_of, layout_of
from jaxbeam.measures.steps import Parts, Steps
from jaxbeam.runtime.arrays import constant, is_traced, pick, running_min, stack_last, xp
from jaxbeam.runtime.blockwise import map_steps
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.shooting.mesh import within
from jaxbeam.shooting.peak import vertex

_MOST_STRETCHES = 512
"""Of a single beam. The search compares each with all the others, so its time is their square."""


def coarse_limits(steps: Steps) -> Array:
    """The edges of the mesh; of a very fine one, only some."""
    used, edge = steps.rod.used, np.arange(steps.edges.size)
    count = xp.where(steps.geometry.copies == 1, xp.minimum(used, _MOST_STRETCHES), used)
    return pick(steps.edges, xp.minimum(edge * used // count, used))


_layout = jit_light(layout_of)


def _layout_of(steps: Steps) -> Layout:
    beam = np.arange(len(steps.rod.members))[:, None]
    bounds = xp.minimum(beam + np.arange(2), steps.geometry.copies) / steps.geometry.copies
    given = steps.edges, steps.rod.segments.width, coarse_limits(steps), corners(steps), bounds
    return _layout(*constant((steps.geometry.centre, *given)))


@jit_light
def _touching(envelope: Envelope, layout: Layout) -> Array:
    unloaded = envelope.with_terms(envelope.terms[0])
    return touching_places(unloaded, grid_of(unloaded, layout))


def _contacts(steps: Steps, layout: Layout) -> Float[Array, "segment beam 2"] | None:
    """The next places, back and ahead, where a segment's beam touches each other one, unloaded."""
    rod, edges, copies = *constant((steps.rod, steps.edges)), steps.geometry.copies
    if rod.links is None:
        return None
    if not is_traced(copies) and copies == 1:
        return xp.full((rod.capacity, len(rod.members), 2), np.inf)
    shape = steps.series.shape
    at_rest = xp.zeros((1, *shape[1:]) if steps.count is None else shape)
    count = None if steps.count is None else xp.array(1)
    places = _touching(envelope_of(constant(steps.geometry), rod, edges, at_rest, count), layout)
    behind = -running_min(xp.where(places < np.inf, -places, np.inf))
    ahead, middles = running_min(places[::-1])[::-1], (edges[:-1, None] + edges[1:, None]) / 2
    start = xp.floor(middles * copies) / copies
    behind, ahead = (
        xp.where((own > start) & (own < start + 1 / copies), own, np.inf) for own in (behind, ahead)
    )
    return xp.stack([behind, ahead], axis=-1)


def _least_gap(envelope: Envelope, pair: Pair, low: Array, high: Array) -> Array:
    """The foot of a parabola through three samples, so that derivatives take in how it slides."""

    def gap_at(fraction: Array) -> Array:
        own, square = envelope.at(within(low, high, fraction), pair.segment), pair.rate != 0
        miss = envelope.overshoot(envelope.at(pair.foot, pair.foot_segment), own)
        foot = pair.foot - square * miss / jnp.where(square, pair.rate, 1.0)
        return envelope.gap(own, envelope.at(foot, pair.foot_segment), square)

    centre = jnp.clip(pair.fraction, RESOLUTION, 1 - RESOLUTION)
    three = jax.vmap(gap_at)(centre + RESOLUTION * np.array([-1, 0, 1]))
    return jnp.where(pair.gap < envelope.apart, -vertex(*-three)[1], envelope.apart)


@jit_heavy
def _gaps(
    envelope: Envelope, layout: Layout, contacts: Array | None, count: Array | None, limits: Array
) -> Array:
    def at_step(terms: Array) -> Array:
        loaded = envelope.with_terms(terms)
        grid = grid_of(lax.stop_gradient(loaded), layout)
        pairs = closest_pairs(loaded, grid, contacts, limits)
        return jax.vmap(_least_gap, (None, 0, 0, 0))(loaded, pairs, limits[:-1], limits[1:])

    return map_steps(at_step, envelope.terms, count)


def gaps(steps: Steps, limits: Array) -> Parts:
    """The least gap in each stretch between `limits`; `Envelope.apart` where nothing is faced.

    With outlines a stretch has two more: its gap to them, and for the first that between them.
    """
    layout = steps.remembered(lambda: _layout_of, lambda: _layout_of(steps))
    contacts = steps.remembered(lambda: _contacts, lambda: _contacts(steps, layout))
    found = steps.by_stretch(partial(_gaps, steps.envelope, layout, contacts, steps.count), limits)
    found = xp.where(spans(limits), found, apart(steps.geometry)) * steps.rod.scales.length
    if steps.geometry.obstacles:
        of_beams, of_pairs = gaps_to_bodies(steps, limits)
        is_first = np.arange(limits.size - 1) == 0
        more = (
            xp.where(spans(limits), of_beams, np.inf),
            xp.where(is_first, of_pairs[:, None], np.inf),
        )
        found = xp.minimum(stack_last(found, *more), no_gap(steps)).reshape(len(found), -1)
    return found * steps.solved[:, None]


def no_gap(steps: Steps) -> Array:
    return apart(steps.geometry) * steps.rod.scales.length
