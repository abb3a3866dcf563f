"""Sections all along the beams, from which the search for facing places starts."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.measures.envelope import Envelope
from jaxbeam.measures.equilibria import JUST_BEHIND, segment_at, spans, state_in
from jaxbeam.model.cubic import locate
from jaxbeam.shooting.dense import through_nodes

CLOSED = 1e-5
"""In lengths of the beam. Places this close touch, give or take the rounding of a drawing."""
POSTS_AT_ONCE = 32
_FRACTIONS = np.arange(3) / 3
"""Of a segment, which turns by less than a radian."""


class Posts(NamedTuple):
    """One column each. The first and the last of each beam are repeated."""

    u: Float[Array, " post"]
    way: Float[Array, " post"]
    """The length of all the beams up to it."""
    centre: Float[Array, "3 post"]
    ahead: Float[Array, "3 post"]
    half_thickness: Float[Array, " post"]
    corners: Float[Array, " post"]
    """How many corners lie before it."""


class Reach(NamedTuple):
    """Of one beam, or of all along a leading axis."""

    posts: Int[Array, "*beam 2"]
    segments: Int[Array, "*beam 2"]
    """The first and the last of each."""
    way: Float[Array, " *beam"]
    length: Float[Array, " *beam"]
    closed: Bool[Array, " *beam"]
    """Whether it is a ring whose ends have not parted."""
    low: Float[Array, "*beam 3"]
    high: Float[Array, "*beam 3"]
    """The corners of a box around it."""


class Grid(NamedTuple):
    posts: Posts
    reaches: Reach
    corners: Float[Array, " segment"]


class Layout(NamedTuple):
    """What is the same at every step."""

    u: Array
    segments: Array
    way: Array
    corners: Array
    post_ranges: Array
    segment_ranges: Array
    is_ring: Array


def _coincide(points: Array, others: Array) -> Array:
    return ((points - others) ** 2).sum(axis=1) < CLOSED**2


def layout_of(
    centre: Array, edges: Array, widths: Array, limits: Array, is_corner: Array, bounds: Array
) -> Layout:
    """Three posts to each stretch between `limits`. `bounds` are those of each beam."""
    u = limits[:-1, None] + jnp.diff(limits)[:, None] * _FRACTIONS
    # A stretch of no width lies between two beams, and has posts on both.
    behind = ~spans(limits)[:, None] & (_FRACTIONS < 0.5)
    places = (
        jnp.pad(own.ravel(), (1, POSTS_AT_ONCE + 1), "edge")
        for own in (u, u - behind * JUST_BEHIND)
    )
    u, sought = (own.at[-POSTS_AT_ONCE - 1 :].set(1.0) for own in places)
    inside = bounds + np.array([1.0, -1.0]) * JUST_BEHIND
    ends = jax.vmap(jax.vmap(partial(state_in, edges, through_nodes(centre))))(
        locate(edges, inside), bounds
    )
    return Layout(
        u=u,
        segments=segment_at(edges, sought),
        way=jnp.interp(u, edges, jnp.append(0.0, jnp.cumsum(widths))),
        corners=jnp.cumsum(is_corner * 1.0),
        post_ranges=_FRACTIONS.size * locate(limits, inside) + np.array([0, _FRACTIONS.size + 2]),
        segment_ranges=locate(edges, inside),
        is_ring=_coincide(ends[:, 0], ends[:, 1]),
    )


def grid_of(envelope: Envelope, layout: Layout) -> Grid:
    sections = jax.vmap(envelope.at)(layout.u, layout.segments)
    centre, ahead = sections.centre, jax.vmap(lambda section: section.ahead)(sections)
    ranges, half_thickness = layout.post_ranges, sections.halves[:, 0]
    ways = layout.way[ranges]
    low = high = jnp.zeros((1, 3))
    if len(ranges) > 1:
        beam = locate(jnp.append(layout.segment_ranges[:, 0], envelope.edges.size), layout.segments)
        beam = jnp.minimum(beam, envelope.copies - 1)
        sides = jnp.hstack([centre, -centre]) + half_thickness[:, None]
        box = jnp.full((len(ranges), 6), -np.inf).at[beam].max(sides)
        low, high = -box[:, 3:], box[:, :3]
    is_closed = layout.is_ring & _coincide(centre[ranges[:, 0]], centre[ranges[:, 1]])
    return Grid(
        Posts(
            layout.u, layout.way, centre.T, ahead.T, half_thickness, layout.corners[layout.segments]
        ),
        Reach(
            ranges, layout.segment_ranges, ways[:, 0], ways[:, 1] - ways[:, 0], is_closed, low, high
        ),
        layout.corners,
    )
