"""The solved states, and what can be read from them without the case."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.continuation.path import Path
from jaxbeam.measures.peak import highest, peak
from jaxbeam.model.cubic import locate
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.runtime.native import take
from jaxbeam.shooting import dense
from jaxbeam.shooting.implicit import solve_linearised
from jaxbeam.shooting.mesh import NARROWEST, within
from jaxbeam.shooting.problem import Scalar, State, States

PerStep = Float[Array, " step"]
# Beyond this, in units of EI/L³, a stiffness is a rigid constraint seen through rounding errors.
_RIGID = 5e10
JUST_BEHIND = 3 * NARROWEST
"""A step back in u that leads `segment_at` from an edge to the segment before it."""


class Equilibria(NamedTuple):
    rod: Rod
    edges: Float[Array, " edge"]
    path: Path
    """All that was solved for, with states that are differentiable."""
    row: Int[Array, " step"]
    """The rows of the path that are the steps."""

    @property
    def load_factor(self) -> PerStep:
        return self.path.loads[self.row]

    @property
    def states(self) -> Float[Array, "step edge state"]:
        return self.path.states[self.row]

    def rows(self, index: np.ndarray) -> "Equilibria":
        return self._replace(row=self.row[index])

    @property
    def solved(self) -> PerStep:
        """1 or NaN. Multiplying by it spoils the derivatives of a failed step too."""
        return jnp.where(self.row < self.path.reached, 1.0, jnp.nan)


def spans(edges: Array) -> Array:
    """Which segments have a length; the others part coinciding breaks, or are not in use."""
    return jnp.diff(edges) > NARROWEST


def outermost(edges: Array) -> tuple[Array, Array]:
    real = spans(edges)
    return jnp.argmax(real), real.size - 1 - jnp.argmax(real[::-1])


def segment_at(edges: Array, u: Array) -> Array:
    """At a break, the segment after it."""
    index = locate(edges, u + 2 * NARROWEST)
    return jnp.clip(index, *outermost(edges))


def place_between(edges: Array, low: Array, high: Array, fraction: Array) -> tuple[Array, Array]:
    """A place within a stretch, and its segment."""
    u = within(low, high, fraction)
    # Looking a little behind keeps the very end of a stretch out of the next one.
    return u, segment_at(edges, u - jnp.where(fraction > 0.5, JUST_BEHIND, 0.0))


def state_in(edges: Array, series: dense.Series, segment: Array, u: Array) -> State:
    width = edges[segment + 1] - edges[segment]
    fraction = (u - edges[segment]) / jnp.where(width > 0, width, 1.0)
    return dense.evaluate(series[segment], fraction)


@jit_heavy
def series_of(solved: Equilibria) -> Float[Array, "step segment term state"]:
    rod = solved.rod
    # Step by step, so that the work and its derivatives stay in the processor's cache.
    return lax.map(
        lambda at: dense.series(rod, rod.interior, *at), (solved.states, solved.load_factor)
    )


def _by_direction(solved: Equilibria, values: Float[Array, "step 6"]) -> tuple[PerStep, ...]:
    return tuple(values.T * solved.solved)


@jit_light
def end_motions(solved: Equilibria, end: Array) -> tuple[PerStep, ...]:
    rod = solved.rod

    def motion(states: States, load: Scalar) -> Array:
        edge = end * rod.used
        return rod.motion(states[edge], rod.ends.arm[end], rod.windings(states, load)[edge])

    motions = jax.vmap(motion)(solved.states, solved.load_factor)
    return _by_direction(solved, motions * rod.scales.motions)


@jit_light
def probe_motions(solved: Equilibria, series: Array, u: Array) -> tuple[PerStep, ...]:
    rod, segment = solved.rod, segment_at(solved.edges, u)

    def motion(series: dense.Series, states: States, load: Scalar) -> Array:
        state = state_in(solved.edges, series, segment, u)
        return rod.motion(state, jnp.zeros(3), rod.windings(states, load)[segment])

    motions = jax.vmap(motion)(series, solved.states, solved.load_factor)
    return _by_direction(solved, motions * rod.scales.motions)


def _end_wrench(rod: Rod, edges: Array, states: States, load: Scalar, end: Array) -> Array:
    """All that acts on an end is what the section just inside its point loads carries."""
    first, last = outermost(edges)
    entry = rod.after_jump(states[first], take(rod.segments.jump, first), load)
    state = jnp.where(end == 0, entry, states[last + 1])
    return (2 * end - 1) * rod.wrench(state, rod.ends.arm[end])


@jit_light
def end_wrenches(solved: Equilibria, end: Array) -> tuple[PerStep, ...]:
    wrenches = jax.vmap(_end_wrench, (None, None, 0, 0, None))(
        solved.rod, solved.edges, solved.states, solved.load_factor, end
    )
    return _by_direction(solved, wrenches * solved.rod.scales.wrenches + 0.0)


@jit_light
def end_stiffness(solved: Equilibria, end: Array, direction: Array) -> PerStep:
    """Nudge the end in one direction: the change in what acts there, over the change in motion."""
    rod = solved.rod
    row = end * len(rod.directions) + jnp.argmax(jnp.array(rod.directions) == direction)
    unit = jnp.zeros(solved.states.shape[1:]).at[0, row].set(1.0)

    def at_step(states: States, load: Scalar) -> Scalar:
        edge = end * rod.used

        def observed(changed: States) -> tuple[Scalar, Scalar]:
            motion = rod.motion(changed[edge], rod.ends.arm[end], rod.windings(states, load)[edge])
            return _end_wrench(rod, solved.edges, changed, load, end)[direction], motion[direction]

        push, give = jax.jvp(observed, (states,), (solve_linearised(rod, states, load, unit),))[1]
        rigid = abs(push) >= _RIGID * abs(give)
        return jnp.where(rigid, jnp.inf, push / jnp.where(rigid, 1.0, give))

    stiffness = jax.vmap(at_step)(solved.states, solved.load_factor)
    return stiffness * (rod.scales.wrenches / rod.scales.motions)[direction] * solved.solved


@jit_light
def energy(solved: Equilibria, series: Array) -> PerStep:
    rod = solved.rod
    density = jax.vmap(jax.vmap(jax.vmap(rod.energy_density)), (0, None))
    integrals = density(dense.at_nodes(series), rod.interior) @ dense.NODE_WEIGHTS
    return integrals @ rod.segments.width * rod.scales.moment * solved.solved


@jit_light
def deflection(solved: Equilibria, series: Array) -> PerStep:
    def squared(terms: dense.Series, fraction: Array) -> Scalar:
        return (dense.evaluate(terms, fraction)[solved.rod.kinds[0]] ** 2).sum()

    peaks = jax.vmap(jax.vmap(lambda terms: peak(squared, terms)))(series)
    largest = highest(jnp.where(spans(solved.edges), peaks, 0.0))
    return safe_sqrt(largest) * solved.rod.scales.length * solved.solved


@jit_light
def counters(solved: Equilibria) -> tuple[PerStep, PerStep]:
    return solved.load_factor * solved.solved, solved.path.iterations[solved.row] * solved.solved
