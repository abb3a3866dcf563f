"""The flat blank from which a strip is bent. Its length is that of the middle of the sheet."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from jaxbeam.exporters.drawing.arcs import Arc, Loop
from jaxbeam.exporters.drawing.edges import SHARE, Edges, closed, sound_legs
from jaxbeam.exporters.drawing.fitting import fit
from jaxbeam.exporters.strip import Strip

_SLIGHT = 1e-3
"""A bend through a smaller angle is none."""


class Bend(NamedTuple):
    """Places are along the blank. A positive `angle` turns the strip to the left, as its sweep."""

    start: float
    middle: float
    end: float
    angle: float


def _half_widths(strip: Strip, u: np.ndarray) -> np.ndarray:
    return strip.at(u).profiles["section.width"] * strip.scale / 2


def blank_of(strip: Strip) -> Loop:
    """It runs along x from the start of the beam, and y is the beam's z."""
    sound_legs(strip)
    u = strip.samples.u
    spans = np.split(u * strip.length + 1j * _half_widths(strip, u), strip.before_breaks() + 1)
    left = fit(spans, SHARE * strip.tolerance)
    right = [Arc(arc.start.conjugate(), arc.end.conjugate(), -arc.turn) for arc in left]
    return closed(Edges(left, right))


def bends_of(strip: Strip) -> list[Bend]:
    """Each corner; each arc; and each stretch of any other curve that turns one way."""
    samples, breaks = strip.samples, strip.before_breaks()
    heading, along = samples.tangent @ np.array([1, 1j]), samples.u * strip.length
    turns, curvature = np.angle(heading[1:] / heading[:-1]), samples.curvature
    is_corner = np.isin(np.arange(turns.size), breaks) & (abs(turns) > _SLIGHT)
    is_curved = abs(curvature) * strip.length > _SLIGHT
    changes = (abs(np.diff(curvature)) > 0.01 * abs(curvature[1:])) & np.isin(
        np.arange(turns.size), breaks
    )
    changes |= np.diff(np.sign(curvature) * is_curved) != 0
    # A corner is a stretch by itself.
    labels = np.cumsum(changes | is_corner | np.append(False, is_corner[:-1]))
    bends = []
    for _, group in groupby(range(turns.size), labels.__getitem__):
        own = np.array(list(group))
        if abs(angle := float(turns[own].sum())) > _SLIGHT:
            middle = (along[own] + along[own + 1]) / 2 @ turns[own] / angle
            bends.append(Bend(along.item(own[0]), float(middle), along.item(own[-1] + 1), angle))
    return bends


def bend_line(strip: Strip, bend: Bend) -> Arc:
    half = float(_half_widths(strip, np.array([bend.middle / strip.length]))[0])
    return Arc(complex(bend.middle, -half), complex(bend.middle, half))
