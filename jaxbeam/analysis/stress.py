"""Stresses within a section, and their peaks along the beam."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.analysis.equilibria import Equilibria, PerStep, segment_at, spans, state_in
from jaxbeam.analysis.peak import peak, peak_and_samples
from jaxbeam.model.case import Case
from jaxbeam.model.section import shape_at, twist_at
from jaxbeam.model.shapes import Fibre, Resultants, Solid, Sweep, safe_sqrt
from jaxbeam.rods.beam import Beam
from jaxbeam.rods.rod import Rod
from jaxbeam.shooting.mesh import within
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


def resultants_at(beam: Beam, rod: Rod, state: State, u: Array) -> Resultants:
    loads, force, moment = rod.resultants(state, beam.local(u)), rod.scales.force, rod.scales.moment
    scales = (force, force, moment, force, moment, moment)
    return Resultants(*(v if v is None else v * s for v, s in zip(loads, scales, strict=True)))


def section_at(beam: Beam, rod: Rod, state: State, u: Array) -> LoadedSection:
    shape, twist = shape_at(beam.case.section, u), twist_at(beam.case.section, u)
    assert isinstance(shape, Solid)
    curvature = beam.curve.at(u).curvature * beam.case.analysis.curvature_correction
    towards = curvature * jnp.cos(twist), -curvature * jnp.sin(twist)
    return LoadedSection(shape, resultants_at(beam, rod, state, u), towards)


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
    return jnp.concatenate(candidates).max()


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


@partial(jax.jit, static_argnames="of_yield")
def _stress_between(inputs: Any, fraction: Array, of_yield: bool) -> Array:
    case, rod, edges, series, criterion, low, high = inputs
    u = within(low, high, fraction)
    # Looking a little behind keeps the very end of a stretch out of the next one.
    segment = segment_at(edges, u - jnp.where(fraction > 0.5, 3e-12, 0.0))
    state = state_in(edges, series, segment, u)
    stress = worst_in_section(section_at(Beam(case), rod, state, u), criterion)
    return stress / case.material.yield_strength(u) if of_yield else stress


@partial(jax.jit, static_argnames=("of_yield", "with_edges"))
def stretch_peaks(
    case: Case,
    solved: Equilibria,
    series: Array,
    criterion: Array,
    limits: Float[Array, " limit"],
    of_yield: bool,
    with_edges: bool = False,
) -> Float[Array, "step stretch value"]:
    """The peak stress between each two `limits`, or its share of the yield strength.

    `with_edges` adds the stress at both limits. An optimiser needs them apart, because the peak
    alone has a kink where it passes from one to the other.
    """
    stress = partial(_stress_between, of_yield=of_yield)

    def in_stretch(series: Array, low: Array, high: Array) -> Array:
        inputs = (case, solved.rod, solved.edges, series, criterion, low, high)
        return jnp.append(*peak_and_samples(stress, inputs, np.arange(2.0 * with_edges)))

    peaks = jax.vmap(jax.vmap(in_stretch, (None, 0, 0)), (0, None, None))(
        series, limits[:-1], limits[1:]
    )
    return jnp.where(spans(limits)[:, None], peaks, 0.0) * solved.solved[:, None, None]


@partial(jax.jit, static_argnames="of_yield")
def peak_stress(
    case: Case, solved: Equilibria, series: Array, criterion: Array, of_yield: bool = False
) -> PerStep:
    return stretch_peaks(case, solved, series, criterion, solved.edges, of_yield).max(axis=(1, 2))


@jax.jit
def safety_factor(case: Case, solved: Equilibria, series: Array) -> PerStep:
    used = peak_stress(case, solved, series, CRITERIA["stress.von_mises"], of_yield=True)
    return jnp.where(used == 0, jnp.inf, 1 / jnp.where(used == 0, 1.0, used))
