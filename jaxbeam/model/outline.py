"""The outline of a rigid body in the x-y plane: shapes that are joined or cut away, in order."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY
from reprlib import repr as brief
from typing import Any

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal, suggest, under
from jaxbeam.model.keys import Dimension, flag, keys_of, number, numbers, point, rows
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import optional_array, optional_point, refuse_too_many
from jaxbeam.runtime.arrays import is_traced, xp

MAX_SIDES = 1000
"""Of one outline. A circle counts as one."""
KINDS = ("rectangle", "circle", "polygon")


def _as_polygon(value: Any) -> Array | None:
    points = optional_array(value)
    if points is not None and (points.ndim != 2 or points.shape[1] != 2 or len(points) < 3):
        raise refusal("", "must list at least three points, each as [x, y].")
    return points


class OutlineShape(Table):
    """One shape of an outline. Users give it as a mapping.

    Args:
        rectangle: Two opposite corners, `[x0, y0, x1, y1]`.
        circle: A diameter.
        at: The centre of the circle; by default the body's point.
        polygon: Its corners in order, either way round.
        hole: Whether it is cut away from the shapes before it.
    """

    _: KW_ONLY
    rectangle: Array | None = field(
        default=None, converter=optional_array, metadata=numbers(Dimension.LENGTH)
    )
    circle: Array | None = field(
        default=None, converter=optional_array, metadata=number(Dimension.LENGTH, positive=True)
    )
    at: Array | None = field(default=None, converter=optional_point, metadata=point())
    polygon: Array | None = field(
        default=None, converter=_as_polygon, metadata=rows(Dimension.LENGTH)
    )
    hole: bool = field(default=False, static=True, metadata=flag())

    def __check_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise refusal("", "must have one of rectangle, circle and polygon, and only one.")
        if self.rectangle is not None and self.rectangle.shape != (4,):
            raise refusal("rectangle", "must be two opposite corners, [x0, y0, x1, y1].")
        if self.at is not None and self.circle is None:
            raise refusal("at", "is the centre of a circle; the other shapes lie at their corners.")
        if self.at is not None and self.at.size != 2:
            raise refusal("at", "must be [x, y]; the outline lies at the height of its body.")

    def _rules(self) -> Iterator[Rule]:
        if (box := self.rectangle) is not None:
            message = "has no area; give two opposite corners, [x0, y0, x1, y1]."
            yield Rule("rectangle", (box[:2] != box[2:]).all(), message)
        if self.polygon is not None and not is_traced(self.polygon):
            message = "crosses itself or has no area; list its corners in order around it."
            yield Rule("polygon", _is_simple(np.asarray(self.polygon)), message)


def _is_simple(points: np.ndarray) -> bool:
    import shapely  # slow to import, and most cases have no polygon

    return not np.isfinite(points).all() or shapely.Polygon(points).is_valid


def corners_of(shape: OutlineShape) -> Array | None:
    """None for a circle."""
    if shape.rectangle is not None:
        return xp.asarray(shape.rectangle)[np.array([[0, 1], [2, 1], [2, 3], [0, 3]])]
    return shape.polygon


def _as_shape(given: Any) -> OutlineShape:
    if isinstance(given, OutlineShape):
        return given
    if not isinstance(given, Mapping):
        raise refusal("", f'must be a shape such as {{"circle": 0.01}}, not {brief(given)}.')
    for name in given:
        if name not in (known := keys_of(OutlineShape)):
            raise refusal(str(name), f"is not a key here; {suggest(str(name), known)}")
    return OutlineShape(**given)


def as_outline(given: Any) -> tuple[OutlineShape, ...] | None:
    if given is None:
        return None
    refuse_too_many(listed := given if isinstance(given, list | tuple) else [given], MAX_SIDES)
    shapes = []
    for index, entry in enumerate(listed):
        with under(str(index)):
            shapes.append(_as_shape(entry))
    if shapes and shapes[0].hole:
        raise refusal("0.hole", "has nothing before it to be cut from; list the solid shape first.")
    sides = sum(1 if (own := corners_of(shape)) is None else len(own) for shape in shapes)
    if sides > MAX_SIDES:
        raise refusal("", f"has {sides:,} sides and circles, and the limit is {MAX_SIDES:,}.")
    return tuple(shapes) or None
