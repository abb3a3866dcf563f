"""Count the unstable directions of a conservative problem (Wittrick and Williams, 1971).

    unstable = Σ over members of those within the member + those of the form left at the nodes

The second variation is written in positions q and forces p together, so that a rigid direction is
merely one of zero compliance. Eliminating the edges one by one leaves its signs unchanged
(Sylvester), and every force variable brings one negative sign of its own, which is discounted.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.native import each, index_of_largest, placed, product, put, take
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


def _within_members(problem: Problem, states: States, system: Blocks) -> tuple[Array, MorseIndex]:
    """With what is left of each member: a form in its first position and its last force."""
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

    def along(member: Array, carry: tuple[Array, MorseIndex]) -> tuple[Array, MorseIndex]:
        first, last = take(problem.members, member)
        nothing = -jnp.asarray(np.eye(2 * d, k=d) + np.eye(2 * d, k=-d))
        form, counted = lax.fori_loop(first, last, absorb, (nothing, carry[1]))
        return put(carry[0], member, form), counted

    count = len(problem.members)
    return each(
        count, along, (jnp.zeros((count, 2 * d, 2 * d)), blank_morse_index(problem.capacity))
    )


def _at_nodes(problem: Problem, states: States, system: Blocks, forms: Array) -> Array:
    """The form in each member's last force, and then in the motions that the nodes allow.

    The forces come first since a member's compliance may be all but infinite, and so a good pivot.
    A condition on forces is the virtual work of one motion, so its coefficients show how each end
    moves in it. Any other condition holds a position, and gets a variable that counts for nothing.
    """
    d, count, n = problem.freedoms, len(forms), states.shape[1]
    size = 2 * d * count
    rows = system.conditions.reshape(count, n, count, 2, n)[:, : 2 * d].reshape(size, count, 2, n)

    def add(member: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        form, weights = carry
        own, (first, last), left = take((jnp.moveaxis(rows, 0, 2), problem.members, forms), member)
        edges = jnp.stack([first, last])
        # As a loop each is worked out once; inline, XLA would do so again for each use.
        at_first, at_last = lax.map(
            lambda at: problem.from_conjugates(take(states, at[0]), at[1]), (edges, own)
        )
        first_moves, last_moves = -at_first[:, d:], at_last[:, d:]
        carried = product(first_moves, left[:d])
        stiffness = product(at_first[:, :d] + carried[:, :d], first_moves.T)
        stiffness += product(at_last[:, :d], last_moves.T)
        place, motions = d * member, d * count
        form = placed(
            form,
            (motions, motions, form[motions:, motions:] + stiffness),
            (motions, place, 2 * (carried[:, d:] + last_moves)),
            (place, place, left[d:, d:]),
        )
        return form, weights + (abs(first_moves) + abs(last_moves)).sum(axis=1)

    form, weights = each(count, add, (jnp.zeros((3 * d * count,) * 2), jnp.zeros(size)))
    return (form + form.T) / 2 + jnp.eye(len(form)) * jnp.pad(weights == 0, (d * count, 0))


def morse_index(problem: Problem, states: States, system: Blocks) -> MorseIndex:
    """A member's conditions must begin with one for each position at each of its two ends."""
    forms, counted = _within_members(problem, states, system)
    form = _at_nodes(problem, states, system, forms)
    _, negatives, size = _condense(form, len(form))
    unstable = counted.unstable + negatives - problem.freedoms * len(forms)
    return MorseIndex(unstable, counted.log_determinant + size, counted.strain)


def crossing(before: MorseIndex, after: MorseIndex) -> Scalar:
    """The share of a short step at which the determinant, or its root if multiple, is zero."""
    order = jnp.maximum(abs(after.unstable - before.unstable), 1)
    return 1 / (1 + jnp.exp((after.log_determinant - before.log_determinant) / order))
