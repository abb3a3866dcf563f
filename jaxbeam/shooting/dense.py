"""The solution between the edges, as one polynomial a segment.

    y(s) = y[i] + ∫ slope(y) ds

Picard's iteration on this, at Gauss points and in Chebyshev series (Clenshaw and Norton, 1963),
starts from diffrax's interpolant and raises it to the accuracy of the step.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev, legendre

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_blocks
from jaxbeam.shooting.problem import BLOCK, Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stages import stepper

NODES = 9
"""They give a polynomial of one degree above the order of the step."""
SWEEPS = 4
"""Each gains an order, which makes up for the interpolant's lack and leaves a margin."""
_SWEEPS_FROM_CHORD = 10
"""A method that is not tuned starts from the straight line between the ends."""
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(NODES)
NODE_FRACTIONS = (_GAUSS_POINTS + 1) / 2
NODE_WEIGHTS = _GAUSS_WEIGHTS / 2

# From slopes at the nodes to the Chebyshev series of their integral, and to its values there.
_INTEGRAL = chebyshev.chebint(
    np.linalg.inv(chebyshev.chebvander(_GAUSS_POINTS, NODES - 1)), lbnd=-1, scl=0.5
)
_AT_NODES = chebyshev.chebvander(_GAUSS_POINTS, NODES)
_THROUGH_NODES = np.pad(np.linalg.inv(_AT_NODES[:, :-1]), ((0, 1), (0, 0)))
_SLOPES = _AT_NODES[:, :-1] @ chebyshev.chebder(_THROUGH_NODES, scl=2)
_RAMP = np.pad([0.5, 0.5], (0, NODES - 1))
_CONSTANT = np.eye(NODES + 1)[0]

Series = Float[Array, "*segment term state"]


def series(problem: Problem, coefficients: Any, states: States, load: Scalar) -> Series:
    """Chebyshev series of the states. `coefficients` are tabulated at `NODE_FRACTIONS`."""
    return _series(problem, load, (problem.segments, coefficients, states[:-1]))


def series_in_use(problem: Problem, coefficients: Any, states: States, load: Scalar) -> Series:
    """The same, at no cost for spare segments, but with forward derivatives only."""
    given = problem.segments, coefficients, states[:-1]
    return map_blocks(partial(_series, problem, load), given, BLOCK, problem.used)


def _series(problem: Problem, load: Scalar, own: tuple[Segment, Any, States]) -> Series:
    """Diffrax's interpolant is less accurate than its step. Each sweep integrates the slopes of the
    last approximation, holding both ends, and gains one order.
    """
    segments, coefficients, entries = own
    dense = problem.step(segments, entries, load)
    entry, end = dense["y0"][:, None], dense["y1"][:, None]
    given = jax.tree.map(lambda array: jnp.moveaxis(array, (1, 0), (-2, -1)), coefficients)

    def sweep(_: Array, terms: Float[Array, "state term segment"]) -> Array:
        slopes = problem.slope(_applied(_AT_NODES, terms), given, load)
        terms = segments.width * _applied(_INTEGRAL, slopes)
        missing = end - entry - terms.sum(axis=1, keepdims=True)
        return terms + _CONSTANT[:, None] * entry + _RAMP[:, None] * missing

    if not problem.is_tuned:
        chord = _CONSTANT[:, None] * entry + _RAMP[:, None] * (end - entry)
        return lax.fori_loop(0, _SWEEPS_FROM_CHORD, sweep, chord).T
    interpolant = stepper().interpolation_cls(t0=0.0, t1=1.0, **dense)
    start = _applied(_THROUGH_NODES, jax.vmap(interpolant.evaluate, 0, 1)(NODE_FRACTIONS))
    return lax.fori_loop(0, SWEEPS, sweep, start).T


def _applied(matrix: np.ndarray, values: Array) -> Array:
    return jnp.einsum("ij,sjn->sin", matrix, values)


def evaluate(terms: Series, fraction: Array) -> State:
    """The state at a fraction of one segment, by Clenshaw's recurrence."""
    x = 2 * fraction - 1
    current, following = terms[-1], 0.0
    for index in range(NODES - 1, 0, -1):
        current, following = terms[index] + 2 * x * current - following, current
    return terms[0] + x * current - following


def interpolation(fractions: Array) -> Float[Array, "*place node"]:
    """The weights of the values at the nodes, in the polynomial through them."""
    return evaluate(_THROUGH_NODES, fractions[..., None])  # pyright: ignore[reportArgumentType]


def continued(table: Array, fractions: np.ndarray) -> Array:
    """Of each segment at these `fractions` and then at the nodes, with those outside it made good.

    Kvaerno's methods have a stage beyond the segment, where there may be a jump or no beam at all.
    They get the polynomial through the nodes.
    """
    places = np.append(fractions, NODE_FRACTIONS)
    if not (outside := (places < 0) | (places > 1)).any():
        return table
    flat = table.reshape(*table.shape[:2], -1)
    middle = flat[:, -NODES // 2, None]  # taken off, so that a constant stays exact
    weights = chebyshev.chebvander(2 * places - 1, NODES) @ _THROUGH_NODES
    beyond = middle + xp.matmul(weights, flat[:, -NODES:] - middle)
    return xp.where(outside[:, None], beyond, flat).reshape(table.shape)


def at_nodes(terms: Series) -> Float[Array, "*segment node state"]:
    return xp.matmul(_AT_NODES, terms)


def through_nodes(values: Float[Array, "*segment node state"]) -> Series:
    return xp.matmul(_THROUGH_NODES, values)


def slopes_at_nodes(values: Float[Array, "*segment node state"]) -> Array:
    """With respect to the fraction of the segment."""
    return xp.matmul(_SLOPES, values)
