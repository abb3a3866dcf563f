"""The curves of a drawing as rational Bézier curves, which hold every one of them exactly."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, comb
from typing import Any, NamedTuple

import numpy as np
from ezdxf.math import OCS, ConstructionEllipse

from jaxbeam.model.centerline import MAX_DEGREE
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import MAX_POINTS

CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE", "HELIX")
_MOST_FIT_POINTS = MAX_POINTS // 3
"""Each span of a spline through points takes three control points."""
_FRAME_VERTEX = 16
"""Flags a vertex that steers a smoothed polyline, and does not lie on it."""


class Piece(NamedTuple):
    points: np.ndarray
    """The control points: x, y and z."""
    weights: np.ndarray

    @property
    def degree(self) -> int:
        return self.weights.size - 1

    @property
    def size(self) -> float:
        """The length of the control polygon, which is no less than the curve's."""
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())

    def reversed(self) -> "Piece":
        return Piece(self.points[::-1], self.weights[::-1])

    def moved(self, matrix: np.ndarray) -> "Piece":
        return Piece(self.points @ matrix[:3, :3] + matrix[3, :3], self.weights)

    def _homogeneous(self) -> np.ndarray:
        return np.column_stack([self.points * self.weights[:, None], self.weights])

    def at(self, fractions: np.ndarray) -> np.ndarray:
        rows = _bernstein(self.degree, fractions) @ self._homogeneous()
        return rows[:, :3] / rows[:, 3:]

    def raised(self, degree: int) -> "Piece":
        """The same curve with more control points."""
        rows = self._homogeneous()
        while len(rows) <= degree:
            shares = np.linspace(0, 1, len(rows) + 1)[:, None]
            rows = shares * np.vstack([rows[0], rows]) + (1 - shares) * np.vstack([rows, rows[-1]])
        return _from_homogeneous(rows)


def _bernstein(degree: int, fractions: np.ndarray) -> np.ndarray:
    powers, t = np.arange(degree + 1), fractions[:, None]
    return np.array([comb(degree, k) for k in powers]) * t**powers * (1 - t) ** powers[::-1]


def _from_homogeneous(rows: np.ndarray) -> Piece:
    """With weights of 1 at both ends, which changes only the pace along the curve."""
    weights = rows[:, 3]
    standard = weights / np.geomspace(weights[0], weights[-1], weights.size)
    return Piece(rows[:, :3] / weights[:, None], standard)


def _refuse_too_many(noun: str, count: int, most: int) -> None:
    if count > most:
        found = f"has a {noun} of {count:,} points, and the limit is {most:,}"
        raise refusal("", f"{found}; draw it with fewer.")


def _line(start: Any, end: Any) -> Piece:
    return Piece(np.array([tuple(start), tuple(end)]), np.ones(2))


def _conic(start: np.ndarray, end: np.ndarray, axes: np.ndarray, angles: Any) -> Iterator[Piece]:
    """Along axes[0] cos + axes[1] sin, in parts of at most a quarter turn.

    It is laid out from its start, as the centre of a flat arc is too far off to keep the digits.
    """
    first, last = angles
    cuts = np.linspace(first, last, max(ceil(abs(last - first) / (np.pi / 2) - 1e-9), 1) + 1)
    for low, high in pairwise(cuts):
        half = (high - low) / 2
        leaving, across = (np.array([-np.sin(a), np.cos(a)]) @ axes for a in (low, low + half))
        reached = end if high == cuts[-1] else start + 2 * np.sin(half) * across
        points = np.array([start, start + np.tan(half) * leaving, reached])
        yield Piece(points, np.array([1, np.cos(half), 1]))
        start = reached


def _ellipse(curve: ConstructionEllipse) -> Iterator[Piece]:
    ends = np.array(curve.start_point), np.array(curve.end_point)
    axes = np.array([tuple(curve.major_axis), tuple(curve.minor_axis)])
    return _conic(*ends, axes, (curve.start_param, curve.start_param + curve.param_span))


