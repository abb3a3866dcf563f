"""The search for the places on the beams that face each other most closely.

A section faces the place where its distance from a beam has a local minimum. On its own beam that
counts if the beam between the two has turned back on itself. Two beams that touch in the unloaded
shape are joined there, or pass side by side, and count only where they have stopped parting.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import Envelope, Slice
from jaxbeam.measures.posts import CLOSED, POSTS_AT_ONCE, Grid, Posts, Reach
from jaxbeam.rods.rotation import dot
from jaxbeam.runtime.native import choose, index_of_largest, one_by_one, put, single_xla_call, take
from jaxbeam.shooting.mesh import NARROWEST, within

# The way along the beam over the way across. A half circle has π / 2, and a right angle √2.
_LEAST_DETOUR = 1.5
_FIRST_TRIALS, _HALVINGS, _FOOT_ITERATIONS = 5, 11, 12
"""The gap is flat at its minimum, so a place good to 1e-4 of a stretch gives it to 1e-8."""
RESOLUTION = 0.25 / 2**_HALVINGS
"""Of the search, as a fraction of a stretch."""
_SLIDING = 0.2
"""The share of a beam by which the place where another crosses it may move under load."""
_PLAINLY_PARTING = 0.3
"""A cosine that the spacing of the posts cannot feign."""


class Pair(NamedTuple):
    gap: Array
    fraction: Array
    """Where in its stretch the one section lies."""
    segment: Array
    foot: Array
    """The place of the section that it faces."""
    foot_segment: Array
    rate: Array
    """At which the sections' planes pass the first one; zero for a foot on an end or a corner."""


class _Source(NamedTuple):
    """The section that is looked from."""

    section: Slice
    way: Array
    corners: Array


class _Bracket(NamedTuple):
    gap: Array
    low: Array
    high: Array
    beam: Array
    to_contacts: Float[Array, " 2"]
    """The shares of its own beam to where it touches this one, back and ahead; or infinity."""


