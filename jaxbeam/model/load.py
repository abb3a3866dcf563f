"""Loads. Their components are in fixed axes, and grow with the load factor unless a `preload`."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax
import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model.keys import Dimension, Key, count, flag, number, profile
from jaxbeam.model.profile import Varying, as_profile, nonzero_profile
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_array, is_zero, optional_array, optional_names, optional_text
from jaxbeam.runtime.arrays import is_traced

AXES = ("x", "y", "z")
_LEAST_SPAN = 1e-6
"""Of a beam's length. Nearer to an end, a support would be that end's but for rounding."""
_FORCE = number(Dimension.FORCE, implied=0.0)
_MOMENT = number(Dimension.MOMENT, implied=0.0)
_LINE_LOAD = profile(Dimension.LINE_LOAD, implied=0.0)
_ACCELERATION = number(Dimension.ACCELERATION, implied=0.0)
_LENGTH = number(Dimension.LENGTH)
_ANGLE = number(Dimension.ANGLE)


def _nonzero(value: Any) -> Array | None:
    """None for a plain zero, so that the structure of a case shows that it stays in its plane."""
    array = optional_array(value)
    return None if is_zero(array) else array


def place_rule(key: str, u: Any) -> Rule:
    inside = np.ndim(u) == 0 and (u >= 0) & (u <= 1)
    return Rule(key, inside, "must lie from 0 to 1: it is a share of the length.")


class Load(Table):
    """The keys that all loads have."""

    _: KW_ONLY
    on: str | None = field(default=None, static=True, converter=optional_text)
    preload: bool = field(default=False, static=True, metadata=flag())
    load_case: str | tuple[str, ...] | None = field(
        default=None, static=True, converter=optional_names
    )
    _out_of_plane: ClassVar[tuple[str, ...]] = ("z",)


class Idle(Load):
    """Keeps the place of a load that belongs to other load cases."""

    _: KW_ONLY
    _load: Load
    x: ClassVar[None] = None
    y: ClassVar[None] = None
    z: ClassVar[None] = None


class Concentrated(Load):
    """A force or a moment at one place."""

    _: KW_ONLY
    at: Array = field(default=1.0, converter=as_array, metadata=number())

    def _rules(self) -> Iterator[Rule]:
        yield place_rule("at", self.at)


class Force(Concentrated):
    """A force at one place, with components along the fixed axes.

    Args:
        x: In N.
        y: In N.
        z: In N; 0 by default.
        at: Its place on a beam, as a share of the length from 0 to 1.
        follower: Whether it turns with the section that it acts on.
        on: In an assembly, the body or beam that it acts on; on a beam, it acts on each copy.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> halfway = leaf.replace({"loads": [jb.Force(y=0.96, at=0.5)]})
        >>> print(f"{jb.solve(halfway)['end.uy'][-1] * 1000:.2f} mm")  # 5FL³ / 48EI
        0.50 mm
    """

    _: KW_ONLY
    x: Array = field(default=0.0, converter=as_array, metadata=_FORCE)
    y: Array = field(default=0.0, converter=as_array, metadata=_FORCE)
    z: Array | None = field(default=None, converter=_nonzero, metadata=_FORCE)
    follower: bool = field(default=False, static=True, metadata=flag())


class Moment(Concentrated):
    """A moment at one place, with right-handed components about the fixed axes.

    Args:
        x: In N·m; 0 by default.
        y: In N·m; 0 by default.
        z: In N·m. A positive one is counter-clockwise in the x-y plane.
        at: Its place on a beam, as a share of the length from 0 to 1.
        on: In an assembly, the body or beam that it acts on; on a beam, it acts on each copy.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> curled = leaf.replace({"loads": [jb.Moment(z=2.0)]})
        >>> print(f"{jb.solve(curled)['end.rz'][-1]:.4f} rad")  # ML / EI
        1.0000 rad
    """

    _: KW_ONLY
    x: Array | None = field(default=None, converter=_nonzero, metadata=_MOMENT)
    y: Array | None = field(default=None, converter=_nonzero, metadata=_MOMENT)
    z: Array = field(default=0.0, converter=as_array, metadata=_MOMENT)
    _out_of_plane: ClassVar[tuple[str, ...]] = ("x", "y")


class Distributed(Load):
    """A force per unloaded length of a beam, with components along the fixed axes.

    Args:
        x: In N/m, as a profile.
        y: In N/m, as a profile.
        z: In N/m, as a profile; 0 by default.
        on: In an assembly, the beam that it acts on, with each of its copies.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> even = leaf.replace({"loads": [jb.Distributed(y=16.0)]})
        >>> print(f"{jb.solve(even)['end.uy'][-1] * 1000:.2f} mm")  # qL⁴ / 8EI
        1.00 mm
    """

    _: KW_ONLY
    x: Varying = field(default=0.0, converter=as_profile, metadata=_LINE_LOAD)
    y: Varying = field(default=0.0, converter=as_profile, metadata=_LINE_LOAD)
    z: Varying | None = field(default=None, converter=nonzero_profile, metadata=_LINE_LOAD)


class Gravity(Load):
    """The weight of all beams and bodies under an acceleration. Every beam needs a density.

    Args:
        x: In m/s².
        y: In m/s²; -9.81 where y points up.
        z: In m/s²; 0 by default.
        on: Must be left out, since gravity acts on everything.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> sagging = leaf.replace({"loads": [jb.Gravity(y=-10.0)]})
        >>> print(f"{jb.solve(sagging)['start.fy'][-1]:.4f} N")  # the weight of 9.6 g
        0.0960 N
    """

    _: KW_ONLY
    x: Array = field(default=0.0, converter=as_array, metadata=_ACCELERATION)
    y: Array = field(default=0.0, converter=as_array, metadata=_ACCELERATION)
    z: Array | None = field(default=None, converter=_nonzero, metadata=_ACCELERATION)

    def _rules(self) -> Iterator[Rule]:
        yield Rule("on", self.on is None, "cannot be given: gravity acts on everything.")


@jax.tree_util.register_static
class _EndOfBeam(int):
    """0 or 1, known even under `jit`: a support between the ends changes the problem's shape."""


