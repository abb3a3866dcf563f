"""The shapes that an unloaded beam may have."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY

import jax.numpy as jnp
from equinox import field
from jaxtyping import Array

from jaxbeam.model import cubic
from jaxbeam.model.curves import Arcs, Curve, Line, Parametric, Screw
from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension, flag, number, numbers
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_array, is_traced, tuple_of

_SIZE = number(Dimension.LENGTH, positive=True)
_ANGLE = number(Dimension.ANGLE)


class Centerline(Table):
    """`heading` turns the whole curve about the origin."""

    _: KW_ONLY
    heading: Array = field(default=0.0, converter=as_array, metadata=_ANGLE)

    @abstractmethod
    def _curve(self) -> Curve: ...


class Straight(Centerline):
    """From the origin along +x. Also a piece of a `Chain`."""

    _: KW_ONLY
    length: Array = field(converter=as_array, metadata=_SIZE)

    def _curve(self) -> Curve:
        return Line(self.length, self.heading)


class Arc(Centerline):
    """From the origin along +x; a positive `sweep` turns left. Also a piece of a `Chain`."""

    _: KW_ONLY
    radius: Array = field(converter=as_array, metadata=_SIZE)
    sweep: Array = field(converter=as_array, metadata=_ANGLE)

    def _rules(self) -> Iterator[Rule]:
        yield Rule("sweep", self.sweep != 0, "is zero, which leaves the arc no length.")

    def _curve(self) -> Curve:
        return _join([self], self.heading)


class Corner(Table):
    """A rigid kink in a `Chain`; a positive angle turns left."""

    corner: Array = field(converter=as_array, metadata=_ANGLE)


Piece = Straight | Arc | Corner


class Chain(Centerline):
    """`Straight`, `Arc` and `Corner` pieces end to end, from the origin along +x."""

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
    sizes, sweeps, corners = (jnp.array(column, float) for column in zip(*rows, strict=True))
    lengths = sizes * jnp.where(sweeps == 0, 1.0, abs(sweeps))
    return Arcs(lengths, sweeps, corners, heading)


class Cosine(Centerline):
    """y = rise (1 - cos 2πx/span) / 2; `half` ends it at the crown."""

    _: KW_ONLY
    span: Array = field(converter=as_array, metadata=_SIZE)
    rise: Array = field(converter=as_array, metadata=number(Dimension.LENGTH))
    half: bool = field(default=False, static=True, metadata=flag())

    def _curve(self) -> Curve:
        def point(t: Array) -> Array:
            return jnp.stack([self.span * t, self.rise * jnp.sin(jnp.pi * t) ** 2])

        return Parametric(point, jnp.array([0.0, 0.5 if self.half else 1.0]), self.heading)


class Spiral(Centerline):
    """Archimedean, about the origin, counter-clockwise from (inner_radius, 0)."""

    _: KW_ONLY
    inner_radius: Array = field(converter=as_array, metadata=_SIZE)
    outer_radius: Array = field(converter=as_array, metadata=_SIZE)
    turns: Array = field(converter=as_array, metadata=number(positive=True))

    def _curve(self) -> Curve:
        def point(t: Array) -> Array:
            radius = self.inner_radius + t * (self.outer_radius - self.inner_radius)
            angle = 2 * jnp.pi * self.turns * t
            return radius * jnp.stack([jnp.cos(angle), jnp.sin(angle)])

        return Parametric(point, jnp.array([0.0, 1.0]), self.heading)


class Helix(Centerline):
    """About the z axis, counter-clockwise from (radius, 0, 0); a negative `pitch` runs downward."""

    _: KW_ONLY
    radius: Array = field(converter=as_array, metadata=_SIZE)
    pitch: Array = field(converter=as_array, metadata=number(Dimension.LENGTH))
    turns: Array = field(converter=as_array, metadata=number(positive=True))

    def _curve(self) -> Curve:
        return Screw(self.radius, 2 * jnp.pi * self.turns, self.pitch * self.turns, self.heading)


class Points(Centerline):
    """A cubic spline through the points, with continuous curvature."""

    _: KW_ONLY
    x: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))
    y: Array = field(converter=as_array, metadata=numbers(Dimension.LENGTH))

    def __check_init__(self) -> None:
        if self.x.shape != self.y.shape or self.x.size < 2:
            counts = f"has {self.y.size} values and x has {self.x.size}"
            raise refusal("y", f"{counts}; give as many of each, and at least 2.")

    def _rules(self) -> Iterator[Rule]:
        apart = (self.x[1:] != self.x[:-1]) | (self.y[1:] != self.y[:-1])
        yield Rule("x", apart.all(), "two successive points are the same; remove one.")

    def _curve(self) -> Curve:
        points = jnp.stack([self.x, self.y], axis=1)
        knots = jnp.append(0.0, jnp.cumsum(jnp.linalg.norm(jnp.diff(points, axis=0), axis=1)))
        slopes = cubic.spline_slopes(knots, points)
        return Parametric(lambda t: cubic.hermite(knots, points, slopes, t), knots, self.heading)


CENTERLINES: dict[str, type[Centerline]] = {
    "straight": Straight,
    "arc": Arc,
    "chain": Chain,
    "cosine": Cosine,
    "spiral": Spiral,
    "helix": Helix,
    "points": Points,
}


def curve_of(centerline: Centerline) -> Curve:
    return centerline._curve()


def winds(centerline: Centerline) -> bool:
    """Whether the shape may have several turns, and so need many segments."""
    turns = centerline.turns if isinstance(centerline, Spiral | Helix) else 0
    return is_traced(turns) or bool(turns > 0.75)
