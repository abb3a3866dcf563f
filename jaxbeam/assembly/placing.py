"""Where the centerline of a beam lies in an assembly, and where its copies do."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.model.beam import Beam, Copies, copying_rules
from jaxbeam.model.case import Case
from jaxbeam.model.curves import Station, turn
from jaxbeam.model.load import AXES
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.arrays import pick, xp

X, Y, Z = np.eye(3)
_ALONG = 1e-6
"""A normal within this angle of the direction does not say which way the section lies."""


def in_space(point: Array | None, default: np.ndarray | Array = 0 * X) -> Float[Array, " 3"]:
    if point is None:
        return xp.asarray(default)
    return xp.append(point, 0.0) if point.size == 2 else point


def point_of(case: Case, body: str | None) -> Float[Array, " 3"]:
    return in_space(case.bodies[body].at if body in case.bodies else None)


def size_of(vector: Array) -> Array:
    return safe_sqrt((vector**2).sum())


def _unit(vector: Array) -> Array:
    return vector / xp.where((size := size_of(vector)) > 0, size, 1.0)


def is_along(direction: Array, normal: Array) -> Array:
    return size_of(xp.cross(_unit(direction), _unit(normal))) < _ALONG


def axes_along(direction: Array, normal: Array) -> Float[Array, "3 3"]:
    """Rows: the direction, a third, and the normal made square. If it cannot be, any will do."""
    direction = _unit(direction)
    normal = xp.where(is_along(direction, normal), xp.where(abs(direction[1]) < 0.9, Y, X), normal)
    across = _unit(xp.cross(normal, direction))
    return xp.stack([direction, across, xp.cross(direction, across)])


class Placement(NamedTuple):
    origins: Float[Array, "copy 3"]
    axes: Float[Array, "copy 3 3"]
    """The rows are where the centerline's own x, y and z point."""
    handedness: Float[Array, " copy"]
    """-1 for a mirror image."""

    def place(self, station: Station, copy: Array) -> Station:
        """`copy` broadcasts with the station's places."""
        axes, handedness = pick(self.axes, copy), pick(self.handedness, copy)

        def turned(vector: Array) -> Array:
            return sum(vector[..., i, None] * axes[..., i, :] for i in range(3))  # pyright: ignore[reportReturnType]

        # The planar theory takes the normal to the left of the tangent, as seen from above. Every
        # section is the same when turned by half a turn, so that can be had for any copy.
        side = handedness * xp.where(axes[..., 2, 2] < -0.5, -1.0, 1.0)
        return Station(
            pick(self.origins, copy) + turned(station.position),
            turned(station.tangent),
            side * station.curvature,
            None if station.lateral is None else side * handedness * station.lateral,
            side[..., None] * turned(station.normal),
        )


def _copied(given: Placement, rule: Copies) -> Placement:
    about, index = in_space(rule.about), xp.arange(rule.count or 2)[:, None]
    origins, axes, handedness = given.origins - about, given.axes, xp.ones(index.shape)
    if rule.mirror is not None:
        signs = xp.where((index == 1) & (np.array(AXES) == rule.mirror), -1.0, 1.0)[:, None]
        origins, axes, handedness = signs * origins, signs[:, None] * axes, 1.0 - 2 * index
    elif rule.step is not None:
        origins = origins + index[..., None] * in_space(rule.step)
        axes = xp.broadcast_to(axes, (index.size, *axes.shape))
    else:
        angles = index * (2 * np.pi / index.size if rule.angle is None else rule.angle)
        origins, axes = turn(origins, angles), turn(axes, angles[..., None])
    flat = (origins + about).reshape(-1, 3), axes.reshape(-1, 3, 3)
    return Placement(*flat, (handedness * given.handedness).ravel())


def origin_of(case: Case, beam: Beam) -> Float[Array, " 3"]:
    return point_of(case, beam.start) if beam.origin is None else in_space(beam.origin)


def chord_of(case: Case, beam: Beam) -> Float[Array, " 3"]:
    """Of a beam that runs straight between two points."""
    return (point_of(case, beam.end) if beam.to is None else in_space(beam.to)) - origin_of(
        case, beam
    )


def placement_of(case: Case, beam: Beam, direction: Array) -> Placement:
    axes = axes_along(direction, in_space(beam.normal, Z))
    placement = Placement(origin_of(case, beam)[None], axes[None], xp.ones(1))
    for rule in copying_rules(beam):
        placement = _copied(placement, rule)
    return placement
