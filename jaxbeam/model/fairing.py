"""A fair curve within a tolerance of a polygon: a penalised spline (Eilers and Marx, 1996).

With s the distance along the polygon p, the cubic spline r with the same ends minimises

    ∫ |r(s) - p(s)|² + ℓ(s)⁶ |d³r/ds³|² ds

which smooths out what is shorter than about 2πℓ. The penalty is on the change of curvature, so a
line stays a line, and an arc keeps its radius right up to an end. ℓ starts long, and is shortened
at each vertex near which the curve strays too far. The knots crowd where ℓ is short.

ℓ takes one of a ladder of values, so it is constant under a small change of the points, and the
search for it has no part in the derivatives.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.model import bspline
from jaxbeam.model.cubic import locate
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.arrays import combined_at, constant, is_traced, running_min, stack_last, xp

_RUNG = 0.75
"""From one ℓ to the next shorter."""
_MOST_RUNGS = 48  # down to a millionth
_GRADING = 0.5
"""How fast ℓ may grow along the curve. The knots then part by a ratio that splines follow well."""
# The equations' condition number is 64 (ℓ / knot spacing)⁶, which this keeps below 1e11.
_MOST_KNOTS_IN_LENGTH = 32
_SAFE_SHARE = 0.95
"""Of the tolerance. The rest covers what lies between the places at which it is checked."""
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class Fairing(NamedTuple):
    """A cubic spline, by its places and slopes at the knots."""

    knots: Float[Array, " knot"]
    points: Float[Array, "knot axis"]
    slopes: Float[Array, "knot axis"]
    strays: Array
    """Whether the tolerance could not be kept."""


def _span_count(vertices: int) -> int:
    """A sharp corner takes about ten knots, and a smooth stretch far fewer than it has points."""
    return 32 * -(-min(12 * vertices, 256 + vertices, 2048) // 32)


def _graded(places: Array, lengths: Array) -> Array:
    """The greatest ℓ that is nowhere above `lengths`, and grows no faster than `_GRADING`."""
    ramp = _GRADING * places
    onward, backward = running_min(lengths - ramp), running_min((lengths + ramp)[::-1])[::-1]
    return xp.minimum(onward + ramp, backward - ramp)


def _knots(places: Array, lengths: Array, spans: int) -> Array:
    """Evenly spaced in ∫ ds / ℓ, where ℓ grows from both ends of each side until the two meet."""
    first, last = lengths[:-1], lengths[1:]
    peak = (first + last + _GRADING * xp.diff(places)) / 2
    rise, fall = xp.log(peak / first), xp.log(peak / last)
    reached = xp.append(0.0, xp.cumsum(rise + fall))
    levels = reached[-1] * np.arange(1, spans) / spans
    side = locate(reached, levels)
    ahead, left = levels - reached[side], reached[side + 1] - levels
    inner = xp.where(
        ahead < rise[side],
        places[side] + first[side] * xp.expm1(ahead) / _GRADING,
        places[side + 1] - last[side] * xp.expm1(left) / _GRADING,
    )
    return xp.concatenate([np.zeros(1), inner, np.ones(1)])


def _fit(places: Array, vertices: Array, rungs: Int[Array, " vertex"]) -> tuple[Fairing, Array]:
    """For a polygon of length 1. With how far the curve strays near each vertex."""
    spans = _span_count(places.size)
    lengths = _graded(places, min(1 / 8, _MOST_KNOTS_IN_LENGTH / spans) * _RUNG**rungs)
    knots = _knots(places, lengths, spans)
    # Both curves are polynomials between these cuts, so Gauss's rule is exact.
    cuts = xp.sort(xp.concatenate([knots[1:-1], places]))
    halves = xp.diff(cuts)[:, None] / 2
    samples = xp.append(cuts[:-1, None] + halves * (1 + _GAUSS_POINTS), places)
    weights = xp.append(halves * _GAUSS_WEIGHTS, xp.zeros_like(places))
    targets = stack_last(*(xp.interp(samples, places, axis) for axis in vertices.T))
    # The shorter ℓ of its two ends holds all along a side, which keeps a long one straight.
    smoothing = xp.minimum(lengths[:-1], lengths[1:])[locate(places, (knots[:-1] + knots[1:]) / 2)]
    ends = vertices[np.array([0, -1])]
    controls = bspline.smooth(knots, samples, weights, targets, smoothing**6, ends)
    misses = safe_sqrt(((bspline.evaluate(knots, controls, samples) - targets) ** 2).sum(axis=1))
    nearest = xp.searchsorted((places[:-1] + places[1:]) / 2, samples)
    points, slopes = (
        bspline.evaluate(knots, controls, knots, of_slope) for of_slope in (False, True)
    )
    fairing = Fairing(knots, points, slopes, xp.array(False))
    return fairing, combined_at("max", places.size, nearest, misses)


def _search(vertices: Float[Array, "vertex axis"], tolerance: Array) -> Fairing:
    reached = xp.cumsum(safe_sqrt((xp.diff(vertices, axis=0) ** 2).sum(axis=1)))
    size, origin = reached[-1], vertices[0]
    polygon = xp.append(0.0, reached / size), (vertices - origin) / size
    fixed, allowed = constant((polygon, _SAFE_SHARE * tolerance / size))

    def shorten(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rungs, _, count = carry
        straying = ~(_fit(*fixed, rungs)[1] <= allowed)
        # A vertex may stray by its neighbour's fault, once its own ℓ is the shorter one.
        beside = xp.pad(xp.where(straying, rungs, 0), 1)
        lagging = xp.maximum(beside[:-2], beside[2:]) > rungs + 1
        return rungs + (straying | lagging), straying.any(), count + 1

    def goes_on(carry: tuple[Array, Array, Array]) -> Array:
        return carry[1] & (carry[2] < _MOST_RUNGS)

    carry = xp.zeros(len(vertices), int), xp.array(True), xp.array(0)
    if is_traced((vertices, tolerance)):
        carry = lax.while_loop(goes_on, shorten, carry)
    else:
        while goes_on(carry):
            carry = shorten(carry)
    rungs, strays, _ = carry
    knots, points, slopes, _ = _fit(*polygon, rungs)[0]
    return Fairing(size * knots, origin + size * points, slopes, strays)


_traced_search = jax.jit(_search)  # traced once, however often a program needs the curve


@lru_cache(maxsize=8)  # a solve and each of its measures ask for the same one
def _known_search(vertices: bytes, axes: int, tolerance: float) -> Fairing:
    return _search(xp.asarray(np.frombuffer(vertices).reshape(-1, axes)), xp.asarray(tolerance))


def fair_curve(vertices: Float[Array, "vertex axis"], tolerance: Array) -> Fairing:
    if is_traced((vertices, tolerance)):
        return _traced_search(vertices, tolerance)
    return _known_search(np.asarray(vertices).tobytes(), vertices.shape[1], float(tolerance))