def _segment(envelope: Envelope, u: Array, within_segments: Array) -> Array:
    """By bisection, which `single_xla_call` code can hold."""

    def halve(span: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (span[0] + span[1] + 1) // 2
        return choose(take(envelope.edges, middle) <= u, (middle, span[1]), (span[0], middle - 1))

    return lax.while_loop(lambda span: span[0] < span[1], halve, tuple(within_segments))[0]


def _counts_on_own_beam(
    posts: Posts, reach: Reach, own: _Source, chords: list[Array], aside: Array, distance: Array
) -> Array:
    along, squared, way = dot(chords, posts.ahead), dot(chords, chords), posts.way - own.way
    # Right beside the section, the solver's own error could make a post seem to face it.
    elsewhere = (way[:-1] * way[1:] > 0) & (jnp.minimum(abs(way[:-1]), abs(way[1:])) > CLOSED)
    # In a ring the shorter way may lead through the joint, which counts as a corner.
    through_joint = reach.closed & (abs(way) > reach.length / 2)
    way -= through_joint * jnp.sign(way) * reach.length
    # The two legs of a sharp corner meet by design: they count only where they stop parting.
    parting = (along + dot(chords, own.section.ahead)) * jnp.sign(way) > 1e-6 * jnp.sqrt(squared)
    parting |= through_joint & (abs(way) < 10 * CLOSED)
    beyond = (posts.corners != own.corners) | through_joint
    closing = beyond & ~parting
    notch = (beyond[:-1] | beyond[1:]) & ~(closing[:-1] | closing[1:])
    return elsewhere & ~notch & (abs(way[1:] - aside) >= _LEAST_DETOUR * distance)


def _distance_from(reach: Reach, centre: Array) -> Array:
    """From the box of one beam, or of each."""
    outside = jnp.maximum(jnp.maximum(reach.low - centre, centre - reach.high), 0.0).T
    return jnp.sqrt(dot(outside, outside))


def _nearer_on(grid: Grid, own: _Source, is_own: Array, new: _Bracket, best: _Bracket) -> _Bracket:
    """The two places between which the nearest faced one lies, if `new.beam` has a nearer one."""
    reach, centre = take(grid.reaches, new.beam), own.section.centre
    first, last = reach.posts

    def in_block(block: Array, best: _Bracket) -> _Bracket:
        start = first + block * POSTS_AT_ONCE
        posts = jax.tree.map(
            lambda array: lax.dynamic_slice_in_dim(array, start, POSTS_AT_ONCE + 1, array.ndim - 1),
            grid.posts,
        )
        chords = [posts.centre[axis] - centre[axis] for axis in range(3)]
        along, place = dot(chords, posts.ahead), start + np.arange(POSTS_AT_ONCE)
        # Beyond each end the distance counts as rising, so that an end can be faced too.
        is_start, is_end = place == first, place == last - 1
        faced = ((along[:-1] < 0) | is_start) & ((along[1:] >= 0) | is_end) & (place < last)
        aside = jnp.where(is_start | is_end, 0.0, along[1:])
        distance = jnp.sqrt(jnp.maximum(dot(chords, chords)[1:] - aside**2, 0.0))
        across = [chords[axis][1:] - aside * posts.ahead[axis, 1:] for axis in range(3)]
        parting = _is_parting(new, dot(across, own.section.ahead), _PLAINLY_PARTING * distance)
        on_own = _counts_on_own_beam(posts, reach, own, chords, aside, distance)
        faced &= jnp.where(is_own, on_own, ~parting)
        gaps = jnp.where(faced, distance - posts.half_thickness[1:], np.inf)
        at = jnp.argmin(gaps)
        found = new._replace(gap=take(gaps, at), low=take(posts.u, at), high=take(posts.u, at + 1))
        return choose(found.gap < best.gap, found, best)

    return lax.fori_loop(0, -((first - last) // POSTS_AT_ONCE), in_block, best)


def _is_parting(bracket: _Bracket, onward: Array, least: Array) -> Array:
    """`onward` is the part of the chord to the other beam that lies along this one."""
    behind, ahead = bracket.to_contacts
    to_contact = jnp.where(abs(behind) < abs(ahead), behind, ahead)
    draws_near = jnp.isfinite(to_contact) & (onward * jnp.sign(to_contact) > least)
    return draws_near | (abs(to_contact) < _SLIDING)


def _facing(
    envelope: Envelope, grid: Grid, contacts: Array | None, beam: Array, among: Array, u: Array
) -> Pair:
    """From the place `u` on a `beam`. `among` tells which beams to search."""
    reach = take(grid.reaches, beam)
    segment = _segment(envelope, u, reach.segments)
    section, way = envelope.at(u, segment), reach.way + (u * envelope.copies - beam) * reach.length
    own = _Source(section, way, take(grid.corners, segment))

    nearness = 1 / (_distance_from(grid.reaches, section.centre) + 1e-100)

    def to_contacts(segment: Array, other: Array, u: Array) -> Array:
        places = jnp.full(2, np.inf) if contacts is None else take(take(contacts, segment), other)
        return (places - u) * envelope.copies

    def on_next_beam(carry: tuple[_Bracket, Array, Array]) -> tuple[_Bracket, Array, Array]:
        best, left, other = carry
        new = best._replace(beam=other, to_contacts=to_contacts(segment, other, u))
        best = _nearer_on(grid, own, other == beam, new, best)
        left &= (np.arange(left.size) != other) & (nearness * jnp.maximum(best.gap, 1e-100) >= 1)
        other = index_of_largest(nearness, left)
        return best, left, jnp.where(take(left, other), other, -1)

    nothing = _Bracket(envelope.apart, u, u, beam, jnp.full(2, np.inf))
    # The nearest box first, since what is found there rules out those beyond it.
    start = nothing, among, index_of_largest(nearness, among)
    bracket = lax.while_loop(lambda carry: carry[2] >= 0, on_next_beam, start)[0]
    segments = take(grid.reaches.segments, bracket.beam)

    def narrow(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """Newton's method, kept in the bracket, for the section whose plane holds `own`."""
        foot, low, high, pair, left = carry
        foot_segment, step = _segment(envelope, foot, segments), 1e-7 / envelope.copies
        other = envelope.at(foot, foot_segment)
        miss = envelope.overshoot(other, section)
        rate = (envelope.overshoot(envelope.at(foot + step, foot_segment), section) - miss) / step
        square, chord = abs(miss) < 1e-9, other.centre - section.centre
        onward, least = dot(chord, section.ahead), 1e-6 * jnp.sqrt(dot(chord, chord))
        parting = _is_parting(bracket, onward, least)
        # Two beams that are joined twice also draw near to the joint that is farther along.
        at_a_joint = (abs(to_contacts(foot_segment, beam, foot)) < _SLIDING).any()
        leads_to_one = jnp.isfinite(bracket.to_contacts) & (np.array([-1, 1]) * onward > least)
        parting |= at_a_joint & leads_to_one.any()
        gap = jnp.where(parting, envelope.apart, envelope.gap(section, other, square))
        pair = pair._replace(gap=gap, foot=foot, foot_segment=foot_segment, rate=square * rate)
        low, high = choose(miss < 0, (foot, high), (low, foot))
        foot -= miss / rate
        foot = jnp.where((foot > low) & (foot < high), foot, (low + high) / 2)
        return foot, low, high, pair, jnp.where(square | (low == high), 0, left - 1)

    pair = Pair(envelope.apart, u, segment, u, segment, jnp.zeros(()))
    rounds = (bracket.gap < envelope.apart) * _FOOT_ITERATIONS
    start = (bracket.low + bracket.high) / 2, bracket.low, bracket.high, pair, rounds
    return lax.while_loop(lambda carry: carry[4] > 0, narrow, start)[3]


def _beam_at(envelope: Envelope, limits: Array) -> Array:
    middle = (limits[0] + limits[1]) / 2
    return jnp.minimum((middle * envelope.copies).astype(int), envelope.copies - 1)


def _closest_in(
    envelope: Envelope, grid: Grid, contacts: Array | None, among: Array, limits: Array
) -> Pair:
    """The gap may jump, so its least value is closed in on by trials alone.

    In most stretches it is least at an end, which one trial right beside that end confirms.
    """
    beam = _beam_at(envelope, limits)

    def attempt(carry: tuple[Pair, Array, Array]) -> tuple[Pair, Array, Array]:
        best, trial, step = carry
        later, beside = trial > _FIRST_TRIALS, jnp.clip(best.fraction, RESOLUTION, 1 - RESOLUTION)
        fraction = jnp.where(trial < _FIRST_TRIALS, trial / 4, beside)
        fraction = jnp.where(later, jnp.clip(best.fraction + step, 0.0, 1.0), fraction)
        u = within(limits[0], limits[1], fraction)
        pair = _facing(envelope, grid, contacts, beam, among, u)
        best = choose((pair.gap < best.gap) | (trial == 0), pair._replace(fraction=fraction), best)
        return best, trial + 1, jnp.where(later, step * jnp.where(step > 0, -1.0, -0.5), step)

    def goes_on(carry: tuple[Pair, Array, Array]) -> Array:
        best, trial, _ = carry
        more = 1 + 2 * _HALVINGS * ((best.fraction > 0) & (best.fraction < 1))
        trials = _FIRST_TRIALS + more * (best.gap < envelope.apart)
        return (trial < trials) & (limits[1] - limits[0] > NARROWEST)

    zero, real = jnp.zeros(()), take(grid.reaches.segments, 0)[0]
    nothing = Pair(envelope.apart, zero, real, zero, real, zero)
    return lax.while_loop(goes_on, attempt, (nothing, jnp.array(0), zero + 0.125))[0]


@one_by_one
@single_xla_call
def closest_pairs(envelope: Envelope, grid: Grid, contacts: Array | None, limits: Array) -> Pair:
    """One for each stretch of one step. For each segment and beam, `contacts` has the next places
    back and ahead at which the segment's own beam touches that one, or infinity."""

    def closest(ends: Array) -> Pair:
        among = jnp.arange(len(grid.reaches.length)) < envelope.copies
        return _closest_in(envelope, grid, contacts, among, ends)

    return lax.map(closest, jnp.stack([limits[:-1], limits[1:]], axis=1))


@one_by_one
@single_xla_call
def touching_places(envelope: Envelope, grid: Grid) -> Float[Array, "segment beam"]:
    """Where each segment touches each other beam; infinite if it does not."""
    edges, beams = envelope.edges, len(grid.reaches.length)

    def of_segment(segment: Array, table: Array) -> Array:
        limits = lax.dynamic_slice_in_dim(edges, segment, 2)
        beam, middle = _beam_at(envelope, limits), envelope.at(limits.mean(), segment)
        length = (limits[1] - limits[0]) * envelope.copies * take(grid.reaches.length, beam)

        def with_beam(other: Array, row: Array) -> Array:
            distance = _distance_from(take(grid.reaches, other), middle.centre)
            is_near = (distance < length + 2 * (middle.halves[0] + middle.halves[1])) & (
                other != beam
            )
            tried = jnp.where(is_near, limits, limits[0])
            pair = _closest_in(envelope, grid, None, jnp.arange(beams) == other, tried)
            place = within(limits[0], limits[1], pair.fraction)
            return put(row, other, jnp.where(pair.gap < CLOSED, place, np.inf))

        return put(
            table, segment, lax.fori_loop(0, envelope.copies, with_beam, take(table, segment))
        )

    used = (envelope.copies > 1) * (take(grid.reaches.segments, envelope.copies - 1)[1] + 1)
    return lax.fori_loop(0, used, of_segment, jnp.full((edges.size - 1, beams), np.inf))
