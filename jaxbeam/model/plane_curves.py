"""Centerlines in the x-y plane that are given by a formula, with its first two derivatives."""

import numpy as np
from jaxtyping import Array

from jaxbeam.model import cubic
from jaxbeam.model.curves import Parametric
from jaxbeam.runtime.arrays import pick, stack_last, xp


def cosine(span: Array, rise: Array, half: bool, heading: Array) -> Parametric:
    def derivatives(t: Array) -> tuple[Array, Array, Array]:
        phase = np.pi * t
        return (
            stack_last(span * t, rise * xp.sin(phase) ** 2),
            stack_last(span, np.pi * rise * xp.sin(2 * phase)),
            stack_last(0.0, 2 * np.pi**2 * rise * xp.cos(2 * phase)),
        )

    return Parametric(derivatives, xp.array([0.0, 0.5 if half else 1.0]), heading)


def spiral(inner_radius: Array, outer_radius: Array, turns: Array, heading: Array) -> Parametric:
    growth, sweep = outer_radius - inner_radius, 2 * np.pi * turns

    def derivatives(t: Array) -> tuple[Array, Array, Array]:
        radius = (inner_radius + t * growth)[..., None]
        cos, sin = xp.cos(sweep * t), xp.sin(sweep * t)
        outward, onward = stack_last(cos, sin), stack_last(-sin, cos)
        return (
            radius * outward,
            growth * outward + radius * sweep * onward,
            2 * growth * sweep * onward - radius * sweep**2 * outward,
        )

    return Parametric(derivatives, xp.array([0.0, 1.0]), heading)


def bezier(x: Array, y: Array, weights: Array, degree: int, heading: Array) -> Parametric:
    """Rational Bézier curves end to end, each of which shares its first control point."""
    own = np.arange(0, x.size - 1, degree)[:, None] + np.arange(degree + 1)
    controls = xp.stack([x, y], axis=1)[own]
    # From each curve's own start, so that a drawing far from its origin loses no digits.
    starts, weights = controls[:, 0], weights[own][..., None]
    homogeneous = xp.concatenate([(controls - starts[:, None]) * weights, weights], axis=-1)
    knots = xp.arange(len(own) + 1.0)

    def derivatives(t: Array) -> tuple[Array, Array, Array]:
        index = cubic.locate(knots, t)
        rows, share = pick(homogeneous, index), (t - index)[..., None, None]
        value, slope, bend = rows, xp.zeros(3), xp.zeros(3)
        for left in range(degree, 0, -1):  # de Casteljau's algorithm
            sides = value[..., 1:, :] - value[..., :-1, :]
            if left == 2:
                bend = degree * (degree - 1) * (sides[..., 1, :] - sides[..., 0, :])
            value, slope = value[..., :-1, :] + share * sides, degree * sides[..., 0, :]
        # The quotient rule, twice.
        weight = value[..., 0, 2:]
        point = value[..., 0, :2] / weight
        velocity = (slope[..., :2] - point * slope[..., 2:]) / weight
        curving = bend[..., :2] - 2 * velocity * slope[..., 2:] - point * bend[..., 2:]
        return pick(starts, index) + point, velocity, curving / weight

    return Parametric(derivatives, knots, heading)