def _polyline(vertices: list[tuple[Any, float]], closed: bool, normal: Any) -> Iterator[Piece]:
    """A vertex's bulge is the tangent of a quarter of the angle of the arc that follows it."""
    for (start, bulge), (end, _) in pairwise(vertices + vertices[:closed]):
        if abs(bulge) < 1e-12:
            yield _line(start, end)
            continue
        start, end, half = np.array(start), np.array(end), 2 * np.arctan(bulge)
        along = (end - start) / (2 * np.sin(half))
        axes = np.array([np.cross(along, tuple(normal)), along])
        yield from _conic(start, end, axes, (-half, half))


def _spline(entity: Any) -> Iterator[Piece]:
    """Each span is a polynomial, so its values at degree + 1 places give its control points."""
    from scipy.interpolate import BSpline  # slow to import

    tangents = sum(map(entity.dxf.hasattr, ("start_tangent", "end_tangent")))
    if not entity.control_point_count() and (entity.closed or tangents == 1):
        cause = "is closed" if entity.closed else "has a tangent at one end only"
        remedy = "draw an open one, and save it with its control points"
        raise refusal("", f"has a spline through points that {cause}; {remedy}.")
    _refuse_too_many("spline", entity.control_point_count(), MAX_POINTS)
    if not entity.control_point_count():
        _refuse_too_many("spline", entity.fit_point_count(), _MOST_FIT_POINTS)
    curve = entity.construction_tool()
    if (degree := curve.degree) > MAX_DEGREE:
        raise refusal("", f"has a spline of degree {degree}, and the limit is {MAX_DEGREE}.")
    points, knots = np.array([tuple(point) for point in curve.control_points]), curve.knots()
    weights = np.array(curve.weights() or np.ones(len(points)))[:, None]
    if not (weights > 0).all():
        raise refusal("", "has a spline with a weight that is not positive; save it again.")
    homogeneous = BSpline(knots, np.hstack([points * weights, weights]), degree)
    fractions = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
    for low, high in pairwise(np.unique(knots[degree : len(points) + 1])):
        rows = homogeneous(low + fractions * (high - low))
        yield _straightened(_from_homogeneous(np.linalg.solve(_bernstein(degree, fractions), rows)))


def _straightened(piece: Piece) -> Piece:
    """Drawing programs write a line as a spline whose control points lie on its ends."""
    chord = piece.points[-1] - piece.points[0]
    aside = np.linalg.norm(np.cross(piece.points - piece.points[0], chord), axis=1).max()
    is_line = aside <= 1e-9 * (chord @ chord) and piece.size <= 3 * np.linalg.norm(chord)
    return _line(*piece.points[[0, -1]]) if is_line else piece


def pieces_of(entity: Any) -> Iterator[Piece]:
    """In the axes of its block, although a mirrored arc or polyline is stored in flipped ones."""
    given, kind = entity.dxf, entity.dxftype()
    if kind == "LINE":
        return iter([_line(given.start, given.end)])
    if kind in ("SPLINE", "HELIX"):
        return _spline(entity)
    if kind == "ELLIPSE":
        return _ellipse(entity.construction_tool())
    if kind in ("ARC", "CIRCLE"):
        angles = (given.start_angle, given.end_angle) if kind == "ARC" else (0, 360)
        arc = ConstructionEllipse.from_arc(given.center, given.radius, given.extrusion, *angles)
        return _ellipse(arc)
    _refuse_too_many("polyline", len(entity), MAX_POINTS)
    axes = OCS(given.extrusion)
    if kind == "LWPOLYLINE":
        bulges = (bulge for (bulge,) in entity.get_points("b"))
        vertices = list(zip(entity.vertices_in_wcs(), bulges, strict=True))
    elif entity.is_2d_polyline or entity.is_3d_polyline:
        vertices = [
            (place, vertex.dxf.bulge)
            for place, vertex in zip(entity.points_in_wcs(), entity.vertices, strict=True)
            if not vertex.dxf.flags & _FRAME_VERTEX
        ]
    else:  # a mesh
        vertices = []
    return _polyline(vertices, entity.is_closed, axes.uz)