def _as_place(value: Any) -> Any:
    place = as_array(value)
    is_end = not is_traced(place) and place.ndim == 0 and place in (0, 1)
    return _EndOfBeam(place) if is_end else place


class Motion(Load):
    """A prescribed displacement or rotation of one place."""

    _: KW_ONLY
    at: Any = field(default=1, converter=_as_place, metadata=number())

    def _key(self, name: str) -> Key | None:
        return count(0, 1)["key"] if name == "at" and is_at_an_end(self) else super()._key(name)

    def _rules(self) -> Iterator[Rule]:
        inside = is_at_an_end(self) or (self.at > _LEAST_SPAN) & (self.at < 1 - _LEAST_SPAN)
        yield Rule("at", inside, "must be 0, 1 or clear between them: it is a share of the length.")


def is_at_an_end(load: Motion) -> bool:
    return isinstance(load.at, _EndOfBeam)


def is_between_ends(load: Load) -> bool:
    """Whether it is a support between the ends of a beam."""
    return isinstance(load, Motion) and not is_at_an_end(load)


def directions_of(load: Load) -> list[int]:
    """Those of x, y, z, rx, ry, rz that it gives."""
    first = 3 * isinstance(load, Moment | Rotation)
    return [first + AXES.index(axis) for axis in components(load)]


class Displacement(Motion):
    """A prescribed movement of one place from where it lies unloaded, along the fixed axes.

    Each component that is given is held at its value, whatever the support, and the others are
    left to the support. So `y=0.0` between the ends is a roller.

    Args:
        x: In m.
        y: In m.
        z: In m.
        at: Its place on a beam, as a share of the length from 0 to 1.
        on: In an assembly, the body or beam that it acts on; on a beam, it acts on each copy.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> pushed = leaf.replace({"loads": [jb.Displacement(y=0.001)]})
        >>> print(f"{jb.solve(pushed)['end.fy'][-1]:.2f} N")  # 1 mm at 600 N/m
        0.60 N
    """

    _: KW_ONLY
    x: Array | None = field(default=None, converter=optional_array, metadata=_LENGTH)
    y: Array | None = field(default=None, converter=optional_array, metadata=_LENGTH)
    z: Array | None = field(default=None, converter=optional_array, metadata=_LENGTH)


class Rotation(Motion):
    """A prescribed turn of one place, with right-handed components about the fixed axes.

    Each component of the rotation vector that is given is held at its value, whatever the support,
    and the others are left to the support.

    Args:
        x: In rad.
        y: In rad.
        z: In rad. A positive one is counter-clockwise in the x-y plane.
        at: Its place on a beam, as a share of the length from 0 to 1.
        on: In an assembly, the body or beam that it acts on; on a beam, it acts on each copy.
        preload: Whether it is applied in full beforehand, and does not grow with the load factor.
        load_case: The name of its load case, or several; by default it acts in all.

    Example:
        >>> turned = leaf.replace({"loads": [jb.Rotation(z=0.5)]})
        >>> print(f"{jb.solve(turned)['end.mz'][-1]:.4f} N·m")  # EI θ / L
        1.0000 N·m
    """

    _: KW_ONLY
    x: Array | None = field(default=None, converter=optional_array, metadata=_ANGLE)
    y: Array | None = field(default=None, converter=optional_array, metadata=_ANGLE)
    z: Array | None = field(default=None, converter=optional_array, metadata=_ANGLE)
    _out_of_plane: ClassVar[tuple[str, ...]] = ("x", "y")


LOADS: dict[str, type[Load]] = {
    "force": Force,
    "moment": Moment,
    "distributed": Distributed,
    "gravity": Gravity,
    "displacement": Displacement,
    "rotation": Rotation,
}


def components(load: Load) -> dict[str, Any]:
    """The components that are given, by axis."""
    return {axis: value for axis in AXES if (value := getattr(load, axis)) is not None}


def out_of_plane_components(load: Load) -> dict[str, Any]:
    return {axis: value for axis, value in components(load).items() if axis in load._out_of_plane}
