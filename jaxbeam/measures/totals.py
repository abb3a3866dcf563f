"""Measures of the part as a whole, and of the solve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbeam.measures.equilibria import spans
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.arrays import Local
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import is_traced, pick, xp
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.shooting import dense
from jaxbeam.shooting.peak import highest, peak
from jaxbeam.shooting.problem import Scalar, State


class Straining(NamedTuple):
    """In the rod's own units."""

    energy_density: Float[Array, "step segment node"]
    axial_force: Float[Array, "step segment node"]
    moments: Float[Array, "step segment node 3"]
    """About the section's x, y and z."""


@jit_heavy
def straining(rod: Rod, series: Array) -> Straining:
    def at_node(state: State, local: Local) -> Straining:
        loads = rod.resultants(state, local)
        moments = (0.0 if own is None else own for own in (*loads[4:], loads.moment_z))
        return Straining(rod.energy_density(state, local), loads.axial, jnp.stack([*moments]))

    return jax.vmap(jax.vmap(jax.vmap(at_node)), (0, None))(dense.at_nodes(series), rod.interior)


@jit_light
def _in_joints(rod: Rod, states: Array) -> PerStep:
    def at_step(states: Array) -> Scalar:
        lasts = jax.tree.map(lambda array: array[1::2], (rod.hub_states(states), rod.ends))
        return jax.vmap(rod.joint_energy)(states[rod.members[:, 1]], *lasts).sum()

    return jax.vmap(at_step)(states)


def energy(steps: Steps) -> PerStep:
    rod = steps.rod
    integrals = straining(rod, steps.series).energy_density @ dense.NODE_WEIGHTS
    total = integrals @ rod.segments.width
    if (
        rod.links
        and rod.ends.tie
        and (is_traced(in_joints := rod.ends.tie.is_joint) or in_joints.any())
    ):
        total = total + _in_joints(rod, steps.states)
    return total * rod.scales.moment * steps.solved


@jit_light
def _greatest_squares(displacements: Float[Array, "step segment term axis"]) -> Array:
    def squared(terms: dense.Series, fraction: Array) -> Scalar:
        return jnp.sum(dense.evaluate(terms, fraction) ** 2)

    return jax.vmap(jax.vmap(lambda terms: peak(squared, terms)))(displacements)


def deflection(steps: Steps) -> PerStep:
    peaks = _greatest_squares(steps.series[..., steps.rod.kinds[0]])
    largest = highest(xp.where(spans(steps.edges), peaks, 0.0))
    return safe_sqrt(largest) * steps.rod.scales.length * steps.solved


def length(steps: Steps) -> PerStep:
    return steps.geometry.length * steps.solved


def volume(steps: Steps) -> PerStep:
    return steps.geometry.volume * steps.solved


def mass(steps: Steps) -> PerStep:
    return steps.geometry.mass * steps.solved


def load_factor(steps: Steps) -> PerStep:
    return steps.load_factor * ~steps.rod.preloading * steps.solved


def iterations(steps: Steps) -> PerStep:
    return pick(steps.path.iterations, steps.row) * steps.solved
