"""The peaks of the stress and of the strain along the beams."""

from collections.abc import Callable, Hashable
from functools import partial, reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.assembly.geometry import Sections
from jaxbeam.measures.equilibria import place_between, spans, state_in
from jaxbeam.measures.steps import Parts, Steps
from jaxbeam.model.section import shape_at
from jaxbeam.model.shapes import Resultants, Solid
from jaxbeam.rods.arrays import Local
from jaxbeam.rods.plate_section import PlateStresses
from jaxbeam.rods.rod import Rod
from jaxbeam.rods.stress import LoadedSection, strain_criterion, worst_in_section
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.shooting.dense import through_nodes
from jaxbeam.shooting.peak import peak_and_ends
from jaxbeam.shooting.problem import State

Result = TypeVar("Result")
Columns = Float[Array, " column"]
"""Of the unloaded beam at one place: tangent, normal, dimensions, curvatures, what a stress is
divided by, Poisson's ratio, and the concentration. For a plate its compliances and terms follow."""
SectionLoads = tuple[Resultants, PlateStresses | None]
STRESS, OF_YIELD, STRAIN = xp.arange(3)
"""What a measure reads."""


def unloaded_columns(sections: Sections, local: Local, reads: Any) -> Columns:
    """Wherever the two are tabulated."""
    unit = xp.where(reads == STRAIN, sections.elasticity[..., 0], sections.strength)
    columns = [local.tangent, local.normal, sections.dimensions, sections.curvature]
    columns += [unit[..., None], sections.elasticity[..., 1:], sections.concentration]
    columns += [] if local.plate is None else [local.moment_compliance, local.plate]
    return xp.concatenate(columns, axis=-1)


def unloaded_terms(
    sections: Sections, rod: Rod, reads: Any = STRESS
) -> Float[Array, "segment term column"]:
    return through_nodes(unloaded_columns(sections, rod.interior, reads))


def section_loads(rod: Rod, state: State, local: Local) -> SectionLoads:
    loads, force, moment = rod.resultants(state, local), rod.scales.force, rod.scales.moment
    scales = (force, force, moment, force, moment, moment)
    loads = Resultants(*(v if v is None else v * s for v, s in zip(loads, scales, strict=True)))
    return loads, rod.plate_stresses(state, local)


def loads_at(rod: Rod, state: State, columns: Columns) -> SectionLoads:
    unused = jnp.zeros(3)
    local = Local(columns[:3], columns[3:6], unused, columns[15:18], unused, columns[18:])
    return section_loads(rod, state, local)


def concentrated(given: SectionLoads, factors: Float[Array, " 3"]) -> SectionLoads:
    """The loads that stress a plain section as these stress a root; see `Sections`."""
    (loads, plate), (stretching, twisting, bending) = given, factors
    plain = jnp.minimum(bending, 1.0)  # the shear in the middle feels no fillet
    own = zip(loads, (stretching, plain, bending, plain, twisting, stretching), strict=True)
    loads = Resultants(*(None if load is None else load * factor for load, factor in own))
    if plate is not None:
        torque = None if plate.torque is None else plate.torque * twisting
        raised = {
            name: getattr(plate, name) * bending for name in ("warping", "membrane", "relief")
        }
        plate = plate._replace(torque=torque, **raised)
    return loads, plate


def in_section(
    read: Callable[[LoadedSection], Result],
    sections: Sections,
    loads: SectionLoads,
    columns: Columns,
    u: Array,
) -> Result:
    exact, towards = sections.exact_section, (columns[8], columns[9])
    loads = concentrated(loads, columns[12:15])

    def of_solid(solid: Callable[..., Solid]) -> Result:
        return read(LoadedSection(solid(columns[6], columns[7]), loads[0], towards, loads[1]))

    if exact is None:
        return lax.switch(sections.solid, [partial(of_solid, solid) for solid in sections.solids])
    shape = shape_at(exact, u * sections.copies % 1)
    assert isinstance(shape, Solid)
    return read(LoadedSection(shape, loads[0], towards, loads[1]))


