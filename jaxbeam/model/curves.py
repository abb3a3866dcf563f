"""The geometry of an unloaded centerline, measured along its length.

A place `u` may be an array of any shape. Vectors add a last axis to it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre, polynomial

from jaxbeam.model.cubic import locate
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.arrays import iterate, norm, pick, stack_last, xp


class Station(NamedTuple):
    position: Float[Array, "*place 3"]
    tangent: Float[Array, "*place 3"]
    curvature: Float[Array, " *place"]
    """Towards the normal; in the x-y plane, positive where the curve turns left."""
    lateral: Float[Array, " *place"] | None = None
    """The curvature towards tangent × normal, if it can have any."""
    own_normal: Float[Array, "*place 3"] | None = None

    @property
    def normal(self) -> Float[Array, "*place 3"]:
        """The direction of the thickness of a section that is not twisted."""
        if self.own_normal is not None:
            return self.own_normal
        x, y = self.tangent[..., 0], self.tangent[..., 1]
        return stack_last(-y, x, 0.0) / xp.hypot(x, y)[..., None]

    @property
    def bend(self) -> Float[Array, " *place"]:
        """The curvature; its size, where it has no one direction."""
        if self.lateral is None:
            return self.curvature
        return safe_sqrt(self.curvature**2 + self.lateral**2)


class Curve(ABC):
    length: Array
    breaks: Array
    """The `u` inside the beam where the curve is not smooth."""
    heading: Array

    @abstractmethod
    def _unturned(self, u: Array) -> Station: ...

    def at(self, u: Array) -> Station:
        position, tangent, curvature, lateral, normal = self._unturned(xp.asarray(u))
        return Station(
            turn(position, self.heading),
            xp.broadcast_to(turn(tangent, self.heading), position.shape),
            xp.broadcast_to(curvature, np.shape(u)),
            lateral,
            None if normal is None else turn(normal, self.heading),
        )


def turn(vector: Array, angle: Array) -> Array:
    """`vector` turned about z."""
    cos, sin, x, y = xp.cos(angle), xp.sin(angle), vector[..., 0], vector[..., 1]
    return stack_last(cos * x - sin * y, sin * x + cos * y, vector[..., 2])


def _direction(angle: Array) -> Array:
    return stack_last(xp.cos(angle), xp.sin(angle), 0.0)


def _chord(length: Array, angle: Array, sweep: Array) -> Array:
    """From one end to the other of an arc that sets out at `angle`."""
    half = sweep / 2
    slight = abs(half) < 1e-2  # where the series is exact to rounding
    safe = xp.where(slight, 1.0, half)
    ratio = xp.where(slight, 1 - half**2 / 6 * (1 - half**2 / 20), xp.sin(safe) / safe)
    return (length * ratio)[..., None] * _direction(angle + half)


class Arcs(Curve):
    """Circular arcs end to end, each after a corner. A line is an arc of no sweep."""

    def __init__(self, lengths: Array, sweeps: Array, corners: Array, heading: Array) -> None:
        self.length, self.heading = lengths.sum(), heading
        self.breaks = xp.cumsum(lengths)[:-1] / self.length
        self.curvatures = sweeps / lengths
        self.angles = xp.cumsum(corners + sweeps) - sweeps
        chords = _chord(lengths, self.angles, sweeps)
        self.starts = xp.cumsum(chords, axis=0) - chords

    def _unturned(self, u: Array) -> Station:
        knots = xp.concatenate([np.zeros(1), self.breaks, np.ones(1)])
        index = locate(knots, u) if self.breaks.size else 0
        along = (u - pick(knots, index)) * self.length
        curvature, angle = pick(self.curvatures, index), pick(self.angles, index)
        position = pick(self.starts, index) + _chord(along, angle, along * curvature)
        return Station(position, _direction(angle + along * curvature), curvature)


class Line(Curve):
    """From the origin along +x. As an arc it would cost a sine and a cosine at every place."""

    def __init__(self, length: Array, heading: Array) -> None:
        self.length, self.breaks, self.heading = length, xp.zeros(0), heading

    def _unturned(self, u: Array) -> Station:
        along = xp.array([1.0, 0.0, 0.0])
        return Station((u * self.length)[..., None] * along, along, xp.zeros(()))


class Screw(Curve):
    """About the z axis, from (radius, 0, 0)."""

    def __init__(self, radius: Array, angle: Array, height: Array, heading: Array) -> None:
        self.radius, self.angle, self.height = radius, angle, height
        self.length = xp.hypot(radius * angle, height)
        self.breaks, self.heading = xp.zeros(0), heading

    def _unturned(self, u: Array) -> Station:
        position = stack_last(self.radius, 0.0, self.height * u)
        tangent = stack_last(0.0, self.radius * self.angle, self.height) / self.length
        curvature = self.radius * (self.angle / self.length) ** 2
        return Station(turn(position, self.angle * u), turn(tangent, self.angle * u), curvature)


_NODES = legendre.leggauss(10)[0]
# From speeds at the nodes of a panel to the power series, on [-1, 1], of the length along it.
_LENGTH_SERIES = polynomial.polyint(
    np.linalg.inv(polynomial.polyvander(_NODES, _NODES.size - 1)), lbnd=-1
)
# So many panels are short enough for four steps of Newton's method to reach rounding.
_LEAST_PANELS, _NEWTON_STEPS = 256, 4

Parametrisation = Callable[[Array], tuple[Array, Array, Array]]
"""From t to the point, and its first two derivatives by t."""


class Parametric(Curve):
    """A plane curve, smooth between the `knots` of its parameter, with no closed form of length."""

    def __init__(self, derivatives: Parametrisation, knots: Array, heading: Array) -> None:
        self.derivatives, self.heading = derivatives, heading
        cuts = max(-(-_LEAST_PANELS // (knots.size - 1)), 8)
        starts = knots[:-1, None] + xp.diff(knots)[:, None] * (np.arange(cuts) / cuts)
        self.panels = xp.append(starts.ravel(), knots[-1])
        halves = xp.diff(self.panels)[:, None] / 2
        speeds = norm(derivatives(self.panels[:-1, None] + halves * (1 + _NODES))[1])
        self.series = halves * speeds @ _LENGTH_SERIES.T
        self.panel_ends = xp.append(0.0, xp.cumsum(self.series.sum(axis=1)))
        self.length = self.panel_ends[-1]
        self.breaks = self.panel_ends[cuts:-1:cuts] / self.length

    def _parameter(self, u: Array) -> Array:
        index = locate(self.panel_ends, u * self.length)
        along, series = u * self.length - pick(self.panel_ends, index), pick(self.series, index)

        def newton(x: Array) -> Array:
            value, slope = series[..., -1], 0.0
            for power in reversed(range(_NODES.size)):
                value, slope = value * x + series[..., power], slope * x + value
            return x - (value - along) / slope

        x = iterate(newton, 2 * along / series.sum(axis=-1) - 1, _NEWTON_STEPS)
        low, high = pick(self.panels, index), pick(self.panels, index + 1)
        return low + (high - low) * (x + 1) / 2

    def _unturned(self, u: Array) -> Station:
        point, velocity, acceleration = self.derivatives(self._parameter(u))
        speed, vx, vy = norm(velocity), velocity[..., 0], velocity[..., 1]
        return Station(
            stack_last(point[..., 0], point[..., 1], 0.0),
            stack_last(vx / speed, vy / speed, 0.0),
            (vx * acceleration[..., 1] - vy * acceleration[..., 0]) / speed**3,
        )
