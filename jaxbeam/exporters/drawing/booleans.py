"""Unions, differences and offsets that keep lines as lines and arcs as arcs.

Shapely works on fine polygons, and so settles what is left of each loop. Every side of its result
lies on one of the arcs that went in, which then takes its place again.
"""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import shapely

from jaxbeam.exporters.drawing.arcs import (
    Arc,
    Loop,
    area_of,
    as_rows,
    corner_after,
    merged,
    polygon_of,
    regions_of,
    ring_of,
    with_next,
)

Area = shapely.Geometry


class Plane:
    """It remembers the arcs of the areas that it has made."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.sag = tolerance, tolerance / 10
        self._grid = 10.0 ** np.floor(np.log10(1e-3 * tolerance))
        """Edges that are meant to coincide, and differ by rounding, fall together on it."""
        self._arcs: list[Arc] = []

    def area(self, loop: Loop) -> Area:
        self._arcs += loop
        return shapely.set_precision(polygon_of(loop, self.sag), self._grid)

    def union(self, areas: Iterable[Area]) -> Area:
        return shapely.union_all(list(areas), grid_size=self._grid)

    def difference(self, area: Area, other: Area) -> Area:
        return shapely.difference(area, other, grid_size=self._grid)

    def intersection(self, area: Area, other: Area) -> Area:
        parts = shapely.get_parts(shapely.intersection(area, other, grid_size=self._grid))
        return self.union(parts[shapely.area(parts) > 0])

    def _lines(self) -> list[np.ndarray]:
        return [as_rows(np.append(arc.points(self.sag), arc.end)) for arc in self._arcs]

    def loops(self, area: Area) -> list[Loop]:
        """Each outer one, and after it its holes."""
        lines = self._lines()
        sources = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        sides = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
        tree, loops = shapely.STRtree(np.asarray(shapely.linestrings(sides))), []
        parts = (own for own in shapely.get_parts(area) if isinstance(own, shapely.Polygon))
        for ring in shapely.get_rings(shapely.orient_polygons(list(parts))):
            corners = shapely.get_coordinates(ring)
            middles = shapely.points((corners[:-1] + corners[1:]) / 2)
            own = sources[tree.query_nearest(middles, all_matches=False)[1]]
            loop = self._traced(corners @ np.array([1, 1j]), own)
            if len(loop) > 1 and abs(area_of(loop)) > self.tolerance * ring.length / 4:
                loops.append(merged(loop, self.tolerance))
        return loops

    def _traced(self, corners: np.ndarray, sources: np.ndarray) -> Loop:
        runs, first = [], 0
        for source, sides in groupby(sources):
            points = corners[first : (first := first + len(list(sides))) + 1]
            # A shorter one is left by the polygons where two curves touch.
            if abs(points[-1] - points[0]) > self.tolerance / 2:
                runs.append((self._arcs[source], complex(points[0]), complex(points[-1])))
        ends = [
            self._meeting(arc, following, (end + start) / 2)
            for (arc, _, end), (following, start, _) in with_next(runs)
        ]
        spans = zip(runs, [*ends[-1:], *ends[:-1]], ends, strict=True)
        return [arc.between(start, end) for (arc, _, _), start, end in spans if start != end]

    def _meeting(self, one: Arc, other: Arc, near: complex) -> complex:
        for end in (one.start, one.end, other.start, other.end):
            strays = max(abs(arc.locate(end)[1]) for arc in (one, other))
            if abs(end - near) < self.tolerance and strays < self._grid:
                return end
        point = near
        for _ in range(3):  # Newton's method
            (share, left), (other_share, other_left) = one.locate(point), other.locate(point)
            ahead, other_ahead = one.heading(share), other.heading(other_share)
            if abs(slant := (other_ahead / ahead).imag) < 1e-2:
                return near
            point = complex(point + (other_left * ahead - left * other_ahead) / slant)
        return point


def enclosed(loops: list[Loop], sag: float) -> shapely.MultiPolygon:
    rings = ([ring_of(loop, sag) for loop in region] for region in regions_of(loops))
    return shapely.MultiPolygon([shapely.Polygon(own[0], own[1:]) for own in rings])


def _moved_out(loop: Loop, distance: float, slack: float) -> Loop:
    """It goes round each outer corner, and crosses itself at each inner one."""
    moved: Loop = []
    for arc, following in with_next(loop):
        own, onward = arc.offset(distance), following.offset(distance).start
        if abs(onward - own.end) < slack:
            moved.append(own._replace(end=onward))
        elif (turn := corner_after(arc, following)) > 0:
            moved += [own, Arc(own.end, onward, turn)]
        else:
            moved += [own, Arc(own.end, arc.end), Arc(arc.end, onward)]
    return [arc for arc in moved if arc.start != arc.end]


def offset(loops: list[Loop], distance: float, tolerance: float) -> list[Loop]:
    """The outline of all that lies within `distance` of the material."""
    plane = Plane(tolerance)
    material = enclosed(loops, plane.sag)
    for loop in loops:
        plane._arcs += _moved_out(loop, distance, plane.sag)
    lines = plane.union(shapely.LineString(line) for line in plane._lines())
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    is_near = shapely.distance(shapely.point_on_surface(faces), material) < distance
    return plane.loops(plane.union(faces[is_near]))
