"""A critical point from four points before it, as a differentiable function of the problem.

    k = 1 / (φ · F_y⁻¹ D φ) = 0

k is the stiffness of the buckling mode φ, from inverse iteration, and D weighs its turning. It is a
test function (Seydel, 2010), smooth through bifurcations and limit points alike.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.shooting.implicit import solve_linearised
from jaxbeam.shooting.problem import Problem, Scalar, States

STENCIL = 2e-4 * np.arange(1.0, 5.0)
"""Relative distances from the critical point: clear of rounding, and near enough for a cubic."""


def extrapolation(problem: Problem, points: Array, loads: Array) -> Float[Array, " point"]:
    """The weights of four points in the critical one, as a cubic in the stiffness of its mode."""

    def weighted(states: States, change: States) -> States:
        drags = jax.vmap(problem.drag)(states[:-1]) * problem.segments.viscosity[:, None, None]
        return jnp.pad(jnp.einsum("sij,sj->si", drags, change[:-1]), ((1, 0), (0, 0)))

    frozen, nearest, load = lax.stop_gradient((problem, points[0], loads[0]))

    def sharpen(_: Any, mode: States) -> States:
        mode = solve_linearised(frozen, nearest, load, lax.stop_gradient(weighted(nearest, mode)))
        return mode / abs(mode).max()

    mode = jnp.cos(np.arange(nearest.size)).reshape(nearest.shape)
    mode = lax.stop_gradient(lax.fori_loop(0, 3, sharpen, mode))
    forcing = lax.stop_gradient(weighted(nearest, mode))

    def stiffness(states: States, load: Scalar) -> Scalar:
        return 1 / frozen.turning_product(mode, solve_linearised(problem, states, load, forcing))

    values = jax.vmap(stiffness)(points, loads)
    others = ~np.eye(STENCIL.size, dtype=bool)
    gaps = jnp.where(others, values - values[:, None], 1.0)
    return jnp.where(others, values / gaps, 1.0).prod(axis=1)
