"""Carry a state across one segment, by the eighth-order method of Prince and Dormand (1981).

    k_i = h f(y + Σ_j a_ij k_j, coefficients at stage i),    y(h) = y + Σ_i b_i k_i

The tableau is diffrax's. Its embedded seventh-order result gives the estimate of the error.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any, ClassVar

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.native import put, take
from jaxbeam.shooting.stages import STAGE_FRACTIONS, STAGES

_TABLEAU = diffrax.Dopri8.tableau

# Row i combines the slopes so far into the input of stage i + 1, the last being the result.
_COMBINATIONS = np.array(
    [np.pad(row, (0, STAGES - len(row))) for row in (*_TABLEAU.a_lower, _TABLEAU.b_sol)]
)
_RESULTS = np.stack([_TABLEAU.b_sol, _TABLEAU.b_error])


class StagedDopri8(diffrax.AbstractSolver):
    """Diffrax's Dopri8 method, with `args` holding one entry for each stage.

    The coefficients of the equations are thereby worked out once per mesh, not once per Newton
    iteration. Unlike the stock solver, a step differentiates in both modes and to any order.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.Dopri8.interpolation_cls

    def across(
        self, slope: Callable[[Array, Any], Array], width: Array, start: Array, coefficients: Any
    ) -> tuple[Array, Array, dict[str, Any]]:
        """The end of one step, its error, and its dense data."""
        term = diffrax.ODETerm(lambda _, state, given: slope(state, given))
        return self.step(term, 0.0, width, start, coefficients, None, False)[:3]

    def order(self, terms: Any) -> int:
        return 8

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, take(args, 0))

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> tuple[Array, Array, dict[str, Any], None, diffrax.RESULTS]:
        width = terms.contr(t0, t1)

        def combine(weights: Any, increments: Array) -> Any:
            return (jnp.expand_dims(weights, range(1, increments.ndim)) * increments).sum(0)

        def advance(carry: tuple[Array, Array], stage: Any) -> tuple[tuple[Array, Array], None]:
            state, increments = carry
            index, fraction, weights, coefficients = stage
            slope = terms.vf(t0 + fraction * width, state, coefficients)
            increments = put(increments, index, width * slope)
            return (y0 + combine(weights, increments), increments), None

        stages = (np.arange(STAGES), STAGE_FRACTIONS, _COMBINATIONS, args)
        (y1, increments), _ = lax.scan(advance, (y0, jnp.zeros((STAGES, *y0.shape))), stages)
        error = combine(_TABLEAU.b_error, increments)
        return y1, error, {"y0": y0, "y1": y1, "k": increments}, None, diffrax.RESULTS.successful


def _spelt_out(weights: Any, increments: Array) -> Any:
    """Their weighted sum, in three chains that the processor can work on at once."""
    parts = [weights[stage] * increments[stage] for stage in range(len(increments))]
    first, second, third = (reduce(add, parts[chain::3]) for chain in range(3))
    return first + second + third


class NativeDopri8(StagedDopri8):
    """For `single_xla_call` code: faster, but with no dense output and no reverse derivatives."""

    passive: int
    """How many leading rows of the state have no effect on the slope."""

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any
    ) -> tuple[Array, Array, dict[str, Any], None, diffrax.RESULTS]:
        width, count = terms.contr(t0, t1), STAGES - 1  # the last serves only the dense output
        passive, active = y0[: self.passive], y0[self.passive :]

        def advance(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            state, increments = carry
            fraction, weights, given = take((STAGE_FRACTIONS, _COMBINATIONS, args), index)
            slope = terms.vf(t0 + fraction * width, jnp.concatenate([passive, state]), given)
            increments = put(increments, index, width * slope)
            return active + _spelt_out(weights, increments[:, self.passive :]), increments

        needed = jnp.where(width == 0, 0, count)  # such a segment only holds a point load
        increments = lax.fori_loop(0, needed, advance, (active, jnp.zeros((count, *y0.shape))))[1]

        def finish(row: Array, sums: Array) -> Array:
            return put(sums, row, take(sums, row) + _spelt_out(take(_RESULTS, row), increments))

        # As a loop these are vector instructions; inline, XLA works them out number by number.
        y1, error = lax.fori_loop(0, 2, finish, put(jnp.zeros((2, *y0.shape)), 0, y0))
        return y1, error, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