def _as_at_the_edges(loads: Resultants, plate: PlateStresses, wanted: Array) -> SectionLoads:
    """A plate's bending strain is even across its width, and only at the edges is it σ/E."""
    relief, stands = jnp.where(wanted, plate.relief, 0.0), plate.bending_axis
    loads = loads._replace(moment_z=loads.moment_z + stands * relief)
    if loads.moment_y is not None:
        loads = loads._replace(moment_y=loads.moment_y + (1 - stands) * relief)
    return loads, plate._replace(relief=plate.relief - relief)


def stress_at(
    sections: Sections, rod: Rod, state: State, columns: Columns, asked: tuple[Any, ...], u: Array
) -> Array:
    """The worst in one section. `asked` are the criterion, and what the measure reads."""
    criterion, reads = asked
    (loads, plate), unit, poisson = loads_at(rod, state, columns), columns[10], columns[11]
    criterion = jnp.where(reads == STRAIN, strain_criterion(poisson), criterion)
    narrowing = jnp.where((reads == STRAIN) & sections.plane_strain, 1 - poisson**2, 1.0)
    loads = loads._replace(moment_z=narrowing * loads.moment_z), plate
    if plate is not None:
        loads = _as_at_the_edges(loads[0], plate, reads == STRAIN)
    stress = in_section(partial(worst_in_section, criterion=criterion), sections, loads, columns, u)
    if (exact := sections.exact_strength) is not None:
        unit = jnp.where(reads == STRAIN, unit, exact(u * sections.copies % 1))
    return stress / jnp.where(reads == STRESS, 1.0, unit)


@jax.jit
def stress_between(inputs: Any, fraction: Array) -> Array:
    sections, rod, edges, series, unloaded, criterion, reads, low, high = inputs
    u, segment = place_between(edges, low, high, fraction)
    state, columns = (state_in(edges, terms, segment, u) for terms in (series, unloaded))
    stress = stress_at(sections, rod, state, columns, (criterion, reads), u)
    return jnp.where(sections.covers[segment], stress, 0.0)


@jit_heavy
def _peaks(
    sections: Sections,
    rod: Rod,
    edges: Array,
    series: Array,
    unloaded: Array,
    count: Array | None,
    criterion: Array,
    reads: Array,
    limits: Array,
) -> Float[Array, "step stretch 3"]:
    def at_step(series: Array) -> Array:
        def in_stretch(low: Array, high: Array) -> Array:
            inputs = (sections, rod, edges, series, unloaded, criterion, reads, low, high)
            return peak_and_ends(stress_between, inputs)

        peaks = jax.vmap(in_stretch)(limits[:-1], limits[1:])
        return jnp.where(spans(limits)[:, None], peaks, 0.0)

    return map_first(at_step, series, count)


def _even_strength(kinds: tuple[Sections, ...]) -> float | None:
    strength = kinds[0].strength
    is_even = strength.min() == strength.max() and not any(own.exact_strength for own in kinds)
    return float(strength.min()) if is_even else None


def lie_within(limits: Array, span: Array) -> Array:
    middles = (limits[:-1] + limits[1:]) / 2
    return (middles >= span[0]) & (middles <= span[1])


def stresses(steps: Steps, limits: Array, criterion: Array, reads: Array, span: Array) -> Parts:
    """The peak stress between each two `limits`, its share of the yield strength, or the strain.

    The stress at both limits comes too. An optimiser needs them apart, because the peak alone has
    a kink where it passes from one to the other. Outside the `span` they are zero.
    """

    kinds, strength = steps.geometry.sections, 1.0
    if steps.count is not None and reads == OF_YIELD and (even := _even_strength(kinds)):
        reads, strength = STRESS, even  # so that the two measures share their work

    def of_kind(sections: Sections) -> Array:
        unloaded = unloaded_terms(sections, steps.rod, reads)
        given = sections, steps.rod, steps.edges, steps.series, unloaded, steps.count
        return steps.by_stretch(partial(_peaks, *given, criterion, reads), limits)

    def key() -> Hashable:
        return stresses, steps.identity, criterion.tobytes(), int(reads), limits.tobytes()

    peaks = steps.remembered(key, lambda: reduce(xp.add, map(of_kind, kinds))) / strength
    peaks = xp.where(lie_within(limits, span)[:, None], peaks, 0.0)
    return peaks.reshape(len(peaks), -1) * steps.solved[:, None]
