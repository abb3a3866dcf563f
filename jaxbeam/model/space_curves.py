"""Centerlines that leave the plane: coils of varying radius and pitch, and wire forms."""

import numpy as np
from jaxtyping import Array
from numpy.polynomial import legendre

from jaxbeam.model.cubic import locate
from jaxbeam.model.curves import Parametric, Parametrisation, Station
from jaxbeam.model.profile import Varying, breaks_of, has_even_knots, rates_at, values_at
from jaxbeam.runtime.arrays import norm, pick, stack_last, xp

_POINTS, _WEIGHTS = legendre.leggauss(5)
_PANELS = 32
"""Between two knots. One would do for a cubic; these are for a user's function."""


def _dot(one: Array, other: Array) -> Array:
    return (one * other).sum(axis=-1)


def _unit(vector: Array) -> Array:
    return vector / norm(vector)[..., None]


class SpaceCurve(Parametric):
    """Its normal is level, as that of a helix is, so its tangent must never be along z."""

    def _normal(self, t: Array, tangent: Array) -> Array:
        return _unit(stack_last(-tangent[..., 1], tangent[..., 0], 0.0))

    def _unturned(self, u: Array) -> Station:
        point, velocity, acceleration = self.derivatives(t := self._parameter(u))
        normal = self._normal(t, tangent := _unit(velocity))
        bend = acceleration / _dot(velocity, velocity)[..., None]
        lateral = _dot(bend, xp.cross(tangent, normal))
        return Station(point, tangent, _dot(bend, normal), lateral, normal)


def _transported(normal: Array, tangent: Array, new_tangent: Array) -> Array:
    """By the least rotation that takes one tangent to the other."""
    share = _dot(normal, new_tangent) / (1 + _dot(tangent, new_tangent))
    return normal - share[..., None] * (tangent + new_tangent)


class WireForm(SpaceCurve):
    """Its normal starts level, and is carried from knot to knot without twist (Bishop, 1975)."""

    def __init__(self, derivatives: Parametrisation, knots: Array, heading: Array) -> None:
        super().__init__(derivatives, knots, heading)
        self.knots, self.tangents = knots, _unit(derivatives(knots)[1])
        tangents = self.tangents
        # Any normals will do, once each is turned by the sum of the mismatches before it.
        upright = (
            abs(tangents[:, 2:]) > np.where(np.arange(knots.size) == 0, 1 - 1e-9, 0.9)[:, None]
        )
        some = _unit(xp.cross(xp.where(upright, -np.eye(3)[0], np.eye(3)[2]), tangents))
        across = xp.cross(tangents, some)
        carried = _transported(some[:-1], tangents[:-1], tangents[1:])
        mismatches = xp.arctan2(_dot(carried, across[1:]), _dot(carried, some[1:]))
        angles = xp.append(0.0, xp.cumsum(mismatches))[:, None]
        self.normals = xp.cos(angles) * some + xp.sin(angles) * across

    def _normal(self, t: Array, tangent: Array) -> Array:
        index = locate(self.knots, t)
        return _transported(pick(self.normals, index), pick(self.tangents, index), tangent)


def _knots_of(radius: Varying, pitch: Varying) -> Array:
    inner = xp.concatenate([breaks_of(radius), breaks_of(pitch)])
    if has_even_knots(radius) and has_even_knots(pitch):
        inner = inner[np.unique(inner.round(12), return_index=True)[1]]
    return xp.concatenate([np.zeros(1), xp.sort(inner), np.ones(1)])


def coil(radius: Varying, pitch: Varying, turns: Array, heading: Array) -> SpaceCurve:
    """Both profiles are over t, the share of the turns, and the height is ∫ turns pitch dt."""
    knots, sweep = _knots_of(radius, pitch), 2 * np.pi * turns
    starts = (knots[:-1, None] + xp.diff(knots)[:, None] * (np.arange(_PANELS) / _PANELS)).ravel()
    panels = xp.append(starts, 1.0)

    def rise(low: Array, high: Array) -> Array:
        half = (high - low)[..., None] / 2
        pitches = values_at(pitch, low[..., None] + half * (1 + _POINTS))
        return turns * (half * pitches) @ _WEIGHTS

    heights = xp.append(0.0, xp.cumsum(rise(starts, panels[1:])))

    def derivatives(t: Array) -> tuple[Array, Array, Array]:
        own, slope, bend = (v[..., None] for v in (values_at(radius, t), *rates_at(radius, t)))
        cos, sin, panel = xp.cos(sweep * t), xp.sin(sweep * t), locate(panels, t)
        outward, onward = stack_last(cos, sin, 0.0), sweep * stack_last(-sin, cos, 0.0)
        height = pick(heights, panel) + rise(pick(panels, panel), t)
        ups = height, turns * values_at(pitch, t), turns * rates_at(pitch, t)[0]
        z, climb, steepening = (up[..., None] * np.eye(3)[2] for up in ups)
        return (
            own * outward + z,
            slope * outward + own * onward + climb,
            (bend - own * sweep**2) * outward + 2 * slope * onward + steepening,
        )

    return SpaceCurve(derivatives, knots, heading)
