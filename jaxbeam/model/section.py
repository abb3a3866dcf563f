"""Cross-sections, whose dimensions may vary along the beam."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model import shapes
from jaxbeam.model.box import Box
from jaxbeam.model.keys import Dimension, number, profile
from jaxbeam.model.profile import (
    Profile,
    Varying,
    as_profile,
    nonzero_profile,
    optional_profile,
    values_at,
)
from jaxbeam.model.ring import Ring
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import optional_array
from jaxbeam.runtime.arrays import xp

THICK_WALL = "must be at most half of the diameter."
_SIZE = profile(Dimension.LENGTH, positive=True)
_SECOND_MOMENT = profile(Dimension.SECOND_MOMENT, positive=True)


class Section(Table):
    """The keys that all cross-sections have."""

    _: KW_ONLY
    shear_factor: Array | None = field(
        default=None, converter=optional_array, metadata=number(positive=True)
    )
    twist: Varying | None = field(
        default=None, converter=nonzero_profile, metadata=profile(Dimension.ANGLE, implied=0.0)
    )

    @abstractmethod
    def _shape(self, u: Array) -> shapes.Shape: ...


class Rectangle(Section):
    """A solid rectangle, as of a leaf or a strip.

    Args:
        thickness: In m, as a profile. It lies in the plane of the centerline, and on a helix along
            the radius.
        width: In m, as a profile. It lies square to the thickness: along z for a plane centerline.
        fillet: The radius, in m, on both sides where the beam meets the outline of a body; by
            default there is none.
        shear_factor: The share of the area that resists shear; 5/6 by default.
        twist: The angle of the section about the centerline, in rad, as a profile; 0 by default.

    Example:
        >>> tapered = jb.Rectangle(thickness=[0.0006, 0.0003], width=0.008)
    """

    _: KW_ONLY
    thickness: Varying = field(converter=as_profile, metadata=_SIZE)
    width: Varying = field(converter=as_profile, metadata=_SIZE)
    fillet: Array | None = field(
        default=None, converter=optional_array, metadata=number(Dimension.LENGTH, implied=0.0)
    )

    def _rules(self) -> Iterator[Rule]:
        if self.fillet is not None:
            yield Rule("fillet", ~(self.fillet < 0), "must not be negative.")

    def _shape(self, u: Array) -> shapes.Shape:
        return Box(values_at(self.thickness, u), values_at(self.width, u))


class Circle(Section):
    """A solid round bar or wire.

    Args:
        diameter: In m, as a profile.
        shear_factor: The share of the area that resists shear; 9/10 by default.
        twist: An angle about the centerline, in rad, which changes nothing in a round section.

    Example:
        >>> wire = leaf.replace({"section": jb.Circle(diameter=0.002)})
        >>> print(f"{jb.solve(wire)['end.ky'][0]:.0f} N/m")  # 3E (π d⁴ / 64) / L³
        471 N/m
    """

    _: KW_ONLY
    diameter: Varying = field(converter=as_profile, metadata=_SIZE)

    def _shape(self, u: Array) -> shapes.Shape:
        return Ring(values_at(self.diameter, u) / 2, xp.zeros(np.shape(u)))


class Tube(Section):
    """A round tube.

    Args:
        diameter: The outer one, in m, as a profile.
        wall: Its thickness, in m, as a profile; at most half of the diameter.
        shear_factor: The share of the area that resists shear. By default it falls from 9/10 for
            a solid bar to 1/2 for a thin wall.
        twist: An angle about the centerline, in rad, which changes nothing in a round section.

    Example:
        >>> tube = jb.Tube(diameter=0.006, wall=0.0005)
    """

    _: KW_ONLY
    diameter: Varying = field(converter=as_profile, metadata=_SIZE)
    wall: Varying = field(converter=as_profile, metadata=_SIZE)

    def _rules(self) -> Iterator[Rule]:
        if isinstance(self.wall, Profile) and isinstance(self.diameter, Profile):
            # Profiles that cross only somewhere are found once the geometry is worked out.
            wall, diameter = self.wall.values.max(), self.diameter.values.max()
            yield Rule("wall", ~((wall > diameter / 2) & (diameter > 0)), THICK_WALL)

    def _shape(self, u: Array) -> shapes.Shape:
        radius = values_at(self.diameter, u) / 2
        return Ring(radius, radius - values_at(self.wall, u))


class Custom(Section):
    """Any section, by its properties, each of which is a profile. It has no stresses.

    Args:
        area: In m².
        i_in_plane: The second moment of area for bending in the plane of the centerline, in m⁴.
        i_out_of_plane: That for bending out of it, in m⁴.
        torsion_constant: Saint-Venant's J, in m⁴. Without both this and `i_out_of_plane`, the part
            can be loaded and judged in its plane only.
        shear_factor: The share of the area that resists shear; 5/6 by default.
        twist: The angle of the section about the centerline, in rad, as a profile; 0 by default.

    Example:
        >>> bar = leaf.replace({"section": jb.Custom(area=2e-5, i_in_plane=1e-12)})
        >>> print(f"{jb.solve(bar)['end.ky'][0]:.0f} N/m")  # 3EI / L³
        600 N/m
    """

    _: KW_ONLY
    area: Varying = field(converter=as_profile, metadata=profile(Dimension.AREA, positive=True))
    i_in_plane: Varying = field(converter=as_profile, metadata=_SECOND_MOMENT)
    i_out_of_plane: Varying | None = field(
        default=None, converter=optional_profile, metadata=_SECOND_MOMENT
    )
    torsion_constant: Varying | None = field(
        default=None, converter=optional_profile, metadata=_SECOND_MOMENT
    )

    def _shape(self, u: Array) -> shapes.Shape:
        # One that is left out is never read, but for the outline: that of a square, then.
        others = (own or self.i_in_plane for own in (self.i_out_of_plane, self.torsion_constant))
        integrals = self.area, self.i_in_plane, *others
        return shapes.Properties(tuple(values_at(integral, u) for integral in integrals))


SECTIONS: dict[str, type[Section]] = {
    "rectangle": Rectangle,
    "circle": Circle,
    "tube": Tube,
    "custom": Custom,
}
SOLIDS = (Box, Ring)
"""The shapes that have stresses. Each is made from its two `dimensions`."""


def shape_at(section: Section, u: Array) -> shapes.Shape:
    return section._shape(u)


def has_stresses(section: Section) -> bool:
    return not isinstance(section, Custom)


def lacking_across(section: Section) -> list[str]:
    """The keys that it needs to say how stiff it is across the plane."""
    names = ("i_out_of_plane", "torsion_constant") if isinstance(section, Custom) else ()
    return [name for name in names if getattr(section, name) is None]


def fillet_of(section: Section) -> Array | None:
    return section.fillet if isinstance(section, Rectangle) else None


def is_round(section: Section) -> bool:
    return isinstance(section, Circle | Tube)


def is_twisted(section: Section) -> bool:
    return section.twist is not None and not is_round(section)


def twist_at(section: Section, u: Array) -> Array:
    return (
        values_at(section.twist, u)
        if section.twist and is_twisted(section)
        else xp.zeros(np.shape(u))
    )
