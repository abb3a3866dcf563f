"""Derivatives checked against differences."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

import jaxbeam as jb


def differences(function, point, direction, step=1e-3):
    """Fourth-order central differences."""
    far_back, back, ahead, far_ahead = (
        np.asarray(function(point + k * step * direction)) for k in (-2, -1, 1, 2)
    )
    return (8 * (ahead - back) - (far_ahead - far_back)) / (12 * step)


def assert_derivatives_match(case, names, seed=0):
    """Along random directions in which every number of the case moves."""
    case = case.replace({"solver.tolerance": 1e-11})
    point, rebuild = ravel_pytree(case)
    rng = np.random.default_rng(seed)

    def measures(numbers):
        solution = jb.solve(rebuild(numbers))
        return jnp.stack([solution[name][-1] for name in names])

    # The ends of a profile's u, and loads at an end, must stay where they are.
    direction = 0.2 * point * rng.normal(size=point.size) * (point != 1)
    values, exact = jax.jvp(measures, (point,), (direction,))
    assert_allclose(exact / values, differences(measures, point, direction) / values, atol=2e-7)
    weights = rng.normal(size=len(names)) / values
    gradient = jax.grad(lambda numbers: weights @ measures(numbers))(point)
    assert_allclose(gradient @ direction, weights @ exact, rtol=1e-8)
