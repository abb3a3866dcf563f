"""The load of the first critical point, as a differentiable function of the problem.

    k(load) = 1 / (φ · F_y⁻¹ D φ) = 0

k is the stiffness of the buckling mode φ, from inverse iteration, and D weighs its turning. It is a
test function (Seydel, 2010), smooth through bifurcations and limit points alike. The value comes
from the path follower, or from bisection on the count of unstable directions; k gives its slope.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.native import choose, largest, one_by_one, single_xla_call
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.shooting import newton
from jaxbeam.shooting.implicit import as_roots, solve_linearised
from jaxbeam.shooting.jacobian import linearise_once
from jaxbeam.shooting.morse import blank_morse_index, crossing, morse_index
from jaxbeam.shooting.problem import Problem, Scalar, States

_FARTHEST_REACH, _FARTHEST_LOAD = 1.5, 1e12
"""A tangent says little beyond a turn of a radian; one that does not turn needs an end too."""
_STENCIL = 2e-4 * np.arange(1.0, 5.0)
"""Relative distances from the critical point: clear of rounding, and near enough for a cubic."""


@one_by_one
@single_xla_call
def extrapolate(problem: Problem, states: States, tangent: States, load: Scalar) -> Scalar:
    """The load at which the path's tangent first meets instability, or infinity if it never does.

    The tangent is followed only as far as it can be trusted.
    """
    farthest = jnp.minimum(_FARTHEST_REACH / problem.reach(tangent), _FARTHEST_LOAD)

    def probe(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        trial, (low, below), (high, above), _ = carry
        moved = states + trial * tangent
        linear = linearise_once(problem, moved, load + trial)
        counted = morse_index(problem, moved, linear.blocks)
        unstable = (counted.unstable > 0) | (largest(counted.strain) > 1.3)
        too_taut = ~unstable & ~(largest(linear.transfer_doubts()) < 1e-2)
        lower, upper = choose(
            unstable, ((low, below), (trial, counted)), ((trial, counted), (high, above))
        )
        low, high = lower[0], upper[0]
        trial = jnp.where(high < jnp.inf, (low + high) / 2, jnp.minimum(4 * low + 1, farthest))
        going = jnp.where(high < jnp.inf, high - low > 1e-5 * (load + high) + 1e-30, low < farthest)
        return trial, lower, upper, going & (~too_taut | (high < jnp.inf))

    blank = blank_morse_index(problem.capacity)
    start = (jnp.zeros(()), (jnp.zeros(()), blank), (jnp.full((), jnp.inf), blank), jnp.array(True))
    _, (low, below), (high, above), _ = lax.while_loop(lambda carry: carry[3], probe, start)
    estimate = load + low + (high - low) * crossing(below, above)
    return jnp.where(high < jnp.inf, jnp.where(above.unstable > 0, estimate, jnp.nan), jnp.inf)


@one_by_one
@single_xla_call
def _step_back(
    problem: Problem, states: States, tangent: States, load: Scalar, distance: Scalar
) -> tuple[States, Scalar]:
    """The point of the path that lies a relative `distance` before the given one."""
    magnitude = problem.magnitude(states)
    change = -distance / newton.relative(tangent, magnitude)
    request = newton.Request(
        tolerance=jnp.array(1e-9),
        floor=magnitude,
        normal=tangent / magnitude**2,
        drag=jnp.zeros(()),
        fading_drag=jnp.zeros(()),
        wander=jnp.zeros(()),
        trust=jnp.ones(()),
        most_iterations=jnp.array(newton.MAX_ITERATIONS),
    )
    result = newton.correct(problem, states + change * tangent, load + change, request)
    return result.states, result.load


def _interpolated(problem: Problem, points: Array, loads: Array, mode: States) -> Scalar:
    """Take the load as a cubic in the stiffness of the buckling mode, and read it off at zero."""

    def shove(states: States, change: States) -> States:
        drags = jax.vmap(problem.drag)(states[:-1]) * problem.segments.viscosity[:, None, None]
        return jnp.pad(jnp.einsum("sij,sj->si", drags, change[:-1]), ((1, 0), (0, 0)))

    frozen, nearest, load = lax.stop_gradient((problem, points[0], loads[0]))

    def sharpen(_: Any, mode: States) -> States:
        mode = solve_linearised(frozen, nearest, load, lax.stop_gradient(shove(nearest, mode)))
        return mode / abs(mode).max()

    mode = lax.stop_gradient(lax.fori_loop(0, 2, sharpen, lax.stop_gradient(mode)))
    forcing = lax.stop_gradient(shove(nearest, mode))

    def stiffness(states: States, load: Scalar) -> Scalar:
        return 1 / frozen.turning_product(mode, solve_linearised(problem, states, load, forcing))

    values = jax.vmap(stiffness)(points, loads)
    others = ~np.eye(_STENCIL.size, dtype=bool)
    gaps = jnp.where(others, values - values[:, None], 1.0)
    return jnp.where(others, values / gaps, 1.0).prod(axis=1) @ (
        loads - lax.stop_gradient(loads[0])
    )


@eqx.filter_custom_jvp
def _with_slope(inputs: tuple[Problem, States, States], value: Scalar, *known: Any) -> Scalar:
    """`value`, with the derivatives of the interpolation, which is not worked out without need."""
    return value


@_with_slope.def_jvp
@with_default_settings
def _critical_tangent(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Scalar, Scalar]:
    inputs, value, load, met, approach = primals
    problem = lax.stop_gradient(inputs[0])
    on_path, path_loads = jax.vmap(_step_back, (None, None, None, None, 0))(
        problem, approach.states, approach.tangent, approach.load, jnp.asarray(_STENCIL)
    )
    finite = jnp.isfinite(value)
    ahead = jnp.where(finite, value, load) * (1 - _STENCIL)
    loads = jnp.where(met, path_loads, ahead)
    on_path = jnp.where(met, on_path, lax.stop_gradient(inputs[1]))
    mode = jnp.where(
        met, approach.mode, jnp.cos(np.arange(on_path[0].size)).reshape(on_path[0].shape)
    )

    def surrogate(inputs: tuple[Problem, States, States]) -> Scalar:
        problem, states, tangent = inputs
        roots = as_roots(problem, jnp.where(met, loads, load), on_path)
        points = jnp.where(met, roots, states + (ahead - load)[:, None, None] * tangent)
        return _interpolated(problem, points, loads, mode)

    slope = eqx.filter_jvp(surrogate, (inputs,), (tangents[0],))[1]
    return _with_slope(inputs, *primals[1:]), slope * jnp.where(jnp.isnan(value), jnp.nan, finite)


def critical_load(
    problem: Problem, states: States, tangent: States, load: Scalar, path: Any
) -> Scalar:
    """That of the first critical point on `path`; with none, estimated from the point given."""
    met = path.critical.found > 0
    estimate = extrapolate(problem, states, tangent, load)
    value = jnp.where(
        met, path.critical.loads[0], jnp.where(problem.conservative, estimate, jnp.nan)
    )
    return _with_slope((problem, states, tangent), value, load, met, path.first_critical)
