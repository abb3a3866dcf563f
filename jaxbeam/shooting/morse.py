"""Count the unstable directions of a conservative problem, from its transfer matrices.

The second variation is written in positions q and forces p together, so that a rigid direction is
merely one of zero compliance. Eliminating the edges one by one leaves its signs unchanged
(Sylvester), and every force variable brings one negative sign of its own, which is discounted.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.runtime.arrays import (
    xp,
)
from jaxbeam.runtime.native import index_of_largest, placed, product, put, take
from jaxbeam.shooting.blocks import Blocks, eliminate
from jaxbeam.shooting.problem import Problem, Scalar, States


class MorseIndex(NamedTuple):
    unstable: Int[Array, ""]
    log_determinant: Scalar
    strain: Float[Array, " segment"]
    """Each segment must be short enough to be stable by itself, and is so while this is below 1."""


def blank_morse_index(segments: int) -> MorseIndex:
    return MorseIndex(xp.array(0), xp.zeros(()), xp.zeros(segments))


def _condense(form: Array, count: int) -> tuple[Array, Array, Scalar]:
    """Eliminate the first variables of a symmetric form.

    Gives what is left, the number of negative pivots, and the logarithm of their product's size.
    """

    def pivot_on(index: Array, carry: tuple[Array, Array, Scalar]) -> tuple[Array, Array, Scalar]:
        form, negatives, size = carry
        row = take(form, index)
        other = index_of_largest(row[:count], np.arange(count) > index)
        partner = take(form, other)
        own, cross, theirs = take(row, index), take(row, other), take(partner, other)
        # A diagonal may well be zero. Adding or taking away another variable is a congruence too.
        share = jnp.where((own + theirs) * cross < 0, -1.0, 1.0)
        share = jnp.where((index + 1 < count) & (abs(own) < abs(cross)), share, 0.0)
        pivot = own + share * (2 * cross + share * theirs)
        row += share * partner
        return form - row[:, None] * (row * (1 / pivot)), negatives + (pivot < 0), size * abs(pivot)

    form, negatives, size = lax.fori_loop(0, count, pivot_on, (form, jnp.array(0), jnp.ones(())))
    return form[count:, count:], negatives, jnp.log(size)


def morse_index(problem: Problem, states: States, system: Blocks) -> MorseIndex:
    """The conditions must be one for each position at the start, then the same at the end."""
    d = problem.freedoms
    # The variables: this edge's force and position, the first position, the next edge's force.
    coupling = np.eye(4 * d, k=d) * (np.arange(4 * d) < d)[:, None]
    coupling += coupling.T

    def absorb(index: Array, carry: tuple[Array, MorseIndex]) -> tuple[Array, MorseIndex]:
        so_far, counted = carry
        transfer = problem.from_conjugates(take(states, index), take(system.transfers, index))
        transfer = problem.to_conjugates(take(states, index + 1), transfer)
        forces = jnp.concatenate([transfer[d:, d:], transfer[d:, :d], jnp.eye(d)], axis=1)
        forces = eliminate(forces, d)
        stiffening, carrying = forces[:, d : 2 * d], forces[:, 2 * d :]
        compliance = product(transfer[:d, d:], carrying)
        form = placed(
            coupling,
            (0, 0, so_far[d:, d:]),
            (0, 2 * d, so_far[d:, :d]),
            (2 * d, 0, so_far[:d, d:]),
            (2 * d, 2 * d, so_far[:d, :d]),
            (d, d, stiffening),
            (d, 3 * d, -carrying),
            (3 * d, d, -carrying.T),
            (3 * d, 3 * d, -compliance),
        )
        so_far, negatives, size = _condense((form + form.T) / 2, 2 * d)
        # The trace holds the cosine of the angle that a buckling wave covers in the segment.
        strain = (d - sum(transfer[d + i, d + i] for i in range(d))) / 0.75
        return so_far, MorseIndex(
            counted.unstable + negatives - d,
            counted.log_determinant + size,
            put(counted.strain, index, jnp.maximum(strain, 0.0)),
        )

    nothing = -jnp.asarray(np.eye(2 * d, k=d) + np.eye(2 * d, k=-d))
    blank = blank_morse_index(problem.capacity)
    member, counted = lax.fori_loop(0, problem.used, absorb, (nothing, blank))

    def support(rows: Array, outward: float) -> tuple[Array, Array]:
        """The motions that an end allows, as rows, and its stiffness against them."""
        allowed = rows[:, d:]
        held = abs(allowed).max(axis=1) == 0
        return allowed, outward * product(rows[:, :d], allowed.T) + jnp.eye(d) * held

    at_start, start_stiffness = support(problem.from_conjugates(states[0], system.first[:d]), -1.0)
    last = problem.from_conjugates(take(states, problem.used), system.last[d : 2 * d])
    at_end, end_stiffness = support(last, 1.0)
    rows = product(at_start, member[:d])
    form = placed(
        np.zeros((3 * d, 3 * d)),
        (0, 0, start_stiffness + product(rows[:, :d], at_start.T)),
        (0, d, 2 * rows[:, d:]),
        (d, d, member[d:, d:]),
        (2 * d, d, 2 * at_end),
        (2 * d, 2 * d, end_stiffness),
    )
    _, negatives, size = _condense((form + form.T) / 2, 3 * d)
    return MorseIndex(
        counted.unstable + negatives - d, counted.log_determinant + size, counted.strain
    )


def crossing(before: MorseIndex, after: MorseIndex) -> Scalar:
    """The share of a short step at which the determinant, or its root if multiple, is zero."""
    order = jnp.maximum(abs(after.unstable - before.unstable), 1)
    return 1 / (1 + jnp.exp((after.log_determinant - before.log_determinant) / order))
