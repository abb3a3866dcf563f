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
from jaxbeam.model.section import shape_at
from jaxbeam.model.shapes import Fibre, Resultants, Solid, safe_sqrt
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


class LoadedSection(NamedTuple):
    shape: Solid
    loads: Resultants
    curvature: Array

    def fibre(self, height: Array) -> Fibre:
        return self.shape.fibre(self.loads, self.curvature, height)


def resultants_at(beam: Beam, rod: Rod, state: State, u: Array) -> Resultants:
    axial, shear_y, moment_z = rod.resultants(state, beam.local(u))
    force, moment = rod.scales.force, rod.scales.moment
    return Resultants(axial * force, shear_y * force, moment_z * moment)


def section_at(beam: Beam, rod: Rod, state: State, u: Array) -> LoadedSection:
    shape = shape_at(beam.case.section, u)
    assert isinstance(shape, Solid)
    curvature = beam.curve.at(u).curvature * beam.case.analysis.curvature_correction
    return LoadedSection(shape, resultants_at(beam, rod, state, u), curvature)


def worst_in_section(section: LoadedSection, criterion: Array) -> Array:
    def equivalent(section: LoadedSection, place: Array) -> Array:
        axial, bending, shear = section.fibre(2 * place - 1)
        normal = axial + bending
        square = criterion[1] * normal**2 + criterion[2] * shear**2
        return criterion[0] * abs(normal) + safe_sqrt(square)

    return peak(equivalent, section)


def section_fields(section: LoadedSection) -> dict[str, Array]:
    axial, bending, shear = section.fibre(jnp.array([-1.0, 1.0]))
    normal = axial + bending
    # Of two fibres that are stressed alike, the one in tension.
    highest = jnp.argmax(abs(normal) + 1e-9 * normal)
    centre = normal[highest] / 2
    radius = safe_sqrt(centre**2 + shear[highest] ** 2)
    worst = jax.vmap(worst_in_section, (None, 0))(section, jnp.stack(list(CRITERIA.values())))
    return {
        "stress.bending": abs(bending).max(),
        "stress.torsion": jnp.zeros(()),
        "stress.sigma1": centre + radius,
        "stress.sigma2": centre - radius,
    } | dict(zip(CRITERIA, worst, strict=True))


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
