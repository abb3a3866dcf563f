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
from jaxbeam.runtime.arrays import repeat_last
from jaxbeam.runtime.native import largest
from jaxbeam.shooting import blocks
from jaxbeam.shooting.bounded import least_squares
from jaxbeam.shooting.implicit import as_roots
from jaxbeam.shooting.links import NO_HUB, links_of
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


def random_hubs(rng, joined, hubs):
    """The members that are joined come first, and every hub has one."""
    pairs = rng.choice([NO_HUB, *range(joined, joined + hubs)], (joined, 2))
    pairs[:hubs, 0] = joined + np.arange(hubs)
    return (*map(tuple, pairs.tolist()), *[(NO_HUB, NO_HUB)] * hubs)


# The longest products grow, and need pivoting.
@pytest.mark.parametrize(
    ("lengths", "hubs", "shared"),
    [
        *(([length], 0, shared) for length in (1, 20) for shared in (None, True)),
        ([3, 1, 14], 1, False),
        ([2, 1, 3, 1, 1, 2, 1, 1, 2], 3, True),
        ([1] * 18, 7, False),
    ],
)
def test_block_solve_and_its_transpose_match_a_dense_solve(lengths, hubs, shared):
    rng, n, w, capacity = np.random.default_rng(0), 5, 3, 40
    lasts = np.cumsum(np.add(lengths, 1)) - 1
    members, count = np.stack([lasts - lengths, lasts], axis=1), lasts[-1]
    joints = random_hubs(rng, len(lengths) - hubs, hubs)
    links = None if shared is None else links_of(joints, shared)
    transfers, rhs = rng.normal(size=(capacity, n, n)), rng.normal(size=(capacity + 1, n, 2))
    ends = rng.normal(size=(len(lengths), 2, 2 * w, n + w))
    dense = np.zeros((count + 1, n, count + 1, n))
    for i in set(range(count)) - set(lasts):
        dense[i + 1, :, i], dense[i + 1, :, i + 1] = transfers[i], -np.eye(n)
    for member, side in np.ndindex(members.shape):
        end, edge, row = ends[member, side], members[member, side], members[member, 0]
        rows = slice(w, n) if side else slice(w)
        dense[row, rows, edge] += end[: n - w if side else w, :n]
        if (hub := joints[member][side]) == NO_HUB:
            end[w:], end[:, n:] = 0, 0
            continue
        at_hub = members[hub, 0]
        dense[row, rows, at_hub, :w] += end[: n - w if side else w, n:]
        dense[at_hub, :w, edge] += end[w:, :n]
        dense[at_hub, :w, at_hub, :w] += end[w:, n:]
    dense, room = dense.reshape((count + 1) * n, -1), len(links.order) if links else 1
    ends = repeat_last(ends if links else ends[..., :w, :n], room)
    system = blocks.Blocks(ends, jnp.array(transfers), repeat_last(members, room), links)
    for solve, matrix in ((blocks.solve, dense), (blocks.solve_transposed, dense.T)):
        expected = np.linalg.solve(matrix, rhs[: count + 1].reshape(-1, 2))
        found = jax.jit(solve)(system, rhs)[: count + 1].reshape(-1, 2)
        assert_allclose(found, expected, rtol=1e-7, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("shape", ["chain", "star", "satellites", "ring"])
def test_the_front_stays_small_however_many_members_there_are(shape):
    count = 200
    pairs = {
        "chain": [(i, i + 1) for i in range(count - 1)],
        "star": [(0, 1)] * count,
        "satellites": [(0, i) for i in range(1, count)],
        "ring": [(i, (i + 1) % count) for i in range(count)],
    }[shape]
    pairs = np.random.default_rng(0).permutation(pairs) + len(pairs)
    hubs = (*map(tuple, pairs.tolist()), *[(NO_HUB, NO_HUB)] * np.unique(pairs).size)
    links = links_of(hubs, False)
    assert links.slots <= 3 and sorted(links.order) == list(range(len(hubs)))


def test_block_solve_survives_growth_that_overflows_a_product():
    count, growth = 400, 3.0
    cosh, sinh = np.cosh(growth), np.sinh(growth)
    transfers = jnp.tile(jnp.array([[cosh, sinh], [sinh, cosh]]), (count, 1, 1))
    system = blocks.Blocks(
        jnp.tile(jnp.eye(1, 2), (1, 2, 1, 1)), transfers, np.array([[0, count]]), None
    )
    rhs = jnp.zeros((count + 1, 2, 1)).at[0].set(1.0)
    values = blocks.solve(system, rhs)[:, 0, 0]
    edge = np.arange(count + 1)
    assert_allclose(values, np.exp(-growth * edge) + np.exp(-growth * edge[::-1]), atol=1e-13)


class Returning(Problem):
    """y' = load gain t - y + c with y(0) = y(1) = 0, and an unknown constant c."""

    gain: jax.Array
    freedoms = 1

    def slope(self, state, coefficients, load):
        return jnp.stack([load * self.gain * coefficients - state[0] + state[1], 0 * state[1]])

    def after_jump(self, state, jump, load):
        return state

    def end_conditions(self, end, state, hub, load):
        return state[:1]

    def magnitude(self, states):
        return largest(states, axis=0) + 1.0

    def reach(self, change):
        return jnp.zeros(())


def test_an_unknown_constant_and_its_derivative():
    def constant(gain):
        times = (np.arange(8)[:, None] + STAGE_FRACTIONS) / 8
        segments = Segment(np.full(8, 1 / 8), np.zeros(8), np.zeros(8), times)
        problem = Returning(segments, np.array([[0, 8]]), None, None, np.False_, None, gain)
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


def test_peaks_at_an_end_beside_it_and_on_a_kink_are_found():
    places = np.array([-0.3, 0, 3e-5, 1e-3, 0.05, 0.5, 0.61, 0.93, 1 - 2e-4, 1, 1.2])
    beyond = abs(places - np.clip(places, 0, 1))
    smooth = jax.vmap(lambda at: peak(lambda at, x: jnp.cos(2 * (x - at)), at))(places)
    assert_allclose(smooth, np.cos(2 * beyond), rtol=1e-9)
    kinked = jax.vmap(lambda at: peak(lambda at, x: 1 - abs(x - at), at))(places)
    assert_allclose(kinked, 1 - beyond, atol=2e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_step_is_least_squares_in_the_box_and_not_a_clipped_one(seed):
    rng = np.random.default_rng(seed)
    matrix, rhs = rng.normal(size=(20, 20)), 3 * rng.normal(size=20)
    low, high = np.where(rng.random(20) < 0.7, -0.3, -np.inf), rng.uniform(-0.2, 1, 20)
    ours = jax.jit(least_squares)(matrix, rhs, low, high)
    assert_allclose(ours, lsq_linear(matrix, rhs, (low, high), "bvls", tol=1e-14).x, atol=1e-9)
    assert abs(ours - np.clip(np.linalg.solve(matrix, rhs), low, high)).max() > 0.1
