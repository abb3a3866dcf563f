"""The outline of the part: one closed polygon that neither crosses nor touches itself."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from jaxbeam.exporters.legs import Leg, distances_along, mitred_legs
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.faults import refusal


class Outline(NamedTuple):
    vertices: np.ndarray
    """Counter-clockwise; the first is not repeated."""
    decimals: int
    """The decimal places to which the vertices are rounded."""
    tolerance: float
    legs: list[Leg]


def trace_outline(strip: Strip) -> Outline:
    legs = mitred_legs(strip)
    left, right = (
        _thinned(np.concatenate([leg.edges[side][:, :2] for leg in legs]), strip.tolerance)
        for side in (0, 1)
    )
    decimals = 3 - int(np.floor(np.log10(strip.tolerance)))
    vertices = np.concatenate([right, left[::-1]]).round(decimals) + 0.0
    if (point := _contact(vertices, strip)) is not None:
        raise refusal(
            "centerline",
            f"the part overlaps or touches itself near x = {point[0]:.4g} {strip.unit}, "
            f"y = {point[1]:.4g} {strip.unit}, so its outline crosses itself; "
            "leave more room there, or make it thinner.",
        )
    return Outline(vertices, decimals, strip.tolerance, legs)


def _thinned(edge: np.ndarray, tolerance: float) -> np.ndarray:
    """Each edge keeps within half the tolerance, so that the thickness keeps within all of it."""
    line = shapely.simplify(shapely.LineString(edge), 0.35 * tolerance, preserve_topology=False)
    # Douglas and Peucker's method can leave a vertex in the middle of a straight run.
    points = shapely.get_coordinates(line) @ np.array([1, 1j])
    kept = [points[0]]
    for point, following in pairwise(points[1:]):
        chord = following - kept[-1]
        if abs(((point - kept[-1]) * chord.conjugate()).imag) >= 1e-3 * tolerance * abs(chord):
            kept.append(point)
    kept.append(points[-1])
    return np.column_stack([np.real(kept), np.imag(kept)])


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
