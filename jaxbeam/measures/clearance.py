"""The gaps between parts of the beam that face each other, with their derivatives."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Envelope
from jaxbeam.measures.equilibria import outermost, segment_at
from jaxbeam.measures.facing import APART, RESOLUTION, Pair, closest_pairs, posts_of
from jaxbeam.measures.outline import corners
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.runtime.arrays import pick, xp
from jaxbeam.runtime.blockwise import map_steps
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.shooting.mesh import within
from jaxbeam.shooting.peak import highest, vertex

_MOST_STRETCHES = 512
"""The search compares each with all the others, so its time is their square."""
_POSTS = np.arange(3) / 3
"""Fractions of a segment, which turns by less than a radian."""


def _coarse_limits(steps: Steps) -> Array:
    """The edges of the mesh; of a very fine one, only some."""
    count = min(steps.edges.size - 1, _MOST_STRETCHES)
    return pick(steps.edges, np.arange(count + 1) * xp.maximum(steps.rod.used, count) // count)


def _least_gap(envelope: Envelope, pair: Pair, low: Array, high: Array) -> Array:
    """The foot of a parabola through three samples, so that derivatives take in how it slides."""

    def gap_at(fraction: Array) -> Array:
        own, square = envelope.at(within(low, high, fraction), pair.segment), pair.rate != 0
        miss = envelope.overshoot(envelope.at(pair.foot, pair.foot_segment), own)
        foot = pair.foot - square * miss / jnp.where(square, pair.rate, 1.0)
        return envelope.gap(own, envelope.at(foot, pair.foot_segment), square)

    centre = jnp.clip(pair.fraction, RESOLUTION, 1 - RESOLUTION)
    three = jax.vmap(gap_at)(centre + RESOLUTION * np.array([-1, 0, 1]))
    return jnp.where(pair.gap < APART, -vertex(*-three)[1], APART)


@jit_heavy
def _gaps(
    envelope: Envelope, coarse: Array, is_corner: Array, count: Array | None, limits: Array
) -> Array:
    coarse, edges = lax.stop_gradient((coarse, envelope.edges))
    u = jnp.append(coarse[:-1, None] + jnp.diff(coarse)[:, None] * _POSTS, 1.0)
    segments, passed = segment_at(edges, u), jnp.cumsum(is_corner * 1.0)

    def at_step(terms: Array) -> Array:
        loaded = envelope.with_terms(terms)
        posts = posts_of(lax.stop_gradient(loaded), u, segments, passed)
        pairs = closest_pairs(loaded, posts, passed, jnp.stack(outermost(edges)), limits)
        return jax.vmap(_least_gap, (None, 0, 0, 0))(loaded, pairs, limits[:-1], limits[1:])

    return map_steps(at_step, envelope.terms, count)


def gaps(steps: Steps, limits: Array) -> Float[Array, "step stretch"]:
    """The least gap in each stretch between `limits`; twice the length where nothing is faced."""
    kernel = partial(_gaps, steps.envelope, _coarse_limits(steps), corners(steps), steps.count)
    return steps.by_stretch(kernel, limits) * steps.rod.scales.length * steps.solved[:, None]


def least_gap(steps: Steps) -> PerStep:
    least = -highest(-gaps(steps, steps.in_use(_coarse_limits(steps))))
    return xp.where(least >= APART * steps.rod.scales.length, np.inf, least)
