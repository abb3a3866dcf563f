"""Saint-Venant's torsion of a rectangle, at any aspect ratio.

His series converge slowly near a corner. Each is split into the part for an endless strip, which
has a fast expansion, and a remainder that falls exponentially.
"""

import numpy as np
from jaxtyping import Array

from jaxbeam.runtime.arrays import xp

_ODD = np.arange(1.0, 16.0, 2.0)
_SUM_OF_ODD_FIFTH_POWERS = 1.0045237627951396
_K = np.arange(1.0, 17.0)
_ZETA_OF_2K = np.array([np.pi**2 / 6, *(np.sum(np.arange(1.0, 5e3) ** (-2 * k)) for k in _K[1:])])
# The coefficients of x^(2k + 1) in the integral of ln(tan(x/2) / (x/2)).
_LOG_TAN = (1 - 2 ** (1 - 2 * _K)) * _ZETA_OF_2K / (_K * np.pi ** (2 * _K) * (2 * _K + 1))


def _odd_sum(terms: Array, power: int) -> Array:
    return (terms / _ODD**power).sum(axis=-1)


def _decay(x: Array) -> Array:
    return xp.exp(-x[..., None] * _ODD)


def _near_corner(x: Array, sign: float) -> Array:
    """Up to π/2, the sum over odd n of sin(nx)/n² (sign 1) or (1 - exp(-nx))/n² (sign -1)."""
    log = xp.log(x)
    series = (sign**_K * _LOG_TAN * xp.exp(2 * _K * log[..., None])).sum(axis=-1)
    return x / 2 * (1 + np.log(2) - log - series)


def _one_less_tanh(aspect: Array) -> Array:
    decay = _decay(np.pi * aspect)
    return 2 * decay / (1 + decay)


def torsion_constant(long: Array, short: Array) -> Array:
    series = _SUM_OF_ODD_FIFTH_POWERS - _odd_sum(_one_less_tanh(long / short), 5)
    return long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)


def long_side_stress(long: Array, short: Array, from_corner: Array) -> Array:
    """The shear stress over G times the twist per length, up to the middle of the side."""
    x, side = np.pi * from_corner / short, np.pi * long / short
    near, far, whole = _decay(x), _decay(side - x), _decay(side)
    close = x < np.pi / 2
    strip = xp.where(
        close, _near_corner(xp.where(close, x, 1.0), -1.0), np.pi**2 / 8 - _odd_sum(near, 2)
    )
    return 8 / np.pi**2 * short * (strip - _odd_sum((far - near * whole) / (1 + whole), 2))


def short_side_stress(long: Array, short: Array, from_corner: Array) -> Array:
    x = np.pi * from_corner / short
    remainder = _odd_sum(_one_less_tanh(long / short) * xp.sin(x[..., None] * _ODD), 2)
    return 8 / np.pi**2 * short * (_near_corner(x, 1.0) - remainder)
