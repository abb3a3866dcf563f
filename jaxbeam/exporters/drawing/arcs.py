"""Lines and circular arcs, and the closed loops that they make. Points are complex numbers."""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

LONGEST_TURN = math.pi + 1e-6
"""Of one arc. Near a whole turn its two ends would hardly tell its centre."""


class Arc(NamedTuple):
    """A line is an arc of no `turn`. A positive one is to the left."""

    start: complex
    end: complex
    turn: float = 0.0
    owner: str = ""
    """The beam or the body whose edge it is."""

    @property
    def length(self) -> float:
        return abs(self.end - self.start) / float(np.sinc(self.turn / (2 * math.pi)))

    @property
    def curvature(self) -> float:
        return 2 * math.sin(self.turn / 2) / abs(self.end - self.start)

    def at(self, share: Any) -> Any:
        ratio = (
            share * np.sinc(share * self.turn / (2 * math.pi)) / np.sinc(self.turn / (2 * math.pi))
        )
        return self.start + (self.end - self.start) * ratio * np.exp(0.5j * (share - 1) * self.turn)

    def heading(self, share: Any) -> Any:
        chord = self.end - self.start
        return chord / abs(chord) * np.exp(1j * (share - 0.5) * self.turn)

    def locate(self, point: Any) -> tuple[Any, Any]:
        """The share at which it lies abreast on the line or the circle, and how far to the left."""
        own, curvature = (point - self.at(0.5)) / self.heading(0.5), self.curvature
        along = own.real
        if self.turn:
            along = np.arctan2(curvature * own.real, 1 - curvature * own.imag) / curvature
        # In this form the radius less the distance from the centre holds for a line too.
        left = (2 * own.imag - curvature * abs(own) ** 2) / (1 + abs(curvature * own - 1j))
        return 0.5 + along / self.length, left

    def between(self, start: complex, end: complex) -> "Arc":
        """On the same line or circle, either way along it."""
        share = self.locate(end)[0] - self.locate(start)[0]
        return Arc(start, end, float(share * self.turn), self.owner)

    def reversed(self) -> "Arc":
        return Arc(self.end, self.start, -self.turn, self.owner)

    def offset(self, distance: float) -> "Arc":
        """To the right."""
        start, end = (self.at(share) - 1j * distance * self.heading(share) for share in (0.0, 1.0))
        return self._replace(start=start, end=end)

    def points(self, tolerance: float) -> np.ndarray:
        """Of a polygon that keeps within `tolerance`, without the end."""
        # A chord that spans a length s and an angle a strays by s a / 8.
        count = math.sqrt(self.length * abs(self.turn) / (8 * tolerance))
        count = max(math.ceil(count), math.ceil(8 * abs(self.turn)), 1)
        return self.at(np.arange(count) / count)


Loop = list[Arc]
"""Each arc ends where the next one starts. The material is on its left."""


def from_heading(start: complex, heading: complex, end: complex) -> Arc:
    return Arc(start, end, 2 * cmath.phase((end - start) / heading))


def corner_after(arc: Arc, following: Arc) -> float:
    """The angle by which the outline turns to the left there."""
    return cmath.phase(following.heading(0.0) / arc.heading(1.0))


def with_next(loop: Sequence[Any]) -> Iterable[tuple[Any, Any]]:
    return zip(loop, [*loop[1:], *loop[:1]], strict=True)


def backwards(arcs: Sequence[Arc]) -> list[Arc]:
    return [arc.reversed() for arc in reversed(arcs)]


def polygon_loop(corners: Sequence[complex], owner: str = "") -> Loop:
    return [Arc(start, end, 0.0, owner) for start, end in with_next(corners) if start != end]


def circle_loop(centre: complex, radius: float, owner: str = "") -> Loop:
    return [Arc(centre + side * radius, centre - side * radius, math.pi, owner) for side in (1, -1)]


def nearest(arcs: Sequence[Arc], point: complex) -> tuple[int, float, complex]:
    """The index of the arc, the share along it, and the point there."""
    shares = [min(max(float(arc.locate(point)[0]), 0.0), 1.0) for arc in arcs]
    feet = np.array([arc.at(share) for arc, share in zip(arcs, shares, strict=True)])
    index = int(abs(feet - point).argmin())
    return index, shares[index], complex(feet[index])


def as_rows(points: Any) -> np.ndarray:
    return np.column_stack([np.real(points), np.imag(points)])


def ring_of(loop: Loop, tolerance: float) -> np.ndarray:
    return as_rows(np.concatenate([arc.points(tolerance) for arc in loop]))


def polygon_of(loop: Loop, tolerance: float) -> shapely.Polygon:
    return shapely.Polygon(ring_of(loop, tolerance))


def area_of(loop: Loop) -> float:
    """Negative for a hole."""
    origin, area = loop[0].start, 0.0
    for arc in loop:
        area += ((arc.start - origin).conjugate() * (arc.end - origin)).imag / 2
        if abs(arc.turn) > 1e-4:
            area += (arc.turn - math.sin(arc.turn)) / (2 * arc.curvature**2)
        else:
            area += arc.turn * arc.length**2 / 12
    return float(area)


def regions_of(loops: Iterable[Loop]) -> list[list[Loop]]:
    """Each outer loop with the holes that follow it."""
    regions: list[list[Loop]] = []
    for loop in loops:
        if area_of(loop) > 0:
            regions.append([])
        regions[-1].append(loop)
    return regions


def _as_one(arc: Arc, following: Arc, slack: float) -> Arc | None:
    turn = arc.turn + following.turn
    if abs(turn) > LONGEST_TURN or abs(corner_after(arc, following)) > 0.1:
        return None
    whole = Arc(arc.start, following.end, turn, arc.owner)
    strays = whole.locate(np.array([arc.at(0.5), arc.end, following.at(0.5)]))[1]
    return whole if (arc.turn == 0) == (following.turn == 0) and abs(strays).max() < slack else None


def merged(arcs: Sequence[Arc], tolerance: float, is_closed: bool = True) -> Loop:
    """With neighbours of one owner made one, where they lie on one line or circle."""
    kept: Loop = []
    for arc in arcs:
        is_same = bool(kept) and kept[-1].owner == arc.owner
        if is_same and (whole := _as_one(kept[-1], arc, 1e-2 * tolerance)):
            kept[-1] = whole
        else:
            kept.append(arc)
    is_open = not is_closed or len(kept) < 3 or kept[-1].owner != kept[0].owner
    if not is_open and (whole := _as_one(kept[-1], kept[0], 1e-2 * tolerance)):
        return [whole, *kept[1:-1]]
    return kept
