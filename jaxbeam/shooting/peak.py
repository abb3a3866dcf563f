"""The maximum of a function on [0, 1], with its true derivatives."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.arrays import (
    xp,
)

_SAMPLES = 7
# Each window is centred on the top of a parabola from the last, whose error falls quadratically.
_WINDOWS = (1, 1 / 4, 1 / 20, 1 / 300)
_STENCIL = 4e-5


def vertex(left: Array, middle: Array, right: Array) -> tuple[Array, Array]:
    """Where on [-1, 1] the parabola through three values is highest, and its value there."""
    slope, bend = (right - left) / 2, left - 2 * middle + right
    inside = (abs(slope) < -bend) & (-bend > 1e-13 * abs(middle))
    offset = jnp.where(inside, -slope / jnp.where(inside, bend, 1.0), jnp.sign(slope))
    value = middle + offset * (slope + offset * bend / 2)
    return offset, value


def locate_peak(function: Callable[[Any, Array], Array], inputs: Any) -> Array:
    """Where `function(inputs, x)` is highest; not differentiated."""
    inputs = lax.stop_gradient(inputs)

    def zoom(centre: Array, width: Array) -> tuple[Array, None]:
        places = jnp.clip(centre - width / 2, 0, 1 - width) + width * np.linspace(0, 1, _SAMPLES)
        values = jax.vmap(function, (None, 0))(inputs, places)
        best = jnp.argmax(values)
        middle = jnp.clip(best, 1, _SAMPLES - 2)
        offset, _ = vertex(values[middle - 1], values[middle], values[middle + 1])
        return places[middle] + offset * width / (_SAMPLES - 1), None

    return lax.stop_gradient(lax.scan(zoom, jnp.array(0.5), jnp.array(_WINDOWS))[0])


def peak_and_samples(
    function: Callable[[Any, Array], Array], inputs: Any, places: np.ndarray
) -> tuple[Array, Array]:
    """The highest `function(inputs, x)`, and its values at `places`, which compile as one.

    The peak is the top of a parabola through three close samples, so that second derivatives take
    in how its place moves.
    """
    centre = jnp.clip(locate_peak(function, inputs), _STENCIL, 1 - _STENCIL)
    stencil = centre + _STENCIL * np.array([-1, 0, 1])
    samples = jax.vmap(function, (None, 0))(inputs, jnp.append(stencil, places))
    return vertex(*samples[:3])[1], samples[3:]


def peak(function: Callable[[Any, Array], Array], inputs: Any) -> Array:
    return peak_and_samples(function, inputs, np.zeros(0))[0]


def greatest(values: Array) -> Array:
    """The mean of the highest, as by `max`, whose derivative a stray rounding can make 0/0."""
    top = lax.stop_gradient(values).max()
    tied = lax.stop_gradient(values) >= top - 1e-14 * abs(top)
    return jnp.where(tied, values, 0.0).sum() / tied.sum()


def highest(values: Array) -> Array:
    """Along the last axis. Of equal values one is taken: their mean would move as none does."""
    return xp.take_along_axis(values, values.argmax(axis=-1, keepdims=True), axis=-1)[..., 0]
