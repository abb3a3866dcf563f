"""How the state within a segment follows the states at its two ends, and its equations.

    dy(s) = the chord of dy between the ends + ∫ d slope ds, less that integral's own chord

A few of Picard's sweeps solve this at some of the nodes of `dense`, for a tenth of the cost of the
series' own derivatives. With both ends held, each sweep gains an order or more.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpy.polynomial import polynomial

from jaxbeam.shooting import dense
from jaxbeam.shooting.problem import State

FEW_NODES = np.arange(0, dense.NODES, 2)
_SWEEPS = 3
_PLACES = dense.NODE_FRACTIONS[FEW_NODES]

# Both give the coefficients of powers of the fraction: from the two ends, and from the slopes.
_CHORD = np.pad([[1.0, 0.0], [-1.0, 1.0]], ((0, _PLACES.size - 1), (0, 0)))
_INTEGRAL = polynomial.polyint(np.linalg.inv(polynomial.polyvander(_PLACES, _PLACES.size - 1)))
_BEND = _INTEGRAL - np.outer(_CHORD[:, 1], _INTEGRAL.sum(axis=0))
_AT_PLACES = polynomial.polyvander(_PLACES, _PLACES.size)


def _change(weights: Any, given: Array) -> Array:
    """Zero, with the derivatives of their product."""
    return weights @ (given - lax.stop_gradient(given))


def state_between(
    increments: Callable[[Array], Array], terms: dense.Series, ends: Array, fraction: Array
) -> State:
    """The value of the series, with derivatives by the `ends` and by what `increments` reads.

    That gives the segment's width times the slopes at the `FEW_NODES`, which are its last axis.
    """
    on_chord = dense.at_nodes(terms)[FEW_NODES] + _change(_AT_PLACES @ _CHORD, ends)

    def sweep(slopes: Array, _: None) -> tuple[Array, None]:
        return increments((on_chord + _change(_AT_PLACES @ _BEND, slopes)).T).T, None

    slopes = lax.scan(sweep, jnp.zeros_like(on_chord), length=_SWEEPS)[0]
    powers = jnp.stack([fraction**power for power in range(len(_BEND))])
    return dense.evaluate(terms, fraction) + powers @ (
        _change(_CHORD, ends) + _change(_BEND, slopes)
    )
