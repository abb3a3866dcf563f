"""Six-node triangles that fill an outline, graded by a function that gives their size."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from jaxbeam.exporters.drawing.arcs import Arc, Loop, as_rows
from jaxbeam.exporters.drawing.booleans import enclosed

Size = Callable[[np.ndarray], np.ndarray]
_MOST_TURN = np.pi / 5
_SPLITTINGS = 12


class Triangles(NamedTuple):
    points: np.ndarray
    """The corners come first."""
    corners: int
    nodes: np.ndarray
    """Of each its corners, counter-clockwise, and then the middles of the sides after them."""


def divided(arc: Arc, shares: np.ndarray) -> list[Arc]:
    points = [arc.start, *map(complex, arc.at(shares[1:-1])), arc.end]
    spans = zip(pairwise(points), np.diff(shares), strict=True)
    return [Arc(*ends, float(share * arc.turn), arc.owner) for ends, share in spans]


def graded(arc: Arc, size: Size) -> list[Arc]:
    shares = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    need = np.maximum(arc.length / size(as_rows(arc.at(shares))), abs(arc.turn) / _MOST_TURN)
    count = np.append(0.0, np.cumsum((need[1:] + need[:-1]) / 2 * np.diff(shares)))
    levels = np.linspace(0, count[-1], max(int(np.ceil(count[-1] - 0.1)), 1) + 1)
    return divided(arc, np.interp(levels, count, shares))


def _inner_points(area: shapely.Geometry, size: Size) -> np.ndarray:
    """The middles of the cells of a quadtree."""
    low, high = np.reshape(shapely.bounds(area), (2, 2))
    cells, side, kept = (low + high)[None] / 2, (high - low).max(), []
    while len(cells):
        points, wanted = shapely.points(cells), size(cells)
        room = shapely.distance(points, shapely.boundary(area))
        is_inside, is_small = shapely.contains(area, points), side < 1.4 * wanted
        kept.append(cells[is_inside & is_small & (room > 0.6 * wanted)])
        split = cells[~is_small & (is_inside | (room < side))]
        cells = (
            split[:, None] + side / 4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        ).reshape(-1, 2)
        side /= 2
    return np.concatenate(kept)


def triangulate(loops: list[Loop], size: Size) -> Triangles | None:
    """Each arc of the `loops` is to be a side. One that Delaunay's triangles cross is halved."""
    for _ in range(_SPLITTINGS):
        sides = [arc for loop in loops for arc in loop]
        area = enclosed([[Arc(*arc[:2]) for arc in loop] for loop in loops], np.inf)
        points = np.vstack([as_rows([arc.start for arc in sides]), _inner_points(area, size)])
        corners = Delaunay(points - points.mean(axis=0)).simplices
        edges = np.diff(points[corners] @ np.array([1, 1j]))
        is_real = np.imag(edges[:, 0].conj() * edges[:, 1]) > 1e-9 * abs(edges).max(axis=1) ** 2
        corners = corners[is_real & shapely.contains_xy(area, *points[corners].mean(axis=1).T)]
        ends = np.asarray(KDTree(points).query(as_rows([arc.end for arc in sides]))[1])
        directed = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1)
        found = set(map(tuple, directed.reshape(-1, 2).tolist()))
        lost = {arc for start, arc in enumerate(sides) if (start, ends[start]) not in found}
        if not lost:
            return _with_middles(points, directed, dict(zip(enumerate(ends), sides, strict=True)))
        halves = np.linspace(0, 1, 3)
        loops = [
            [own for arc in loop for own in (divided(arc, halves) if arc in lost else [arc])]
            for loop in loops
        ]
    return None


def _with_middles(
    points: np.ndarray, directed: np.ndarray, sides: dict[tuple[int, int], Arc]
) -> Triangles:
    pairs, index = np.unique(np.sort(directed).reshape(-1, 2), axis=0, return_inverse=True)
    middles, index, corners = points[pairs].mean(axis=1), index.reshape(-1, 3), directed[..., 0]
    for triangle, side in np.ndindex(index.shape):
        if (arc := sides.get(tuple(directed[triangle, side]))) and arc.turn:
            apex = complex(*points[corners[triangle, side - 1]])
            # A side that bulged far into a thin triangle would turn it inside out.
            if abs(arc.turn) * arc.length / 8 < 0.15 * abs(Arc(*arc[:2]).locate(apex)[1]):
                middles[index[triangle, side]] = as_rows(arc.at(0.5))[0]
    return Triangles(
        np.vstack([points, middles]), len(points), np.hstack([corners, len(points) + index])
    )
