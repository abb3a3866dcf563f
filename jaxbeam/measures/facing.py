"""The search for the parts of a beam that face each other most closely.

A section faces the place where its distance from the rest of the beam has a local minimum, if the
beam between the two has turned back on itself.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Envelope, Slice
from jaxbeam.rods.rotation import dot
from jaxbeam.runtime.native import choose, one_by_one, single_xla_call, take
from jaxbeam.shooting.mesh import NARROWEST, within

APART = 2.0
"""Stands for the gap where nothing is faced: no two points of a beam are two lengths apart."""
# The way along the beam over the way across. A half circle has π / 2, and a right angle √2.
_LEAST_DETOUR = 1.5
_FIRST_TRIALS, _HALVINGS, _FOOT_ITERATIONS = 5, 11, 12
"""The gap is flat at its minimum, so a place good to 1e-4 of a stretch gives it to 1e-8."""
RESOLUTION = 0.25 / 2**_HALVINGS
"""Of the search, as a fraction of a stretch."""
# In lengths of the beam. Ends this close are joined, give or take the rounding of a drawing.
_CLOSED = 1e-5


class Posts(NamedTuple):
    """Sections all along the beam, with the first and last repeated; one column each."""

    u: Float[Array, " post"]
    centre: Float[Array, "3 post"]
    ahead: Float[Array, "3 post"]
    half_thickness: Float[Array, " post"]
    corners: Float[Array, " post"]
    """How many corners lie before it."""
    closed: Array
    """Whether the beam ends where it starts, as a ring does."""


class Pair(NamedTuple):
    gap: Array
    fraction: Array
    """Where in its stretch the one section lies."""
    segment: Array
    foot: Array
    """The `u` of the section that it faces."""
    foot_segment: Array
    rate: Array
    """At which the sections' planes pass the first one; zero for a foot on an end or a corner."""


