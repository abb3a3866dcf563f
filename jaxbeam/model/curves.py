"""The geometry of an unloaded centerline, measured along its length."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from equinox import Module
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial import legendre, polynomial

from jaxbeam.model.cubic import locate


class Station(NamedTuple):
    position: Float[Array, " 3"]
    tangent: Float[Array, " 3"]
    curvature: Float[Array, ""]
    """Positive where the curve turns left."""


class Curve(Module):
    length: Array
    breaks: Array
    """The `u` inside the beam where the curve is not smooth."""
    heading: Array

    @abstractmethod
    def _unturned(self, u: Array) -> Station: ...

    def at(self, u: Array) -> Station:
        """The station at a single `u`."""
        position, tangent, curvature = self._unturned(u)
        return Station(turn(position, self.heading), turn(tangent, self.heading), curvature)


def turn(vector: Array, angle: Array) -> Array:
    """`vector` turned about z."""
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return jnp.stack(
        [cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]]
    )


def _direction(angle: Array) -> Array:
    return jnp.stack([jnp.cos(angle), jnp.sin(angle), jnp.zeros_like(angle)], axis=-1)


def _chord(length: Array, angle: Array, sweep: Array) -> Array:
    """From one end to the other of an arc that sets out at `angle`."""
    half = sweep / 2
    slight = abs(half) < 1e-2
    safe = jnp.where(slight, 1.0, half)
    ratio = jnp.where(slight, 1 - half**2 / 6 * (1 - half**2 / 20), jnp.sin(safe) / safe)
    return (length * ratio)[..., None] * _direction(angle + half)


class Arcs(Curve):
    """Circular arcs end to end, each after a corner. A line is an arc of no sweep."""

    lengths: Array
    sweeps: Array
    angles: Array
    starts: Array

    def __init__(self, lengths: Array, sweeps: Array, corners: Array, heading: Array) -> None:
        self.length, self.heading = lengths.sum(), heading
        self.breaks = jnp.cumsum(lengths)[:-1] / self.length
        self.lengths, self.sweeps = lengths, sweeps
        self.angles = jnp.cumsum(corners + sweeps) - sweeps
        chords = _chord(lengths, self.angles, sweeps)
        self.starts = jnp.cumsum(chords, axis=0) - chords

    def _unturned(self, u: Array) -> Station:
        knots = jnp.concatenate([jnp.zeros(1), self.breaks, jnp.ones(1)])
        index = locate(knots, u) if self.breaks.size else 0
        along = (u - knots[index]) * self.length
        curvature = self.sweeps[index] / self.lengths[index]
        position = self.starts[index] + _chord(along, self.angles[index], along * curvature)
        return Station(position, _direction(self.angles[index] + along * curvature), curvature)


class Line(Curve):
    """From the origin along +x. As an arc it would cost a sine and a cosine at every place."""

    def __init__(self, length: Array, heading: Array) -> None:
        self.length, self.breaks, self.heading = jnp.asarray(length), jnp.zeros(0), heading

    def _unturned(self, u: Array) -> Station:
        along = jnp.array([1.0, 0.0, 0.0])
        return Station(u * self.length * along, along, jnp.zeros_like(u))


class Screw(Curve):
    """About the z axis, from (radius, 0, 0)."""

    radius: Array
    angle: Array
    height: Array

    def __init__(self, radius: Array, angle: Array, height: Array, heading: Array) -> None:
        self.radius, self.angle, self.height = radius, angle, height
        self.length, self.breaks, self.heading = (
            jnp.hypot(radius * angle, height),
            jnp.zeros(0),
            heading,
        )

    def _unturned(self, u: Array) -> Station:
        position = jnp.stack([self.radius, 0.0, self.height * u])
        tangent = jnp.stack([0.0, self.radius * self.angle, self.height]) / self.length
        curvature = self.radius * (self.angle / self.length) ** 2
        return Station(turn(position, self.angle * u), turn(tangent, self.angle * u), curvature)


_NODES = legendre.leggauss(10)[0]
# From speeds at the nodes of a panel to the power series, on [-1, 1], of the length along it.
_LENGTH_SERIES = polynomial.polyint(
    np.linalg.inv(polynomial.polyvander(_NODES, _NODES.size - 1)), lbnd=-1
)
_LEAST_PANELS = 256


class Parametric(Curve):
    """A plane curve (x, y) = point(t), smooth between `knots`, whose length has no closed form."""

    point: Callable[[Array], Array]
    panels: Array
    panel_ends: Array
    series: Array

    def __init__(self, point: Callable[[Array], Array], knots: Array, heading: Array) -> None:
        self.point, self.heading = point, heading
        cuts = max(-(-_LEAST_PANELS // (knots.size - 1)), 8)
        starts = knots[:-1, None] + jnp.diff(knots)[:, None] * (np.arange(cuts) / cuts)
        self.panels = jnp.append(starts.ravel(), knots[-1])
        halves = jnp.diff(self.panels)[:, None] / 2
        speed = jnp.vectorize(lambda t: jnp.linalg.norm(jax.jacfwd(point)(t)))
        self.series = (
            halves * speed(self.panels[:-1, None] + halves * (1 + _NODES)) @ _LENGTH_SERIES.T
        )
        self.panel_ends = jnp.append(0.0, jnp.cumsum(self.series.sum(axis=1)))
        self.length = self.panel_ends[-1]
        self.breaks = self.panel_ends[cuts:-1:cuts] / self.length

    def _parameter(self, u: Array) -> Array:
        index = locate(self.panel_ends, u * self.length)
        along, series = u * self.length - self.panel_ends[index], self.series[index]

        def newton(x: Array, _: None) -> tuple[Array, None]:
            value, slope = series[-1], 0.0
            for power in reversed(range(_NODES.size)):
                value, slope = value * x + series[power], slope * x + value
            return x - (value - along) / slope, None

        x = lax.scan(newton, 2 * along / series.sum() - 1, length=4)[0]
        return self.panels[index] + (self.panels[index + 1] - self.panels[index]) * (x + 1) / 2

    def _unturned(self, u: Array) -> Station:
        t = self._parameter(u)
        velocity, acceleration = jax.jvp(jax.jacfwd(self.point), (t,), (jnp.ones_like(t),))
        speed = jnp.linalg.norm(velocity)
        bend = velocity[0] * acceleration[1] - velocity[1] * acceleration[0]
        return Station(
            jnp.append(self.point(t), 0.0), jnp.append(velocity / speed, 0.0), bend / speed**3
        )
