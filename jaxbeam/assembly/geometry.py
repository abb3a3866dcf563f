"""The unloaded part as arrays at the nodes of each segment: all that measures need of a case."""

from functools import partial

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.model.case import Case
from jaxbeam.model.centerline import curve_of
from jaxbeam.model.profile import Formula, values_at
from jaxbeam.model.schema import children
from jaxbeam.model.section import SOLIDS, Section, is_round, shape_at, twist_at
from jaxbeam.model.shapes import Solid
from jaxbeam.runtime.arrays import is_traced, on_host, repeat_last, stack_last, xp
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODE_WEIGHTS
from jaxbeam.shooting.mesh import within


class Sections(eqx.Module):
    """What stresses depend on, besides the loads. Profiles are polynomials within a segment, so
    their values at its nodes give them exactly."""

    dimensions: Float[Array, "segment node 2"]
    twist: Float[Array, "segment node"]
    curvature: Float[Array, "segment node"]
    """That for which the stresses are corrected."""
    strength: Float[Array, "segment node"]
    solid: Int[Array, ""]
    """Which of the `solids` it is."""
    solids: tuple[type[Solid], ...] = eqx.field(static=True)
    """Those that a kernel must hold the code of."""
    exact_section: Section | None
    exact_strength: Formula | None
    """A user's function is no polynomial, so it goes into the kernel as it is."""


class Geometry(eqx.Module):
    """`centre`, `halves` and `curvature` are in units of the beam's length."""

    centre: Float[Array, "segment node 3"]
    halves: Float[Array, "segment node 2"]
    """Half of the thickness, and of the width."""
    curvature: Float[Array, "segment node"]
    is_round: Bool[Array, ""]
    volume: Float[Array, ""]
    mass: Float[Array, ""]
    sections: Sections


def _geometry(case: Case, edges: Array, capacity: int, shared: bool) -> Geometry:
    curve, section, material = curve_of(case.centerline), case.section, case.material
    u = within(edges[:-1, None], edges[1:, None], NODE_FRACTIONS)
    stations, shape, strength = curve.at(u), shape_at(section, u), material.yield_strength
    volumes = shape.area * NODE_WEIGHTS * xp.diff(edges)[:, None] * curve.length
    density = 0.0 if material.density is None else values_at(material.density, u)
    # A custom section has no stresses, so any solid may stand in for it.
    solid = shape if isinstance(shape, Solid) else SOLIDS[0](*shape.extent)
    solids = SOLIDS if shared else (type(solid),)
    has_function = any(isinstance(part, Formula) for part in children(section).values())
    padded = partial(repeat_last, count=capacity)
    return Geometry(
        centre=padded(stations.position / curve.length),
        halves=padded(stack_last(*shape.extent) / (2 * curve.length)),
        curvature=padded(stations.curvature * curve.length),
        is_round=xp.array(is_round(section)),
        volume=volumes.sum(),
        mass=(volumes * density).sum(),
        sections=Sections(
            dimensions=padded(stack_last(*solid.dimensions)),
            twist=padded(twist_at(section, u)),
            curvature=padded(stations.curvature * case.analysis.curvature_correction),
            strength=padded(xp.ones(u.shape) if strength is None else values_at(strength, u)),
            solid=xp.array(solids.index(type(solid))),
            solids=solids,
            exact_section=section if has_function and solid is shape else None,
            exact_strength=strength if isinstance(strength, Formula) else None,
        ),
    )


_traced_geometry = jax.jit(_geometry, static_argnums=(2, 3))


def geometry_of(case: Case, edges: Array, shared: bool = False) -> Geometry:
    """If `shared`, every section has the same structure, and so the same kernels."""
    if is_traced((case, edges)):
        return _traced_geometry(case, edges, edges.size - 1, shared)
    in_use = np.flatnonzero(np.diff(edges))[-1] + 1
    return _geometry(on_host(case), on_host(edges)[: in_use + 1], edges.size - 1, shared)
