"""The diffrax solver that carries a state across one segment."""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.shooting.native import put, take

_TABLEAU = diffrax.Dopri8.tableau
STAGES = len(_TABLEAU.b_sol)
STAGE_FRACTIONS = np.concatenate([[0.0], _TABLEAU.c])
ERROR_ORDER = 8

# Row i combines the slopes so far into the input of stage i + 1, the last being the result.
_COMBINATIONS = np.array(
    [np.pad(row, (0, STAGES - len(row))) for row in (*_TABLEAU.a_lower, _TABLEAU.b_sol)]
)


class StagedDopri8(diffrax.AbstractSolver):
    """Diffrax's Dopri8 method, with `args` holding one entry for each stage.

    The coefficients of the equations are thereby worked out once per mesh, not once per Newton
    iteration. Unlike the stock solver, a step differentiates in both modes and to any order.
    """

    native: bool = False
    """For `native.whole` code: faster, but with no dense output and no reverse derivatives."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = diffrax.Dopri8.interpolation_cls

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
            if not self.native:
                return (jnp.expand_dims(weights, range(1, increments.ndim)) * increments).sum(0)
            parts = [weights[stage] * increments[stage] for stage in range(len(increments))]
            return sum(parts[1:], parts[0])

        def advance(carry: tuple[Array, Array], stage: Any) -> tuple[tuple[Array, Array], None]:
            state, increments = carry
            index, fraction, weights, coefficients = stage
            slope = terms.vf(t0 + fraction * width, state, coefficients)
            increments = put(increments, index, width * slope)
            return (y0 + combine(weights, increments), increments), None

        count = STAGES - self.native  # only the dense output needs the last stage
        stages = (np.arange(STAGES), STAGE_FRACTIONS, _COMBINATIONS[:, :count], args)
        start = (y0, jnp.zeros((count, *y0.shape)))
        if self.native:  # a segment that only holds a point load needs no stage at all
            needed = jnp.where(width == 0, 0, count)
            y1, increments = lax.fori_loop(
                0, needed, lambda index, carry: advance(carry, take(stages, index))[0], start
            )
        else:
            (y1, increments), _ = lax.scan(advance, start, stages)
        error = combine(_TABLEAU.b_error[:count], increments)
        return y1, error, {"y0": y0, "y1": y1, "k": increments}, None, diffrax.RESULTS.successful
