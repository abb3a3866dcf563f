"""The maximum of a function on [0, 1], with its true derivatives.

    peak = f₀ - (f₊ - f₋)² / (8 (f₊ - 2 f₀ + f₋))

That is the top of the parabola through three close samples. A few even ones bracket it, and Newton's
method on the three then closes in. A peak at an end, as most are, takes a single step.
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
from jaxbeam.runtime.native import choose
from jaxbeam.runtime.settings import with_default_settings

_SAMPLES = 7
"""In each round: the three of the stencil, and four more places, fit in the same call."""
_MOST_ROUNDS = 12
"""A smooth peak takes two or three. At a kink each halves the bracket."""
_NOISE = 1e-14
_STENCIL = 4e-5
"""Wide enough for its second difference to stand above rounding, and no wider."""


def vertex(left: Array, middle: Array, right: Array) -> tuple[Array, Array]:
    """Where on [-1, 1] the parabola through three values is highest, and its value there."""
    slope, bend = (right - left) / 2, left - 2 * middle + right
    inside = (abs(slope) < -bend) & (-bend > 1e-13 * abs(middle))
    offset = jnp.where(inside, -slope / jnp.where(inside, bend, 1.0), jnp.sign(slope))
    value = middle + offset * (slope + offset * bend / 2)
    return offset, value


Function = Callable[[Any, Array], Array]
"""Of some inputs and a place. It must not close over a traced array."""


def _stencil(centre: Array, places: tuple[float, ...]) -> Array:
    centre = jnp.clip(centre, _STENCIL, 1 - _STENCIL)
    return jnp.append(centre + _STENCIL * np.array([-1, 0, 1]), np.array(places))


class _Search(NamedTuple):
    centre: Array
    low: Array
    high: Array
    values: Array
    rounds: Array
    is_open: Array


def _bracketed(last: _Search, values: Array) -> _Search:
    """Around the highest of even samples, from the top of its parabola, or from the very end."""
    best, spacing = jnp.argmax(values), 1 / (_SAMPLES - 1)
    middle = jnp.clip(best, 1, _SAMPLES - 2)
    offset = vertex(*lax.dynamic_slice_in_dim(values, middle - 1, 3))[0]
    low, high = (jnp.clip((best + side) * spacing, 0, 1) for side in (-1, 1))
    centre = (best + jnp.where(best == middle, offset, 0.0)) * spacing
    return _Search(centre, low, high, values, last.rounds + 1, jnp.array(True))


def _narrowed(last: _Search, values: Array) -> _Search:
    """By Newton's step from the stencil; or by halves, where that would leave the bracket."""
    (left, middle, right), centre = values[:3], jnp.clip(last.centre, _STENCIL, 1 - _STENCIL)
    low, high = jnp.where(right > left, centre, last.low), jnp.where(right > left, last.high, centre)
    aim = centre - _STENCIL * (right - left) / (2 * (left - 2 * middle + right))
    aim = jnp.where((aim > low) & (aim < high), aim, (low + high) / 2)
    is_open = (abs(aim - centre) > 0.75 * _STENCIL) & (abs(right - left) > _NOISE * abs(middle))
    is_open &= last.rounds < _MOST_ROUNDS
    return _Search(jnp.where(is_open, aim, centre), low, high, values, last.rounds + 1, is_open)


def _search(function: Function, inputs: Any, places: tuple[float, ...]) -> tuple[Array, Array]:
    """The place of the peak, and the values on its stencil. One loop holds `function` only once."""
    filled = places + (0.0,) * (_SAMPLES - 3 - len(places))

    def sample(last: _Search) -> _Search:
        is_first = last.rounds == 0
        tried = jnp.where(is_first, np.linspace(0, 1, _SAMPLES), _stencil(last.centre, filled))
        values = jax.vmap(function, (None, 0))(inputs, tried)
        return choose(is_first, _bracketed(last, values), _narrowed(last, values))

    start = _Search(*np.array([0.5, 0, 1]), np.zeros(_SAMPLES), np.array(0), np.array(True))
    found = lax.while_loop(lambda last: last.is_open, sample, start)
    return found.centre, found.values[: 3 + len(places)]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _samples(function: Function, places: tuple[float, ...], inputs: Any) -> Array:
    return _search(function, inputs, places)[1]


@partial(_samples.defjvp, symbolic_zeros=True)
@with_default_settings
def _(function: Function, places: tuple[float, ...], given: Any, changes: Any) -> Any:
    """Only the stencil is differentiated, not the search for it."""
    stencil = _stencil(_search(function, lax.stop_gradient(given[0]), places)[0], places)
    moving = jax.tree.map(lambda c: None if isinstance(c, SymbolicZero) else c, changes[0])
    return eqx.filter_jvp(lambda it: jax.vmap(function, (None, 0))(it, stencil), given, (moving,))


def peak_and_samples(
    function: Function, inputs: Any, places: tuple[float, ...]
) -> tuple[Array, Array]:
    """The highest `function(inputs, x)`, and its values at up to four `places`.

    The peak is the top of a parabola through three close samples, so that second derivatives take
    in how its place moves.
    """
    samples = _samples(function, places, inputs)
    return vertex(*samples[:3])[1], samples[3:]


def peak(function: Function, inputs: Any) -> Array:
    return peak_and_samples(function, inputs, ())[0]


def greatest(values: Array) -> Array:
    """The mean of the highest, as by `max`, whose derivative a stray rounding can make 0/0."""
    top = lax.stop_gradient(values).max()
    tied = lax.stop_gradient(values) >= top - 1e-14 * abs(top)
    return jnp.where(tied, values, 0.0).sum() / tied.sum()


def highest(values: Array) -> Array:
    """Along the last axis. Of equal values one is taken: their mean would move as none does."""
    return xp.take_along_axis(values, values.argmax(axis=-1, keepdims=True), axis=-1)[..., 0]
