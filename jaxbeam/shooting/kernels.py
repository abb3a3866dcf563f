"""The Jacobian of the shooting equations, solves with it, and its count, each as a kernel.

All but the first see only `Blocks`, so problems of one size share them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.native import one_by_one, single_xla_call
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import blocks, morse
from jaxbeam.shooting.blocks import Blocks, Columns
from jaxbeam.shooting.jacobian import LOAD_RATE, RESIDUAL, linearise_once
from jaxbeam.shooting.problem import Problem, Scalar, States


class Jacobian(NamedTuple):
    system: Blocks
    residual: States
    load_rate: States
    """The derivative of the residual with respect to the load."""
    errors: Float[Array, "segment n column"]
    """Of the transfers."""


@one_by_one
def _linearised(problem: Problem, states: States, load: Scalar) -> tuple[Blocks, Array, Array]:
    def tables(problem: Problem, states: States, load: Scalar) -> tuple[Blocks, Array, Array]:
        return linearise_once(problem, states, load)[1:]

    return problem.natively(tables)(problem, states, load)


def jacobian(problem: Problem, states: States, load: Scalar) -> Jacobian:
    system, sides, errors = _linearised(problem, states, xp.asarray(load))
    return Jacobian(system, sides[..., RESIDUAL], sides[..., LOAD_RATE], errors[..., :-2])


_solve = one_by_one(single_xla_call(blocks.solve))
solve_transposed = one_by_one(single_xla_call(blocks.solve_transposed))
_in_conjugates = one_by_one(single_xla_call(morse.in_conjugates), light=True)
_morse_index = one_by_one(single_xla_call(morse.morse_index))


def solve(system: Blocks, rhs: Columns) -> Columns:
    """Known ones share one kernel for as many columns as the two ends of a member need."""
    columns = rhs.shape[2]
    spare = max(rhs.shape[1] + 1 - columns, 0) if is_outermost() else 0
    return _solve(system, xp.pad(rhs, ((0, 0), (0, 0), (0, spare))))[..., :columns]


def morse_index(problem: Problem, states: States, system: Blocks) -> morse.MorseIndex:
    if system.positions > problem.freedoms:
        system = _in_conjugates(problem, states, system)
    return _morse_index(system)


def unit_responses(
    problem: Problem, states: States, load: Scalar, causes: Array
) -> Float[Array, "cause edge state"]:
    """To a unit of each of these entries of the flat residual, then of the load. No derivatives."""
    linear = jacobian(problem, states, load)
    units = np.arange(states.size).reshape(*states.shape, 1) == causes
    rhs = xp.concatenate([units, -linear.load_rate[..., None]], axis=-1)
    return xp.moveaxis(solve(linear.system, rhs), 2, 0)
