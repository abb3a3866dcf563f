"""Round an inner corner of a loop with an arc that is tangent to both its sides."""

import cmath
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from jaxbeam.exporters.drawing.arcs import Arc, Loop, backwards, corner_after, nearest

FILLET = "(fillet)"
"""The owner of each."""
_SLIGHT = np.radians(30)
"""A fillet runs on past a slighter corner, as at the knot of a profile."""


def _side(arcs: Loop) -> Loop:
    """So many of the first as have one owner, and no marked corner between them."""
    for count, (arc, following) in enumerate(pairwise(arcs), start=1):
        if arc.owner != following.owner or abs(corner_after(arc, following)) > _SLIGHT:
            return arcs[:count]
    return arcs


def _centre(before: Loop, after: Loop, radius: float) -> complex | None:
    """Of the circle that rolls along `after` until it comes clear of `before`."""

    def rolled(share: float, arc: Arc) -> complex:
        return complex(arc.at(share) - 1j * radius * arc.heading(share))

    def gap(share: float, arc: Arc) -> float:
        centre = rolled(share, arc)
        return abs(centre - nearest(before, centre)[2]) - radius * (1 - 1e-9)

    for arc in after:
        # It may come near `before` again further on, as where both ends of a U stand on one wall.
        last, near = 0.0, np.minimum(radius / arc.length * 2.0 ** np.arange(-2, 8), 1.0)
        for share in np.union1d(near, np.linspace(0, 1, 2 + int(8 * abs(arc.turn)))):
            if gap(share, arc) >= 0:
                found = brentq(gap, last, share, args=(arc,), xtol=1e-15) if share else 0.0
                return rolled(float(found), arc)  # pyright: ignore[reportArgumentType]
            last = share
    return None


def _touching_both(sides: tuple[Loop, Loop], centre: complex, radius: float) -> complex:
    """By Newton's method, for a circle that rests on a slight corner."""
    for _ in range(3):
        one, other = (centre - nearest(side, centre)[2] for side in sides)
        normals = np.array([[own.real, own.imag] / np.array(abs(own)) for own in (one, other)])
        misses = radius - np.array([abs(one), abs(other)])
        centre += complex(*np.linalg.lstsq(normals, misses, rcond=1e-6)[0])
    return centre


def rounded(loop: Loop, radius: float, tolerance: float) -> Loop | None:
    """With a fillet between its last arc and its first. None if the two sides are too short."""
    after = _side(loop)
    before = _side(backwards(loop[len(after) :]))
    if not before or (centre := _centre(before, after, radius)) is None:
        return None
    centre, rests, feet = _touching_both((before, after), centre, radius), [], []
    for side in (before, after):
        index, share, foot = nearest(side, centre)
        overhang = ((centre - foot) / side[index].heading(share)).real
        if abs(abs(centre - foot) - radius) > tolerance or (
            index == len(side) - 1 and overhang > tolerance
        ):
            return None
        arc = side[index]
        is_used_up = abs(arc.end - foot) < tolerance / 10
        feet.append(arc.end if is_used_up else foot)
        rests.append(([] if is_used_up else [arc.between(foot, arc.end)]) + side[index + 1 :])
    start, end = feet
    fillet = Arc(start, end, -abs(cmath.phase((end - centre) / (start - centre))), FILLET)
    others = loop[len(after) : len(loop) - len(before)]
    return [*rests[1], *others, *backwards(rests[0]), fillet]
