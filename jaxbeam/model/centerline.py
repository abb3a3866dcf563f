"""The shapes that an unloaded beam may have."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model import cubic
from jaxbeam.model.curves import Arcs, Curve, Line, Parametric, Screw
from jaxbeam.model.fairing import Fairing, fair_curve
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension, count, flag, number, numbers, profile
from jaxbeam.model.plane_curves import bezier, cosine, spiral
from jaxbeam.model.profile import Profile, Varying, as_profile
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.space_curves import WireForm, coil
from jaxbeam.model.values import as_array, optional_array, tuple_of
from jaxbeam.runtime.arrays import is_traced, xp

MAX_DEGREE = 11
"""Of a Bézier curve. CAD splines seldom pass 5."""
_SIZE = number(Dimension.LENGTH, positive=True)
_ANGLE = number(Dimension.ANGLE)


class Centerline(Table):
    """The keys that all centerlines have."""

    _: KW_ONLY
    heading: Array = field(default=0.0, converter=as_array, metadata=_ANGLE)

    @abstractmethod
    def _curve(self) -> Curve: ...


class Straight(Centerline):
    """A line from the origin along +x, or a straight piece of a `Chain`.

    Args:
        length: In m.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> upright = jb.Straight(length=0.05, heading=np.pi / 2)
    """

    _: KW_ONLY
    length: Array = field(converter=as_array, metadata=_SIZE)

    def _curve(self) -> Curve:
        return Line(self.length, self.heading)


class Arc(Centerline):
    """A circular arc that sets out from the origin along +x, or a curved piece of a `Chain`.

    Args:
        radius: In m.
        sweep: The angle that it turns through, in rad; positive to the left.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> semicircle = jb.Arc(radius=0.02, sweep=np.pi)
    """

    _: KW_ONLY
    radius: Array = field(converter=as_array, metadata=_SIZE)
    sweep: Array = field(converter=as_array, metadata=_ANGLE)

    def _rules(self) -> Iterator[Rule]:
        yield Rule("sweep", self.sweep != 0, "is zero, which leaves the arc no length.")

    def _curve(self) -> Curve:
        return _join([self], self.heading)


class Corner(Table):
    """A rigid kink between two pieces of a `Chain`.

    Args:
        corner: The change of direction, in rad; positive to the left.

    Example:
        >>> leg = jb.Straight(length=0.03)
        >>> bracket = jb.Chain(pieces=[leg, jb.Corner(np.pi / 2), leg])
    """

    corner: Array = field(converter=as_array, metadata=_ANGLE)


Piece = Straight | Arc | Corner


class Chain(Centerline):
    """Lines and arcs end to end, from the origin along +x.

    Args:
        pieces: Each is a `Straight`, an `Arc` or a `Corner`, and sets out in the direction in which
            the one before it ends. None may have a heading, and the last may not be a corner.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> leg = jb.Straight(length=0.03)
        >>> hairpin = jb.Chain(pieces=[leg, jb.Arc(radius=0.005, sweep=np.pi), leg])
    """

    _: KW_ONLY
    pieces: tuple[Piece, ...] = field(converter=tuple_of(Piece, "a Straight, an Arc or a Corner"))

    def __check_init__(self) -> None:
        if not self.pieces:
            raise refusal("pieces", "must list at least one piece.")
        if isinstance(self.pieces[-1], Corner):
            raise refusal("pieces", "ends in a corner; remove it, or add the piece that follows.")

    def _rules(self) -> Iterator[Rule]:
        for index, piece in enumerate(self.pieces):
            if isinstance(piece, Centerline):
                message = "a piece has no heading of its own; put a corner before it."
                yield Rule(f"pieces.{index}.heading", piece.heading == 0, message)

    def _curve(self) -> Curve:
        return _join(self.pieces, self.heading)


def _join(pieces: Iterable[Piece], heading: Array) -> Curve:
    rows, corner = [], 0.0
    for piece in pieces:
        if isinstance(piece, Corner):
            corner = corner + piece.corner
            continue
        is_arc = isinstance(piece, Arc)
        rows.append((piece.radius, piece.sweep, corner) if is_arc else (piece.length, 0.0, corner))
        corner = 0.0
    sizes, sweeps, corners = (xp.array(column, float) for column in zip(*rows, strict=True))
    lengths = sizes * xp.where(sweeps == 0, 1.0, abs(sweeps))
    return Arcs(lengths, sweeps, corners, heading)


class Cosine(Centerline):
    """The arch y = rise (1 − cos(2πx / span)) / 2 of a bistable beam.

    Args:
        span: The distance between the feet of the whole arch, in m.
        rise: The height of its crown, in m.
        half: Whether the beam ends at the crown.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> arch = jb.Cosine(span=0.1, rise=0.005, half=True)
    """

    _: KW_ONLY
    span: Array = field(converter=as_array, metadata=_SIZE)
    rise: Array = field(converter=as_array, metadata=number(Dimension.LENGTH))
    half: bool = field(default=False, static=True, metadata=flag())

    def _curve(self) -> Curve:
        return cosine(self.span, self.rise, self.half, self.heading)


class Spiral(Centerline):
    """An Archimedean spiral about the origin, counter-clockwise from (inner_radius, 0).

    Args:
        inner_radius: At the start, in m.
        outer_radius: At the end, in m.
        turns: How many times it goes round; any positive number.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> clock_spring = jb.Spiral(inner_radius=0.005, outer_radius=0.02, turns=3.5)
    """

    _: KW_ONLY
    inner_radius: Array = field(converter=as_array, metadata=_SIZE)
    outer_radius: Array = field(converter=as_array, metadata=_SIZE)
    turns: Array = field(converter=as_array, metadata=number(positive=True))

    def _curve(self) -> Curve:
        return spiral(self.inner_radius, self.outer_radius, self.turns, self.heading)


def _number_or_profile(value: Any) -> Array | Varying:
    own = as_profile(value)
    return own.values if isinstance(own, Profile) and own.values.ndim == 0 else own


class Helix(Centerline):
    """A coil about the z axis, counter-clockwise from (radius, 0, 0).

    Args:
        radius: To the middle of the wire, in m. It may be a profile without steps, over the share
            of the turns.
        pitch: The rise in one turn, in m; a negative one runs downward. It may be a profile too.
        turns: How many times it goes round; any positive number.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> conical = jb.Helix(radius=[0.012, 0.006], pitch=0.005, turns=6)
    """

    _: KW_ONLY
    radius: Any = field(
        converter=_number_or_profile, metadata=profile(Dimension.LENGTH, positive=True)
    )
    pitch: Any = field(converter=_number_or_profile, metadata=profile(Dimension.LENGTH))
    turns: Array = field(converter=as_array, metadata=number(positive=True))

    def _rules(self) -> Iterator[Rule]:
        if isinstance(radius := self.radius, Profile) and radius.values.size > 1:
            message = 'cannot be "step", which would break the wire; use "linear" or "spline".'
            yield Rule("radius.interpolation", radius.interpolation != "step", message)

    def _curve(self) -> Curve:
        if isinstance(self.radius, Varying) or isinstance(self.pitch, Varying):
            return coil(as_profile(self.radius), as_profile(self.pitch), self.turns, self.heading)
        return Screw(self.radius, 2 * np.pi * self.turns, self.pitch * self.turns, self.heading)


def _refuse_unequal(x: Array, y: Array) -> None:
    if x.shape != y.shape or x.size < 2:
        counts = f"has {y.size} values and x has {x.size}"
        raise refusal("y", f"{counts}; give as many of each, and at least 2.")


def _are_apart(*axes: Array) -> Array:
    return (xp.diff(xp.stack(axes)) != 0).any(axis=0)


class Points(Centerline):
    """A cubic spline through points, with continuous curvature.

    Args:
        x: The x of each point, in m, from the start of the beam to its end.
        y: The y of each point, in m.
        z: The z of each point, in m, for a wire form that leaves the plane.
        tolerance: A distance in m. With it, the centerline is instead a fair curve that stays this
            near to the polygon through the points, so that long straight sides stay straight and
            rounding is smoothed out.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> bow = jb.Points(x=[0, 0.02, 0.04, 0.06], y=[0, 0.008, 0.008, 0])
    """

    _: KW_ONLY
    x: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))
    y: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))
    z: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.LENGTH)
    )
    tolerance: Array | None = field(default=None, converter=optional_array, metadata=_SIZE)

    def __check_init__(self) -> None:
        _refuse_unequal(self.x, self.y)
        if self.z is not None and self.z.shape != self.x.shape:
            raise refusal("z", "must have as many values as x.")

    @property
    def _axes(self) -> list[Array]:
        return [self.x, self.y, *([] if self.z is None else [self.z])]

    def _rules(self) -> Iterator[Rule]:
        apart = _are_apart(*self._axes)
        sound = apart.all() if self.tolerance is None else apart.any()
        yield Rule("x", sound, "two successive points are the same; remove one.")

    def _curve(self) -> Curve:
        if self.tolerance is not None:
            return fitted(self)._curve()
        knots, slopes = cubic.chordal_spline(points := xp.stack(self._axes, axis=1))
        return _spline(knots, points, slopes, self.heading)


def _spline(knots: Array, points: Array, slopes: Array, heading: Array) -> Curve:
    kind = Parametric if points.shape[1] == 2 else WireForm
    return kind(lambda t: cubic.hermite(knots, points, slopes, t), knots, heading)


class Faired(Centerline):
    """`Points` with a tolerance, once their fair curve has been found. Not for users to give."""

    _: KW_ONLY
    fairing: Fairing

    def _rules(self) -> Iterator[Rule]:
        yield Rule(
            "tolerance",
            ~self.fairing.strays,
            "is too small for a fair curve to follow these points. Raise it above their rounding, "
            "and above the gap between their chords and the true curve; or leave it out.",
        )

    def _curve(self) -> Curve:
        knots, points, slopes, _ = self.fairing
        return _spline(knots, points, slopes, self.heading)


def fitted(centerline: Centerline) -> Centerline:
    """With its fair curve found, if it is to have one."""
    if not isinstance(centerline, Points) or centerline.tolerance is None:
        return centerline
    fairing = fair_curve(xp.stack(centerline._axes, axis=1), centerline.tolerance)
    return Faired(fairing=fairing, heading=centerline.heading)


class Bezier(Centerline):
    """Rational Bézier curves end to end, which hold the lines, arcs and splines of CAD exactly.

    Two curves that meet at an angle make a rigid corner.

    Args:
        x: The x of the control points, in m: the first, and then `degree` more for each curve.
        y: Their y, in m.
        weights: A positive weight for each control point; 1 by default.
        degree: That of every curve, from 1 to 11.
        heading: Turns the whole curve about the z axis, in rad.

    Example:
        >>> quadrant = jb.Bezier(x=[0, 0.1, 0.1], y=[0, 0, 0.1], weights=[1, 0.5**0.5, 1], degree=2)
        >>> print(f"{jb.solve(leaf.replace({'centerline': quadrant}))['length'][0]:.6f}")  # πr / 2
        0.157080
    """

    _: KW_ONLY
    x: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))
    y: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))
    weights: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.NUMBER)
    )
    degree: int = field(default=3, static=True, metadata=count(1, MAX_DEGREE))

    def __check_init__(self) -> None:
        _refuse_unequal(self.x, self.y)
        if self.weights is not None and self.weights.shape != self.x.shape:
            raise refusal("weights", "must have as many values as x.")
        if self.degree in range(1, MAX_DEGREE + 1) and (self.x.size - 1) % self.degree:
            needed = f"one, and then {self.degree} for each curve of this degree"
            raise refusal("x", f"has {self.x.size} control points; give {needed}.")

    def _rules(self) -> Iterator[Rule]:
        if self.weights is not None:
            yield Rule("weights", ~(self.weights <= 0).any(), "must be positive.")
        apart = _are_apart(self.x, self.y).reshape(-1, self.degree)
        message = "has a control point on the end of its curve, which leaves that no direction."
        yield Rule("x", apart[:, 0].all() & apart[:, -1].all(), message)

    def _curve(self) -> Curve:
        weights = xp.ones_like(self.x) if self.weights is None else xp.asarray(self.weights)
        return bezier(self.x, self.y, weights, self.degree, self.heading)


CENTERLINES: dict[str, type[Centerline]] = {
    "straight": Straight,
    "arc": Arc,
    "chain": Chain,
    "cosine": Cosine,
    "spiral": Spiral,
    "helix": Helix,
    "points": Points,
    "bezier": Bezier,
}


def curve_of(centerline: Centerline) -> Curve:
    return centerline._curve()


def too_tight(centerline: Centerline) -> str:
    """The remedy for a bend that is tighter than the section allows."""
    remedy = "keep its radius above half the thickness"
    if not isinstance(centerline, Points | Faired):
        return f"{remedy}."
    verb = "raise" if isinstance(centerline, Faired) else "give"
    return (
        f"{remedy}. If the points are rounded, or are the ends of straight sides, {verb} "
        "centerline.tolerance. A sharp corner needs a chain, or a DXF file."
    )


def winds(centerline: Centerline | None) -> bool:
    """Whether the shape may have several turns, and so need many segments."""
    turns = centerline.turns if isinstance(centerline, Spiral | Helix) else 0
    return is_traced(turns) or bool(turns > 0.75)
