"""Stresses within a section, and their peaks along the beam."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.envelope import blank_of
from jaxbeam.measures.equilibria import Equilibria, place_between, spans, state_in
from jaxbeam.measures.peak import greatest, peak, peak_and_samples
from jaxbeam.model.case import Case
from jaxbeam.model.profile import Profile, Varying
from jaxbeam.model.section import Section, shape_at, twist_at
from jaxbeam.model.shapes import Fibre, Resultants, Solid, Sweep, safe_sqrt
from jaxbeam.rods.rod import Local, Rod
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.shooting.dense import through_nodes
from jaxbeam.shooting.problem import State

# Each is a |σ| + sqrt(b σ² + c τ²) for its (a, b, c), so one compiled program serves them all.
CRITERIA = {
    "stress.von_mises": np.array([0.0, 1.0, 3.0]),
    "stress.principal": np.array([0.5, 0.25, 1.0]),
    "stress.tresca": np.array([0.0, 1.0, 4.0]),
}


_NORMAL, _SHEAR = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0])


class LoadedSection(NamedTuple):
    shape: Solid
    loads: Resultants
    curvature: tuple[Array, Array]
    """Towards the section's y and z."""

    def stresses(self, fibre: Fibre) -> tuple[Array, Array]:
        return self.shape.stresses(self.loads, self.curvature, fibre)


class Strip(NamedTuple):
    """All that the stresses need of a case; its centerline as one polynomial a segment."""

    section: Section
    strength: Varying
    terms: Float[Array, "segment term 7"]
    """The unloaded tangent and normal, and the curvature that the stresses are corrected for."""


@jit_light
def _strip_terms(curvature: Array, rod: Rod, corrected: Array) -> Array:
    bend = (corrected * curvature / rod.scales.length)[..., None]
    return through_nodes(jnp.concatenate([rod.interior.tangent, rod.interior.normal, bend], -1))


def strip_of(case: Case, solved: Equilibria) -> Strip:
    corrected = np.float64(case.analysis.curvature_correction)
    terms = _strip_terms(blank_of(case, solved.edges).curvature, solved.rod, corrected)
    return Strip(case.section, case.material.yield_strength or Profile(1.0), terms)


def resultants_at(rod: Rod, state: State, geometry: Float[Array, " 7"]) -> Resultants:
    unused = jnp.zeros(3)
    loads = rod.resultants(state, Local(geometry[:3], geometry[3:6], unused, unused, unused))
    force, moment = rod.scales.force, rod.scales.moment
    scales = (force, force, moment, force, moment, moment)
    return Resultants(*(v if v is None else v * s for v, s in zip(loads, scales, strict=True)))


def section_at(
    section: Section, rod: Rod, state: State, geometry: Array, u: Array
) -> LoadedSection:
    shape, twist = shape_at(section, u), twist_at(section, u)
    assert isinstance(shape, Solid)
    towards = geometry[6] * jnp.cos(twist), -geometry[6] * jnp.sin(twist)
    return LoadedSection(shape, resultants_at(rod, state, geometry), towards)


def worst_in_section(section: LoadedSection, criterion: Array) -> Array:
    def equivalent(section: LoadedSection, fibre: Fibre) -> Array:
        normal, shear = section.stresses(fibre)
        square = criterion[1] * normal**2 + criterion[2] * shear**2
        return criterion[0] * abs(normal) + safe_sqrt(square)

    def along(sweep: Sweep) -> Array:
        def at(inputs: tuple[LoadedSection, Array], place: Array) -> Array:
            return equivalent(inputs[0], sweep.fibre(inputs[0].shape, inputs[1], place))

        return jax.vmap(lambda label: peak(at, (section, label)))(sweep.labels)

    planar = section.loads.torque is None
    candidates = [along(sweep) for sweep in section.shape.sweeps(planar)]
    if not planar and (landmarks := section.shape.landmarks(section.loads)) is not None:
        candidates.append(equivalent(section, landmarks))
    return greatest(jnp.concatenate(candidates))


def _principal_stresses(section: LoadedSection) -> tuple[Array, Array]:
    """At the fibre of highest normal stress; of two alike, the one in tension."""
    loads = Resultants(*(0.0 if load is None else load for load in section.loads))
    bending = jnp.stack([-loads.moment_z, loads.moment_y])
    shear = jnp.stack([loads.shear_y, loads.shear_z]) * section.shape.extent[0]
    # Where the moment passes through zero, keep to the fibre of the stations beside it.
    unbent = abs(bending).max() <= 1e-6 * (abs(loads.torque) + abs(shear).max())
    direction = jnp.where(unbent, shear, bending)
    direction = jnp.where(abs(direction).max() > 0, direction, jnp.array([1.0, 0.0]))
    fibres = jax.vmap(section.shape.outermost)(jnp.stack([direction, -direction]))
    normal, shear = section.stresses(fibres)
    highest = jnp.argmax(abs(normal) + 1e-7 * normal)
    centre = normal[highest] / 2
    radius = safe_sqrt(centre**2 + shear[highest] ** 2)
    return centre + radius, centre - radius


def section_fields(section: LoadedSection) -> dict[str, Array]:
    everything = Resultants._fields
    parts = {
        "stress.bending": (("moment_y", "moment_z"), _NORMAL),
        "stress.torsion": (("torque",), _SHEAR),
    }
    parts |= {name: (everything, criterion) for name, criterion in CRITERIA.items()}
    loads = Resultants(
        *(
            None if load is None else load * np.array([name in kept for kept, _ in parts.values()])
            for name, load in zip(everything, section.loads, strict=True)
        )
    )
    worst = jax.vmap(
        lambda loads, criterion: worst_in_section(section._replace(loads=loads), criterion)
    )(loads, np.stack([criterion for _, criterion in parts.values()]))
    sigma1, sigma2 = _principal_stresses(section)
    return dict(zip(parts, worst, strict=True)) | {"stress.sigma1": sigma1, "stress.sigma2": sigma2}


@jax.jit
def _stress_between(inputs: Any, fraction: Array) -> Array:
    strip, rod, edges, terms, criterion, of_yield, low, high = inputs
    u, segment = place_between(edges, low, high, fraction)
    state, geometry = jnp.split(state_in(edges, terms, segment, u), [rod.size])
    stress = worst_in_section(section_at(strip.section, rod, state, geometry, u), criterion)
    return stress / jnp.where(of_yield, strip.strength(u), 1.0)


@jit_heavy
def stretch_peaks(
    strip: Strip,
    solved: Equilibria,
    series: Array,
    criterion: Array,
    of_yield: Array,
    limits: Float[Array, " limit"],
) -> Float[Array, "step part"]:
    """The peak stress between each two `limits`, or its share of the yield strength.

    The stress at both limits comes too. An optimiser needs them apart, because the peak alone has
    a kink where it passes from one to the other.
    """

    def at_step(series: Array) -> Array:
        terms = jnp.concatenate([series, strip.terms], axis=-1)

        def in_stretch(low: Array, high: Array) -> Array:
            inputs = (strip, solved.rod, solved.edges, terms, criterion, of_yield, low, high)
            return jnp.append(*peak_and_samples(_stress_between, inputs, np.arange(2.0)))

        peaks = jax.vmap(in_stretch)(limits[:-1], limits[1:])
        return jnp.where(spans(limits)[:, None], peaks, 0.0).ravel()

    return lax.map(at_step, series) * solved.solved[:, None]
