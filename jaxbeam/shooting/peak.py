"""The maximum of a function on [0, 1], with its true derivatives.

    peak = f₀ - (f₊ - f₋)² / (8 (f₊ - 2 f₀ + f₋))

That is the top of the parabola through three close samples. A few even ones bracket it, and
Newton's method on the three then closes in. A peak at an end, as most are, needs no step.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.native import choose, take
from jaxbeam.runtime.settings import with_default_settings

_SAMPLES = 7
_MOST_ROUNDS = 12
"""A smooth peak takes three or four. At a kink each halves the bracket."""
_NOISE = 1e-14
_STENCIL = 4e-5
"""Wide enough for its second difference to stand above rounding, and no wider."""
_FIRST_PLACES = np.append(np.linspace(0, 1, _SAMPLES), [_STENCIL / 4, 1 - _STENCIL / 4])
"""The last two tell whether it still rises at an end."""


def vertex(left: Array, middle: Array, right: Array) -> tuple[Array, Array]:
    """Where on [-1, 1] the parabola through three values is highest, and its value there."""
    slope, bend = (right - left) / 2, left - 2 * middle + right
    inside = (abs(slope) < -bend) & (-bend > 1e-13 * abs(middle))
    offset = jnp.where(inside, -slope / jnp.where(inside, bend, 1.0), jnp.sign(slope))
    value = middle + offset * (slope + offset * bend / 2)
    return offset, value


Function = Callable[[Any, Array], Array]
"""Of some inputs and a place. It must not close over a traced array."""


def _stencil(centre: Array, size: int = 3) -> Array:
    steps = np.minimum(np.arange(size) - 1, 1)
    return jnp.clip(centre, _STENCIL, 1 - _STENCIL) + _STENCIL * steps


class Peak(NamedTuple):
    place: Array
    value: Array
    at_ends: Array


class _Search(NamedTuple):
    found: Peak
    low: Array
    high: Array
    rounds: Array
    is_open: Array


def _bracketed(values: Array) -> _Search:
    """Around the highest of even samples, from the top of its parabola, or from the very end."""
    best, spacing = jnp.argmax(values[:_SAMPLES]), 1 / (_SAMPLES - 1)
    middle, top = jnp.clip(best, 1, _SAMPLES - 2), take(values, best)
    offset = vertex(*lax.dynamic_slice_in_dim(values, middle - 1, 3))[0]
    place = (best + jnp.where(best == middle, offset, 0.0)) * spacing
    low, high = (jnp.clip((best + side) * spacing, 0, 1) for side in (-1, 1))
    inward = jnp.where(best == 0, values[-2], values[-1])
    is_open = (best == middle) | (inward > top + _NOISE * abs(top))
    found = Peak(place, top, values[: _SAMPLES : _SAMPLES - 1])
    return _Search(found, low, high, jnp.array(1), is_open)


def _narrowed(last: _Search, values: Array) -> _Search:
    """By Newton's step from the stencil; or by halves, where that would leave the bracket."""
    (left, middle, right), centre = values[:3], _stencil(last.found.place)[1]
    low, high = choose(right > left, (centre, last.high), (last.low, centre))
    aim = centre - _STENCIL * (right - left) / (2 * (left - 2 * middle + right))
    aim = jnp.where((aim > low) & (aim < high), aim, (low + high) / 2)
    is_open = (abs(aim - centre) > 0.75 * _STENCIL) & (abs(right - left) > _NOISE * abs(middle))
    is_open &= last.rounds < _MOST_ROUNDS
    offset, value = vertex(left, middle, right)
    found = Peak(jnp.where(is_open, aim, centre + _STENCIL * offset), value, last.found.at_ends)
    return _Search(found, low, high, last.rounds + 1, is_open)


def find_peak(function: Function, inputs: Any) -> Peak:
    """With no derivatives. One loop holds `function` only once."""

    def sample(last: _Search) -> _Search:
        is_first, closer = last.rounds == 0, _stencil(last.found.place, _FIRST_PLACES.size)
        values = jax.vmap(function, (None, 0))(inputs, jnp.where(is_first, _FIRST_PLACES, closer))
        return choose(is_first, _bracketed(values), _narrowed(last, values))

    zero = xp.zeros(())
    start = _Search(Peak(zero, zero, xp.zeros(2)), zero, zero, xp.array(0), xp.array(True))
    return lax.while_loop(lambda last: last.is_open, sample, start).found


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _peak(function: Function, ends: int, inputs: Any) -> Array:
    found = find_peak(function, inputs)
    return jnp.append(found.value, found.at_ends[:ends])


@partial(_peak.defjvp, symbolic_zeros=True)
@with_default_settings
def _(function: Function, ends: int, given: Any, changes: Any) -> Any:
    """As the top of the parabola, so that second derivatives take in how its place moves."""
    stencil = _stencil(find_peak(function, lax.stop_gradient(given[0])).place)

    def near(inputs: Any) -> Array:
        values = jax.vmap(function, (None, 0))(inputs, jnp.append(stencil, np.arange(ends)))
        return jnp.append(vertex(*values[:3])[1], values[3:])

    moving = jax.tree.map(lambda c: None if isinstance(c, SymbolicZero) else c, changes[0])
    return eqx.filter_jvp(near, given, (moving,))


def peak_and_ends(function: Function, inputs: Any) -> Array:
    """The highest `function(inputs, x)`, and then its values at 0 and at 1."""
    return _peak(function, 2, inputs)


def peak(function: Function, inputs: Any) -> Array:
    return _peak(function, 0, inputs)[0]


def greatest(values: Array) -> Array:
    """The mean of the highest, as by `max`, whose derivative a stray rounding can make 0/0."""
    top = lax.stop_gradient(values).max()
    tied = lax.stop_gradient(values) >= top - 1e-14 * abs(top)
    return jnp.where(tied, values, 0.0).sum() / tied.sum()


def highest(values: Array) -> Array:
    """Along the last axis. Of equal values one is taken: their mean would move as none does."""
    return xp.take_along_axis(values, values.argmax(axis=-1, keepdims=True), axis=-1)[..., 0]