def _segment(envelope: Envelope, u: Array, within_segments: Array) -> Array:
    """By bisection, which `single_xla_call` code can hold."""

    def halve(span: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (span[0] + span[1] + 1) // 2
        return choose(take(envelope.edges, middle) <= u, (middle, span[1]), (span[0], middle - 1))

    return lax.while_loop(lambda span: span[0] < span[1], halve, tuple(within_segments))[0]


def _bracket(posts: Posts, u: Array, own: Slice, corners: Array) -> tuple[Array, Array, Array]:
    """The two places between which the nearest faced one lies, and whether there is one."""
    chords = [posts.centre[axis] - own.centre[axis] for axis in range(3)]
    along, squared, way = dot(chords, posts.ahead), dot(chords, chords), posts.u - u
    elsewhere = way[:-1] * way[1:] > 1e-18
    # In a ring the shorter way may lead through the joint, which counts as a corner.
    through_joint = posts.closed & (abs(way) > 0.5)
    way -= through_joint * jnp.sign(way)
    # The two legs of a sharp corner meet by design: they count only where they stop parting.
    parting = (along + dot(chords, own.ahead)) * jnp.sign(way) > 1e-6 * jnp.sqrt(squared)
    parting |= through_joint & (abs(way) < 10 * _CLOSED)
    beyond = (posts.corners != corners) | through_joint
    closing = beyond & ~parting
    notch = (beyond[:-1] | beyond[1:]) & ~(closing[:-1] | closing[1:])
    # Beyond each end the distance counts as rising, so that an end can be faced too.
    place = jnp.arange(along.size - 1)
    is_start, is_end = place == 0, place == along.size - 2
    faced = ((along[:-1] < 0) | is_start) & ((along[1:] >= 0) | is_end)
    aside = jnp.where(is_start | is_end, 0.0, along[1:])
    distance = jnp.sqrt(jnp.maximum(squared[1:] - aside**2, 0.0))
    faced &= elsewhere & ~notch
    faced &= abs(way[1:] - aside) >= _LEAST_DETOUR * distance
    gaps = jnp.where(faced, distance - posts.half_thickness[1:], APART)
    best = jnp.argmin(gaps)
    return take(posts.u, best), take(posts.u, best + 1), take(gaps, best) < APART


def _facing(envelope: Envelope, posts: Posts, corners: Array, real: Array, u: Array) -> Pair:
    segment = _segment(envelope, u, real)
    own = envelope.at(u, segment)
    low, high, faced = _bracket(posts, u, own, take(corners, segment))

    def narrow(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """Newton's method, kept in the bracket, for the section whose plane holds `own`."""
        foot, low, high, pair, left = carry
        foot_segment = _segment(envelope, foot, real)
        other = envelope.at(foot, foot_segment)
        miss = envelope.overshoot(other, own)
        rate = (envelope.overshoot(envelope.at(foot + 1e-7, foot_segment), own) - miss) / 1e-7
        square = abs(miss) < 1e-9
        gap = envelope.gap(own, other, square)
        pair = pair._replace(gap=gap, foot=foot, foot_segment=foot_segment, rate=square * rate)
        low, high = choose(miss < 0, (foot, high), (low, foot))
        foot -= miss / rate
        foot = jnp.where((foot > low) & (foot < high), foot, (low + high) / 2)
        return foot, low, high, pair, jnp.where(square | (low == high), 0, left - 1)

    pair = Pair(jnp.full((), APART), u, segment, u, segment, jnp.zeros(()))
    start = (low + high) / 2, low, high, pair, faced * _FOOT_ITERATIONS
    return lax.while_loop(lambda carry: carry[4] > 0, narrow, start)[3]


def _closest_in(
    envelope: Envelope, posts: Posts, corners: Array, real: Array, limits: Array
) -> Pair:
    """The gap may jump, so its least value is closed in on by trials alone."""

    def attempt(carry: tuple[Pair, Array, Array]) -> tuple[Pair, Array, Array]:
        best, trial, step = carry
        later = trial >= _FIRST_TRIALS
        fraction = jnp.clip(jnp.where(later, best.fraction + step, trial / 4), 0.0, 1.0)
        pair = _facing(envelope, posts, corners, real, within(limits[0], limits[1], fraction))
        best = choose((pair.gap < best.gap) | (trial == 0), pair._replace(fraction=fraction), best)
        return best, trial + 1, jnp.where(later, step * jnp.where(step > 0, -1.0, -0.5), step)

    def goes_on(carry: tuple[Pair, Array, Array]) -> Array:
        best, trial, _ = carry
        trials = _FIRST_TRIALS + 2 * _HALVINGS * (best.gap < APART)
        return (trial < trials) & (limits[1] - limits[0] > NARROWEST)

    zero = jnp.zeros(())
    nothing = Pair(zero + APART, zero, real[0], zero, real[0], zero)
    return lax.while_loop(goes_on, attempt, (nothing, jnp.array(0), zero + 0.125))[0]


@one_by_one
@single_xla_call
def closest_pairs(
    envelope: Envelope, posts: Posts, corners: Array, real: Array, limits: Array
) -> Pair:
    """One for each stretch of one step. `real` holds the first and last segment with a length."""
    stretches = jnp.stack([limits[:-1], limits[1:]], axis=1)
    return lax.map(lambda ends: _closest_in(envelope, posts, corners, real, ends), stretches)


def posts_of(envelope: Envelope, u: Array, segments: Array, corners: Array) -> Posts:
    index = np.clip(np.arange(-1, u.size + 1), 0, u.size - 1)
    u, segments = u[index], segments[index]
    sections = jax.vmap(envelope.at)(u, segments)
    ahead = jax.vmap(lambda section: section.ahead)(sections)
    span = sections.centre[-1] - sections.centre[0]
    closed = dot(span, span) < _CLOSED**2
    return Posts(u, sections.centre.T, ahead.T, sections.halves[:, 0], corners[segments], closed)
