"""Rotations as unit quaternions (w, x, y, z), which have no singular orientation.

Vectors are sequences of scalars: spelt out so, XLA compiles them to straight-line code.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

Components = Sequence[Any] | Array


def dot(a: Components, b: Components) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Components, b: Components) -> list[Array]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


def swing(rotation: Components, vector: Components) -> list[Array]:
    """How much a rotation changes a vector; exact in its last digits for a small one."""
    once = cross(rotation[1:], vector)
    twice = cross(rotation[1:], once)
    return [2 * (rotation[0] * a + b) for a, b in zip(once, twice, strict=True)]


def turned(rotation: Components, vector: Components) -> list[Array]:
    return [vector[axis] + change for axis, change in enumerate(swing(rotation, vector))]


def compose(second: Components, first: Components) -> list[Array]:
    crossed = cross(second[1:], first[1:])
    vector = [second[0] * first[i + 1] + first[0] * second[i + 1] + crossed[i] for i in range(3)]
    return [second[0] * first[0] - dot(second[1:], first[1:]), *vector]


def inverse(rotation: Components) -> list[Array]:
    return [rotation[0], -rotation[1], -rotation[2], -rotation[3]]


def from_vector(vector: Components) -> list[Array]:
    square = dot(vector, vector) / 4
    small = square < 1e-6
    half = jnp.sqrt(jnp.where(small, 1.0, square))
    cos = jnp.where(small, 1 - square / 2 * (1 - square / 12), jnp.cos(half))
    sinc = jnp.where(small, 1 - square / 6 * (1 - square / 20), jnp.sin(half) / half)
    return [cos, *(sinc * vector[axis] / 2 for axis in range(3))]


def to_vector(rotation: Components, near: Components = (0.0, 0.0, 0.0)) -> list[Array]:
    """Of the rotation vectors, which differ by whole double turns, the one closest to `near`."""
    w, vector = rotation[0], rotation[1:]
    square, reach = dot(vector, vector), jnp.sqrt(dot(near, near))
    # After whole turns the quaternion has no axis left, and `near` lends its own.
    turns = jnp.round(reach / (2 * jnp.pi))
    axisless = square < jnp.where((turns == 0) & (w > 0), 1e-6, 1e-14)
    tangent = square / jnp.where(axisless, w, 1.0) ** 2
    gain = 2 / jnp.where(axisless, w, 1.0) * (1 - tangent / 3 + tangent**2 / 5)
    whole = 2 * jnp.pi * turns / jnp.where(turns > 0, reach, 1.0)

    sine = jnp.sqrt(jnp.where(axisless, 1.0, square))
    angle = 2 * jnp.arctan2(sine, w)
    angle += 4 * jnp.pi * jnp.round((dot(near, vector) / sine - angle) / (4 * jnp.pi))
    return [
        jnp.where(axisless, whole * near[i] + gain * vector[i], angle / sine * vector[i])
        for i in range(3)
    ]


def vector_gradients(vector: Array) -> Array:
    """Row i is the change in component i of a rotation vector for turns about the fixed axes."""
    square = (vector**2).sum()
    small = square < 1e-4
    half = jnp.sqrt(jnp.where(small, 1.0, square)) / 2
    bend = jnp.where(small, 1 / 12 + square / 720, (1 - half / jnp.tan(half)) / (4 * half**2))
    skew = jnp.cross(vector, jnp.eye(3))
    return jnp.eye(3) * (1 - bend * square) + skew / 2 + bend * jnp.outer(vector, vector)
