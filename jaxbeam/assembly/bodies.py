"""The bodies of a part, or what is fixed to the ends of a single beam: their solids and masses."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly import placing
from jaxbeam.assembly.regions import Region, moments_of, region_of
from jaxbeam.model.body import GROUND
from jaxbeam.model.case import Case
from jaxbeam.model.mass import Massive
from jaxbeam.model.profile import values_at
from jaxbeam.model.section import shape_at
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.model.support import ENDS
from jaxbeam.runtime.arrays import xp

if TYPE_CHECKING:
    from jaxbeam.assembly.part import PlacedBeam

_ALONG = xp.linspace(0, 1, 33)


class Prism(NamedTuple):
    """An outline with its depth, half of which lies on either side of the body's `point`."""

    region: Region
    point: Float[Array, " 3"]
    depth: Array

    def distance(self, points: Float[Array, "*place 3"], in_plan: Any = False) -> Array:
        """Negative inside. `in_plan` it is as seen from above."""
        beside = self.region.distance(points[..., :2])
        above = abs(points[..., 2] - self.point[2]) - self.depth / 2
        outside = safe_sqrt(xp.maximum(beside, 0.0) ** 2 + xp.maximum(above, 0.0) ** 2)
        return xp.where(in_plan, beside, outside + xp.minimum(xp.maximum(beside, above), 0.0))


class Mass(NamedTuple):
    """Each is None where the case says nothing of it."""

    mass: Array | None = None
    center: Array | None = None
    inertia: Array | None = None


def body_tables(case: Case) -> dict[str, Massive]:
    return {**case.bodies} if case.beams else {end: getattr(case.supports, end) for end in ENDS}


def place_of_body(case: Case, name: str) -> str:
    return f"{'bodies' if case.beams else 'supports'}.{name}"


def holders_of(beam: "PlacedBeam") -> tuple[str | None, ...]:
    """The names of what its two ends are fixed to, as in `body_tables`."""
    return ENDS if beam.full.table is None else beam.layout.bodies


def stock_of(case: Case, beams: list["PlacedBeam"], name: str) -> tuple[Array, Array]:
    """The depth and the density of a body: from the top tables, or else from its first beam."""
    if not case.beams:
        beam, u = beams[0], xp.array([1.0 * ENDS.index(name)])
    else:
        beam, u = next((own for own in beams if name in holders_of(own)), beams[0]), _ALONG
    top = getattr(case.section, "width", None) or getattr(case.section, "diameter", None)
    depths = shape_at(beam.section, u).extent[1] if top is None else values_at(top, u)
    density = getattr(case.material, "density", None) or beam.material.density
    return depths.max(), xp.zeros(()) if density is None else values_at(density, u).mean()


def prisms_of(case: Case, beams: list["PlacedBeam"]) -> dict[str, Prism]:
    prisms = {}
    for name, table in body_tables(case).items():
        if table.outline is None:
            continue
        point = placing.point_of(case, name)
        if not case.beams:
            tip = beams[0].at(xp.array(1.0 * ENDS.index(name))).position
            point = placing.in_space(getattr(case.supports, name).about, tip)
        depth = stock_of(case, beams, name)[0]
        prisms[name] = Prism(region_of(table.outline, point[:2]), point, depth)
    return prisms


def _completed(given: Mass, prism: Prism, density: Array) -> Mass:
    area, centroid, spread = moments_of(prism.region)
    mass = density * prism.depth * area if given.mass is None else given.mass
    spread = xp.pad(spread, (0, 1)) + np.diag([0.0, 0.0, 1.0]) * prism.depth**2 / 12
    return Mass(
        mass,
        xp.append(centroid, prism.point[2]) if given.center is None else given.center,
        mass * (xp.trace(spread) * np.eye(3) - spread) if given.inertia is None else given.inertia,
    )


def masses_of(case: Case, beams: list["PlacedBeam"], prisms: dict[str, Prism]) -> dict[str, Mass]:
    """An outline gives whatever its table leaves out. The ground has no mass."""
    tables = {name: table for name, table in body_tables(case).items() if name != GROUND}
    masses = {name: Mass(own.mass, own.center, own.inertia) for name, own in tables.items()}
    for name in (name for name in masses if name in prisms):
        masses[name] = _completed(masses[name], prisms[name], stock_of(case, beams, name)[1])
    return masses
