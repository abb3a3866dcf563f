"""Saint-Venant's torsion of a rectangle, exact to rounding at any aspect ratio.

His series converge slowly near a corner. Each is split into the part for an endless strip, which has
a fast expansion, and a remainder that falls exponentially.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

_ODD = np.arange(1.0, 16.0, 2.0)
_SUM_OF_ODD_FIFTH_POWERS = 1.0045237627951396
_K = np.arange(1.0, 17.0)
_ZETA_OF_2K = np.array([np.pi**2 / 6, *(np.sum(np.arange(1.0, 5e3) ** (-2 * k)) for k in _K[1:])])
# The power series of the integral of ln(tan(x/2) / (x/2)), in x² and from the highest power.
_LOG_TAN = (2 * (1 - 2 ** (1 - 2 * _K)) * _ZETA_OF_2K / (_K * np.pi ** (2 * _K) * (2 * _K + 1)))[
    ::-1
]


def _near_corner(x: Array, sign: float) -> Array:
    """For x to π/2, the sum over odd n of sin(nx)/n² (sign 1), or of (1 - exp(-nx))/n² (sign -1)."""
    square, series = sign * x**2, 0.0
    for coefficient in _LOG_TAN:
        series = (series + coefficient) * square
    return x / 2 * (1 - jnp.log(jnp.maximum(x, 1e-300) / 2) - series)


def _odd_powers(base: Array) -> list[Array]:
    powers = [base]
    for _ in _ODD[1:]:
        powers.append(powers[-1] * base**2)
    return powers


def _one_less_tanh(aspect: Array) -> list[Array]:
    return [2 * power / (1 + power) for power in _odd_powers(jnp.exp(-np.pi * aspect))[:4]]


def torsion_constant(long: Array, short: Array) -> Array:
    shortfall = sum(
        term / n**5 for term, n in zip(_one_less_tanh(long / short), _ODD, strict=False)
    )
    series = _SUM_OF_ODD_FIFTH_POWERS - shortfall
    return long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)


def long_side_stress(long: Array, short: Array, from_corner: Array) -> Array:
    """The shear stress over G times the twist per length, up to the middle of the side."""
    x = np.pi * from_corner / short
    near, far = _odd_powers(jnp.exp(-x)), _odd_powers(jnp.exp(x - np.pi * long / short))
    whole = _odd_powers(jnp.exp(-np.pi * long / short))
    direct = np.pi**2 / 8 - sum(term / n**2 for term, n in zip(near, _ODD, strict=True))
    strip = jnp.where(x < np.pi / 2, _near_corner(jnp.minimum(x, np.pi / 2 + 1), -1.0), direct)
    remainder = sum(
        (b - a * c) / ((1 + c) * n**2) for a, b, c, n in zip(near, far, whole, _ODD, strict=True)
    )
    return 8 / np.pi**2 * short * (strip - remainder)


def short_side_stress(long: Array, short: Array, from_corner: Array) -> Array:
    x = np.pi * from_corner / short
    terms = zip(_one_less_tanh(long / short), _ODD, strict=False)
    remainder = sum(term * jnp.sin(n * x) / n**2 for term, n in terms)
    return 8 / np.pi**2 * short * (_near_corner(x, 1.0) - remainder)
