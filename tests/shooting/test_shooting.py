"""The numerics on their own, with no beam in sight."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from jaxbeam.continuation.following import follow
from jaxbeam.continuation.path import Outcome
from jaxbeam.runtime.native import largest
from jaxbeam.shooting import blocks
from jaxbeam.shooting.bounded import least_squares
from jaxbeam.shooting.implicit import as_roots
from jaxbeam.shooting.peak import peak
from jaxbeam.shooting.problem import Problem, Segment
from jaxbeam.shooting.stages import STAGE_FRACTIONS, STAGES
from jaxbeam.shooting.stepper import StagedDopri8


def test_the_stepper_is_diffraxs_dopri8():
    def integrate(solver, args):
        term = diffrax.ODETerm(lambda t, y, _: jnp.array([y[1], -jnp.sin(y[0]) * (1 + t)]))
        saveat = diffrax.SaveAt(ts=[0.6, 2.0])
        return diffrax.diffeqsolve(term, solver, 0, 2, 0.5, jnp.ones(2), args, saveat=saveat).ys

    assert_allclose(STAGE_FRACTIONS[1:], diffrax.Dopri8.tableau.c, rtol=1e-15)
    staged = integrate(StagedDopri8(), jnp.zeros(STAGES))
    assert_allclose(staged, integrate(diffrax.Dopri8(), None), atol=1e-13)


# The longest products grow, and need pivoting.
@pytest.mark.parametrize("lasts", [[1], [5], [20], [3, 4, 19], [0, 2, 4, 6, 8, 10, 12, 14, 16]])
def test_block_solve_and_its_transpose_match_a_dense_solve(lasts):
    rng, n, capacity, count = np.random.default_rng(0), 4, 20, lasts[-1]
    members = np.array([[0, *np.add(lasts[:-1], 1)], lasts], int).T
    transfers = rng.normal(size=(capacity, n, n))
    conditions = rng.normal(size=(len(lasts) * n, members.size * n))
    rhs = rng.normal(size=(capacity + 1, n, 2))
    dense = -np.eye((count + 1) * n)
    for i in range(count):
        dense[(i + 1) * n : (i + 2) * n, i * n : (i + 1) * n] = transfers[i]
    at_ends = np.kron(np.eye(count + 1)[members.ravel()], np.eye(n))
    dense[(members[:, :1] * n + np.arange(n)).ravel()] = conditions @ at_ends
    system = blocks.Blocks(conditions, jnp.array(transfers), members)
    for solve, matrix in ((blocks.solve, dense), (blocks.solve_transposed, dense.T)):
        expected = np.linalg.solve(matrix, rhs[: count + 1].reshape(-1, 2))
        assert_allclose(solve(system, jnp.array(rhs))[: count + 1].reshape(-1, 2), expected)


def test_block_solve_survives_growth_that_overflows_a_product():
    count, growth = 400, 3.0
    cosh, sinh = np.cosh(growth), np.sinh(growth)
    transfers = jnp.tile(jnp.array([[cosh, sinh], [sinh, cosh]]), (count, 1, 1))
    system = blocks.Blocks(jnp.eye(4)[::2], transfers, np.array([[0, count]]))
    rhs = jnp.zeros((count + 1, 2, 1)).at[0].set(1.0)
    values = blocks.solve(system, rhs)[:, 0, 0]
    edge = np.arange(count + 1)
    assert_allclose(values, np.exp(-growth * edge) + np.exp(-growth * edge[::-1]), atol=1e-13)


class Periodic(Problem):
    """y' = load gain t - y + c with y(0) = y(1) and y(0) = 0: coupled ends, and an unknown c."""

    gain: jax.Array
    freedoms = 1

    def slope(self, state, coefficients, load):
        return jnp.stack([load * self.gain * coefficients - state[0] + state[1], 0 * state[1]])

    def after_jump(self, state, jump, load):
        return state

    def boundary(self, ends, load):
        first, last = ends[0]
        return jnp.stack([first[0] - last[0], first[0]])[None]

    def magnitude(self, states):
        return largest(states, axis=0) + 1.0

    def reach(self, change):
        return jnp.zeros(())


def test_coupled_ends_and_an_extra_unknown():
    def constant(gain):
        times = (np.arange(8)[:, None] + STAGE_FRACTIONS) / 8
        segments = Segment(np.full(8, 1 / 8), np.zeros(8), times)
        problem = Periodic(segments, np.array([[0, 8]]), np.False_, None, gain)
        path = follow(
            problem, np.zeros((9, 2)), np.array([0.0, 1.0]), np.float64(1e-10), False, True
        )
        return as_roots(problem, path.loads, path.states)[-1, 0, 1], path.outcome

    (value, outcome), slope = jax.value_and_grad(constant, has_aux=True)(jnp.array(2.0))
    assert outcome == Outcome.FINISHED
    assert_allclose([value / 2, slope], -1 / (np.e - 1), rtol=1e-10)


@pytest.mark.parametrize("rate", [1.3, 2.9, 7.0])
def test_peak_has_the_value_and_derivatives_of_the_true_maximum(rate):
    def highest(rate):  # x exp(-rate x) peaks at 1 / rate
        return peak(lambda rate, x: x * jnp.exp(-rate * x), rate)

    assert_allclose(highest(rate), 1 / (np.e * rate), rtol=1e-9)
    assert_allclose(jax.grad(highest)(rate), -1 / (np.e * rate**2), rtol=1e-7)
    assert_allclose(jax.hessian(highest)(rate), 2 / (np.e * rate**3), rtol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_step_is_least_squares_in_the_box_and_not_a_clipped_one(seed):
    rng = np.random.default_rng(seed)
    matrix, rhs = rng.normal(size=(20, 20)), 3 * rng.normal(size=20)
    low, high = np.where(rng.random(20) < 0.7, -0.3, -np.inf), rng.uniform(-0.2, 1, 20)
    ours = jax.jit(least_squares)(matrix, rhs, low, high)
    assert_allclose(ours, lsq_linear(matrix, rhs, (low, high), "bvls", tol=1e-14).x, atol=1e-9)
    assert abs(ours - np.clip(np.linalg.solve(matrix, rhs), low, high)).max() > 0.1
