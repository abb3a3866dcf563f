"""Cubic B-splines on rising knots, clamped at both ends, and their smoothing of data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.model.cubic import locate
from jaxbeam.runtime.arrays import combined_at, constant, is_traced, iterate, pick, xp

Controls = Float[Array, "control axis"]
Band = Float[Array, "control 4"]
"""A symmetric matrix: in each row the diagonal entry, and the three to its right."""
_OWN = np.arange(4)
"""The controls that act on a span, counted from its own number."""


def _basis(knots: Array, places: Array, of_slope: bool = False) -> tuple[Array, Array]:
    """The span of each place, and its four B-splines there (Cox and de Boor), or their slopes."""
    span, padded = locate(knots, places), xp.pad(knots, 2, mode="edge")
    near = pick(padded, span[:, None] + np.arange(6))
    values = xp.ones((places.size, 1))
    for degree in (1, 2, 3):
        low, high = near[:, 3 - degree : 3], near[:, 3 : 3 + degree]
        is_last = of_slope and degree == 3
        passed = values * (3 if is_last else places[:, None] - low) / (high - low)
        kept = -passed if is_last else values - passed
        values = xp.pad(kept, ((0, 0), (0, 1))) + xp.pad(passed, ((0, 0), (1, 0)))
    return span, values


def _applied(rows: Array, span: Array, controls: Controls) -> Array:
    return (rows[..., None] * pick(controls, span[:, None] + _OWN)).sum(axis=1)


def evaluate(
    knots: Array, controls: Controls, places: Array, of_slope: bool = False
) -> Float[Array, "place axis"]:
    span, values = _basis(knots, places, of_slope)
    return _applied(values, span, controls)


def _third_derivatives(knots: Array) -> Float[Array, "span 4"]:
    """Of the four B-splines of each span."""
    spans = knots.size - 1
    near = xp.pad(knots, 2, mode="edge")[np.arange(spans)[:, None] + np.arange(6)]
    rows = xp.ones((spans, 1))
    for degree in (1, 2, 3):
        rows = degree * rows / (near[:, 3 : 3 + degree] - near[:, 3 - degree : 3])
        rows = xp.pad(rows, ((0, 0), (1, 0))) - xp.pad(rows, ((0, 0), (0, 1)))
    return rows


def _factorised(band: Band) -> Band:
    """L D Lᵀ: in each row the pivot, and the three entries of L below it."""

    def eliminate(pending: Array, row: Array) -> tuple[Array, Array]:
        row = row - pending[0]
        below = row[1:] / row[0]
        reaching = xp.stack([xp.pad(row[i:], (0, i)) for i in (1, 2, 3)]) * below[:, None]
        return xp.pad(pending[1:], ((0, 1), (0, 0))) + reaching, xp.append(row[0], below)

    return lax.scan(eliminate, xp.zeros((3, 4)), band)[1]


def _substituted(factors: Band, right: Controls) -> Controls:
    def down(pending: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        row, value = given[0], given[1] - pending[0]
        return xp.pad(pending[1:], ((0, 1), (0, 0))) + row[1:, None] * value, value / row[0]

    def up(later: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        value = given[1] - (given[0][1:, None] * later).sum(axis=0)
        return xp.concatenate([value[None], later[:-1]]), value

    nothing = xp.zeros((3, right.shape[1]))
    halfway = lax.scan(down, nothing, (factors, right))[1]
    return lax.scan(up, nothing, (factors, halfway), reverse=True)[1]


def _band_solver(band: Band) -> Callable[[Controls], Any]:
    if is_traced(band):
        return partial(_substituted, _factorised(band))
    from scipy.linalg import solve_banded  # slow to import

    above = [np.roll(band[:, offset], offset) for offset in (3, 2, 1)]
    return partial(solve_banded, (3, 3), np.vstack([*above, band.T]), check_finite=False)


def smooth(
    knots: Array, places: Array, weights: Array, targets: Array, penalties: Array, ends: Array
) -> Controls:
    """Minimises Σ weight |r(place) - target|² + ∫ penalty |d³r/ds³|² ds, between fixed `ends`.

    There is one penalty for each span.
    """
    spans, count = knots.size - 1, knots.size + 2
    span, rows = _basis(knots, places)
    span, rows = xp.append(span, np.arange(spans)), xp.vstack([rows, _third_derivatives(knots)])
    weighted = rows * xp.append(weights, penalties * xp.diff(knots))[:, None]
    is_free = xp.asarray(np.arange(count) % (count - 1) > 0)[:, None]

    def gathered(terms: Array) -> Array:
        return combined_at("add", count, span[:, None] + _OWN, terms)

    def normal(values: Array) -> Controls:
        return is_free * gathered(weighted[..., None] * values[:, None])

    def product(controls: Controls) -> Controls:
        return normal(_applied(rows, span, is_free * controls)) + ~is_free * controls

    band = gathered(weighted[..., None] * xp.pad(rows, ((0, 0), (0, 3)))[:, _OWN[:, None] + _OWN])
    couples = is_free & (np.arange(count)[:, None] + _OWN < count - 1)
    roughly = _band_solver(constant(couples * band + ~is_free * (_OWN == 0)))

    def solve(_: object, right: Controls) -> Controls:
        # The band has lost digits that `product` keeps, and each pass wins back five or more.
        return iterate(lambda found: found + roughly(right - product(found)), 0 * right, 3)

    # From the straight line between the ends, on which the penalty vanishes.
    padded = xp.pad(knots, 2, mode="edge")
    greville = (padded[:-2] + padded[1:-1] + padded[2:]) / 3

    def line(place: Array) -> Array:
        return ends[0] + ((place - knots[0]) / (knots[-1] - knots[0]))[:, None] * (
            ends[1] - ends[0]
        )

    right = normal(xp.pad(targets - line(places), ((0, spans), (0, 0))))
    if not is_traced(right):
        return line(greville) + solve(None, right)
    return line(greville) + lax.custom_linear_solve(product, right, solve, symmetric=True)
