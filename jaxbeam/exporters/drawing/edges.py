"""The two edges of a flat beam, which must neither cross nor touch."""

from typing import NamedTuple

import numpy as np
import shapely

from jaxbeam.exporters.drawing.arcs import Arc, Loop, backwards
from jaxbeam.exporters.drawing.fitting import fit
from jaxbeam.exporters.legs import Leg, distances_along, mitred_legs
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.faults import refusal

SHARE = 0.35
"""Of the tolerance. Each edge then keeps within half of it, and the thickness within all."""


class Edges(NamedTuple):
    """Both run from the start of the beam to its end."""

    left: list[Arc]
    right: list[Arc]


def closed(edges: Edges, start: str = "", end: str = "") -> Loop:
    """The two names are the owners of its faces."""
    left, right = edges
    faces = (
        Arc(right[-1].end, left[-1].end, 0.0, end),
        Arc(left[0].start, right[0].start, 0.0, start),
    )
    return [*right, faces[0], *backwards(left), faces[1]]


def sound_legs(strip: Strip) -> list[Leg]:
    legs = mitred_legs(strip)
    left, right = (
        shapely.LineString(np.concatenate([leg.edges[side][:, :2] for leg in legs])).simplify(
            SHARE * strip.tolerance, preserve_topology=False
        )
        for side in (0, 1)
    )
    if (point := _contact(shapely.get_coordinates([right, left.reverse()]), strip)) is not None:
        raise refusal(
            "centerline",
            f"the part overlaps or touches itself near x = {point[0]:.4g} {strip.unit}, "
            f"y = {point[1]:.4g} {strip.unit}, so its outline crosses itself; "
            "leave more room there, or make it thinner.",
        )
    return legs


def edges_of(strip: Strip) -> Edges:
    legs = sound_legs(strip)

    def along(side: int) -> list[Arc]:
        spans = (span for leg in legs for span in _spans(leg, side, strip))
        return fit([span for span in spans if span.size], SHARE * strip.tolerance)

    return Edges(along(0), along(1))


def _spans(leg: Leg, side: int, strip: Strip) -> list[np.ndarray]:
    """Where the edge runs on to a mitre, that is a span of its own."""
    x, y, u = leg.edges[side].T
    breaks = strip.breaks[(strip.breaks > leg.start) & (strip.breaks < leg.end)]
    first, stop = int(u[0] < leg.start), u.size - int(u[-1] > leg.end)
    points = x + 1j * y
    inner = np.split(points[first:stop], np.searchsorted(u[first:stop], breaks))
    return [points[: first + 1], *inner, points[stop - 1 :]]


def _contact(vertices: np.ndarray, strip: Strip) -> np.ndarray | None:
    """A point where the outline crosses itself, or comes closer to itself than can be drawn."""
    ring = np.vstack([vertices, vertices[0]])
    sides = np.asarray(shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1)))
    pairs = shapely.STRtree(sides).query(sides, "dwithin", strip.tolerance)
    apart = pairs[1] - pairs[0]
    first, second = pairs[:, (apart > 1) & (apart < len(sides) - 1)]
    along = distances_along(ring)
    between = np.minimum(
        along[second] - along[first + 1], along[-1] - along[second + 1] + along[first]
    )
    # Sides that are close along the outline too are those of a small step or a sharp notch.
    meet = (between > 100 * strip.tolerance) | shapely.intersects(sides[first], sides[second])
    if not meet.any():
        return None
    gap = shapely.shortest_line(sides[first[meet][0]], sides[second[meet][0]])
    return shapely.get_coordinates(gap)[0].round(-int(np.log10(strip.tolerance))) + 0.0
