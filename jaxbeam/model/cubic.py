"""Piecewise cubic interpolation that is differentiable in its knots and values."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.arrays import is_traced, norm, pick, xp


def locate(knots: Array, place: Array) -> Array:
    """The interval that holds `place`; the first or last one beyond the knots."""
    if not is_traced((knots, place)):
        return xp.searchsorted(knots[1:-1], place, side="right")
    method = "compare_all" if knots.size <= 130 else "scan"  # which is faster, as measured
    return jnp.searchsorted(knots[1:-1], place, side="right", method=method)


def hermite(knots: Array, values: Array, slopes: Array, place: Array) -> tuple[Array, Array, Array]:
    """The value, and its first two derivatives. `values` may have a last axis of coordinates."""
    index, coordinates = locate(knots, place), (..., *[None] * (values.ndim - 1))
    low, first = pick(knots, index), pick(values, index)
    width, offset = (pick(knots, index + 1) - low)[coordinates], (place - low)[coordinates]
    secant = (pick(values, index + 1) - first) / width
    left, right, t = pick(slopes, index), pick(slopes, index + 1), offset / width
    square, cube = 3 * secant - 2 * left - right, t * (left + right - 2 * secant)
    return (
        first + offset * (left + t * (square + cube)),
        left + t * (2 * square + 3 * cube),
        (2 * square + 6 * cube) / width,
    )


def monotone_slopes(knots: Array, values: Array) -> Array:
    """Slopes with which the cubics never overshoot their values (Fritsch and Butland)."""
    widths = xp.diff(knots)
    secants = xp.diff(values) / widths
    if values.size == 2:
        return xp.repeat(secants, 2)
    before, after = secants[:-1], secants[1:]
    weight = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
    steady = before * after > 0
    blend = xp.where(steady, weight * after + (1 - weight) * before, 1.0)
    inner = xp.where(steady, before * after / blend, 0.0)

    def at_end(near: int, far: int) -> Array:
        share = widths[near] / (widths[near] + widths[far])
        slope = secants[near] + share * (secants[near] - secants[far])
        slope = xp.where(slope * secants[near] < 0, 0.0, slope)
        return xp.where(abs(slope) > 3 * abs(secants[near]), 3 * secants[near], slope)[None]

    return xp.concatenate([at_end(0, 1), inner, at_end(-1, -2)])


def _solve_tridiagonal(lower: Array, diagonal: Array, upper: Array, rhs: Array) -> Any:
    if is_traced((lower, diagonal, upper, rhs)):
        return lax.linalg.tridiagonal_solve(lower, diagonal, upper, rhs)
    from scipy.linalg import solve_banded  # slow to import

    band = np.stack([np.roll(upper, 1), diagonal, np.roll(lower, -1)])
    return solve_banded((1, 1), band, rhs, check_finite=False)


def spline_slopes(knots: Array, values: Array) -> Array:
    """Slopes of the not-a-knot spline, whose curvature is continuous. One column a coordinate."""
    widths = xp.diff(knots)
    secants = xp.diff(values, axis=0) / widths[:, None]
    if knots.size == 2:
        return xp.repeat(secants, 2, axis=0)
    before, after = widths[:-1], widths[1:]
    inner = 3 * (after[:, None] * secants[:-1] + before[:, None] * secants[1:])

    def end_row(near: int, far: int) -> tuple[Array, Array, Array]:
        if knots.size == 3:  # a single parabola
            return xp.ones(1), xp.ones(1), 2 * secants[near][None]
        span = widths[near] + widths[far]
        rhs = (widths[near] + 2 * span) * widths[far] * secants[near]
        rhs = rhs + widths[near] ** 2 * secants[far]
        return widths[far][None], span[None], rhs[None] / span

    first, last = end_row(0, 1), end_row(-1, -2)
    return _solve_tridiagonal(
        xp.concatenate([xp.zeros(1), after, last[1]]),
        xp.concatenate([first[0], 2 * (before + after), last[0]]),
        xp.concatenate([first[1], before, xp.zeros(1)]),
        xp.concatenate([first[2], inner, last[2]]),
    )


def chordal_spline(points: Array) -> tuple[Array, Array]:
    """The knots and slopes of the spline through points, with their distances as its parameter."""
    knots = xp.append(0.0, xp.cumsum(norm(xp.diff(points, axis=0))))
    return knots, spline_slopes(knots, points)
