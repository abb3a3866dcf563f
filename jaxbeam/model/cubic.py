"""Piecewise cubic interpolation that is differentiable in its knots and values."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array


def locate(knots: Array, place: Array) -> Array:
    """The interval that holds `place`; the first or last one beyond the knots."""
    method = "compare_all" if knots.size <= 130 else "scan"
    return jnp.searchsorted(knots[1:-1], place, side="right", method=method)


def hermite(knots: Array, values: Array, slopes: Array, place: Array) -> Array:
    index = locate(knots, place)
    width, offset = knots[index + 1] - knots[index], place - knots[index]
    secant = (values[index + 1] - values[index]) / width
    left, right, t = slopes[index], slopes[index + 1], offset / width
    bend = t * (3 * secant - 2 * left - right + t * (left + right - 2 * secant))
    return values[index] + offset * (left + bend)


def monotone_slopes(knots: Array, values: Array) -> Array:
    """Slopes with which the cubics never overshoot their values (Fritsch and Butland)."""
    widths = jnp.diff(knots)
    secants = jnp.diff(values) / widths
    if values.size == 2:
        return jnp.repeat(secants, 2)
    before, after = secants[:-1], secants[1:]
    weight = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
    steady = before * after > 0
    blend = jnp.where(steady, weight * after + (1 - weight) * before, 1.0)
    inner = jnp.where(steady, before * after / blend, 0.0)

    def at_end(near: int, far: int) -> Array:
        share = widths[near] / (widths[near] + widths[far])
        slope = secants[near] + share * (secants[near] - secants[far])
        slope = jnp.where(slope * secants[near] < 0, 0.0, slope)
        return jnp.where(abs(slope) > 3 * abs(secants[near]), 3 * secants[near], slope)[None]

    return jnp.concatenate([at_end(0, 1), inner, at_end(-1, -2)])


def spline_slopes(knots: Array, values: Array) -> Array:
    """Slopes of the not-a-knot spline, whose curvature is continuous. One column a coordinate."""
    widths = jnp.diff(knots)
    secants = jnp.diff(values, axis=0) / widths[:, None]
    if knots.size == 2:
        return jnp.repeat(secants, 2, axis=0)
    before, after = widths[:-1], widths[1:]
    inner = 3 * (after[:, None] * secants[:-1] + before[:, None] * secants[1:])

    def end_row(near: int, far: int) -> tuple[Array, Array, Array]:
        if knots.size == 3:  # a single parabola
            return jnp.ones(1), jnp.ones(1), 2 * secants[near][None]
        span = widths[near] + widths[far]
        rhs = (widths[near] + 2 * span) * widths[far] * secants[near]
        rhs += widths[near] ** 2 * secants[far]
        return widths[far][None], span[None], rhs[None] / span

    first, last = end_row(0, 1), end_row(-1, -2)
    return lax.linalg.tridiagonal_solve(
        jnp.concatenate([jnp.zeros(1), after, last[1]]),
        jnp.concatenate([first[0], 2 * (before + after), last[0]]),
        jnp.concatenate([first[1], before, jnp.zeros(1)]),
        jnp.concatenate([first[2], inner, last[2]]),
    )


def chordal_spline(points: Array) -> tuple[Array, Array]:
    """The knots and slopes of the spline through points, with their distances as its parameter."""
    knots = jnp.append(0.0, jnp.cumsum(jnp.linalg.norm(jnp.diff(points, axis=0), axis=1)))
    return knots, spline_slopes(knots, points)
