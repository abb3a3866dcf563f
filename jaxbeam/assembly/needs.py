"""How many segments `solver.method` needs, as a multiple of the default's at its own tolerance."""

from typing import Any

from jax.core import eval_context

from jaxbeam.continuation.step_control import loosest_tolerance
from jaxbeam.model.settings import MAX_SEGMENTS, Solver
from jaxbeam.runtime.arrays import is_traced, xp
from jaxbeam.shooting.stages import TUNED, error_order

_USUAL_TOLERANCE = 1e-8
_MOST_ROOM = 64
_MOST_BOUNDED = 512


def _need(method: Any, tolerance: Any) -> Any:
    """Fitted to trials."""
    if method == TUNED:
        return (_USUAL_TOLERANCE / tolerance) ** (1 / 7)
    order = error_order(method) - 1
    return 0.5 / order * xp.minimum(tolerance, loosest_tolerance(method)) ** (-1 / order)


def first_need(solver: Solver) -> Any:
    return _need(solver.method, solver.tolerance)


def room_factor(solver: Solver) -> float:
    """For a traced solve, which cannot add room, nor ask a traced tolerance."""
    if solver.method == TUNED or solver.bounds is not None:
        return 1
    tolerance = _USUAL_TOLERANCE if is_traced(solver.tolerance) else float(solver.tolerance)
    with eval_context():
        return min(max(float(_need(solver.method, tolerance)), 1), _MOST_ROOM)


def most_segments(solver: Solver) -> int:
    """A low order would soon ask for more than the dense matrix of a bounded step can hold."""
    is_dense = solver.bounds is not None and solver.method != TUNED
    return _MOST_BOUNDED if is_dense else 2 * MAX_SEGMENTS
