"""The Newton step of Khavvaji et al.: least squares inside a box.

    minimise |F_y Δy + F|   with   low <= Δy <= high

It is found by an active-set method (Stark and Parker, 1995), on the dense Jacobian.
"""

import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import block_diag, cho_factor, cho_solve
from jaxtyping import Array

from jaxbeam.shooting.blocks import Blocks
from jaxbeam.shooting.problem import States

_MAX_ROUNDS = 200
"""Each fixes or frees a bound; this ends a cycle that rounding could cause."""


def _dense(system: Blocks) -> Array:
    """Of a single member."""
    capacity, n, _ = system.transfers.shape
    matrix = jnp.pad(block_diag(*system.transfers), ((n, 0), (0, n)))
    matrix -= jnp.diag(jnp.arange((capacity + 1) * n) >= n)
    ends = (system.members[0, :, None] * n + jnp.arange(n)).ravel()
    return matrix.at[:n].set(0.0).at[:n, ends].add(system.conditions(0))


def least_squares(matrix: Array, rhs: Array, low: Array, high: Array) -> Array:
    """The x from `low` to `high` with the least |matrix x - rhs|, by an active-set method."""
    norms = jnp.linalg.norm(matrix, axis=0)
    matrix, low, high = matrix / norms, low * norms, high * norms
    gram, target = matrix.T @ matrix + 1e-14 * jnp.eye(rhs.size), matrix.T @ rhs

    def improve(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        x, fixed, rounds, _ = carry
        reduced = jnp.where(fixed[:, None] | fixed, jnp.eye(x.size), gram)
        step = cho_solve(cho_factor(reduced), jnp.where(fixed, 0.0, target - gram @ x))
        room = jnp.where(step != 0, (jnp.where(step > 0, high, low) - x) / step, jnp.inf)
        share = jnp.minimum(room.min(), 1.0)
        blocked = room <= share
        x = jnp.where(blocked, jnp.where(step > 0, high, low), x + share * step)
        # At the best point of this face, let go of the bound that holds x back the most.
        pull = jnp.where(
            fixed & (low < high), (target - gram @ x) * jnp.where(x <= low, 1, -1), 0.0
        )
        releasing = ~blocked.any() & (pull.max() > 1e-13 * abs(target).max())
        fixed = (fixed | blocked) & ~(releasing & (jnp.arange(x.size) == jnp.argmax(pull)))
        return x, fixed, rounds + 1, blocked.any() | releasing

    start = (jnp.clip(0.0, low, high), jnp.zeros(rhs.size, bool), jnp.array(0), jnp.array(True))
    return lax.while_loop(lambda c: c[3] & (c[2] < _MAX_ROUNDS), improve, start)[0] / norms


def keep_within(
    system: Blocks, residual: States, step: States, low: States, high: States
) -> tuple[States, Array]:
    """The Newton `step` if it lies from `low` to `high`, or else the best that does; and which."""
    in_use = jnp.arange(step.shape[0])[:, None] <= system.used
    low, high = jnp.where(in_use, low, -jnp.inf), jnp.where(in_use, high, jnp.inf)
    outside = ((step < low) | (step > high)).any()

    def bounded() -> States:
        change = least_squares(_dense(system), -residual.ravel(), low.ravel(), high.ravel())
        return change.reshape(step.shape)

    return lax.cond(outside, bounded, lambda: step), outside
