"""A finely sampled curve as few lines and arcs.

What is a line or an arc stays one. The rest becomes pairs of tangent arcs (biarcs; Bolton, 1975),
each as long as the tolerance allows, so that the cut has no corner where the curve has none.
"""

import cmath
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from jaxbeam.exporters.drawing.arcs import LONGEST_TURN, Arc, from_heading, merged

_EXACT = 1e-5
"""Of the tolerance. A span that keeps so close to a line or an arc is one."""
_SMOOTH = 1e-4
"""A corner of a smaller angle is none."""


def _headings(points: np.ndarray) -> np.ndarray:
    along = np.append(0.0, np.cumsum(abs(np.diff(points))))
    slopes = np.gradient(points - points[0], along, edge_order=2 if points.size > 2 else 1)
    return slopes / abs(slopes)


def _exactly(points: np.ndarray, slack: float) -> list[Arc]:
    """Empty unless they lie on a line or a circle."""
    ends = complex(points[0]), complex(points[-1])
    if ends[0] != ends[1] and abs(Arc(*ends).locate(points)[1]).max() < slack:
        return [Arc(*ends)]
    chords = np.diff(points)
    count = int(np.ceil(abs(np.angle(chords[1:] / chords[:-1]).sum()) / (0.999 * LONGEST_TURN)))
    arcs = []
    for first, last in pairwise(np.linspace(0, points.size - 1, max(count, 1) + 1).round()):
        own = points[int(first) : int(last) + 1]
        start, middle, end = map(complex, own[[0, own.size // 2, -1]])
        if own.size < 4:
            return []
        arcs.append(Arc(start, end, 2 * cmath.phase((end - middle) / (middle - start))))
        if abs(arcs[-1].locate(own)[1]).max() >= slack:
            return []
    return arcs


def _biarc(points: np.ndarray, headings: np.ndarray, tolerance: float) -> list[Arc]:
    """That whose two chords are equally long. Empty if it strays too far."""
    start, end, first, last = map(complex, (*points[[0, -1]], *headings[[0, -1]]))
    if start == end:
        return []
    before, after = cmath.phase((end - start) / first), cmath.phase(last / (end - start))
    if max(abs(before), abs(after)) > 1.5:
        return []
    joint = (start + end) / 2 - 0.5j * (end - start) * np.tan((before + after) / 4)
    arcs = [from_heading(start, first, joint), from_heading(end, -last, joint).reversed()]
    is_early = ((points - joint) / arcs[0].heading(1.0)).real < 0
    strays = np.where(is_early, *(arc.locate(points)[1] for arc in arcs))
    return arcs if abs(strays).max() <= tolerance else []


def _biarcs(points: np.ndarray, headings: np.ndarray, tolerance: float) -> Iterator[Arc]:
    first = 0
    while first < points.size - 1:
        # The chord to the next sample is close enough, if nothing longer is.
        best, fits, fails = [Arc(complex(points[first]), complex(points[first + 1]))], 0, None
        while (fails is None or fails > fits + 1) and first + fits < points.size - 1:
            count = (
                min(2 * fits + 1, points.size - 1 - first) if fails is None else (fits + fails) // 2
            )
            own = slice(first, first + count + 1)
            if arcs := _biarc(points[own], headings[own], tolerance):
                best, fits = arcs, count
            else:
                fails = count
        yield from best
        first += max(fits, 1)


def _distinct(points: np.ndarray, slack: float) -> np.ndarray:
    """Without those so close to the last that they would tell no direction."""
    kept = points[np.append(True, abs(np.diff(points)) > slack)]
    return np.append(kept[:-1], points[-1])


def fit(spans: list[np.ndarray], tolerance: float) -> list[Arc]:
    """Through smooth `spans` of complex points. A line joins those that do not meet."""
    spans = [own for span in spans if (own := _distinct(span, 1e-3 * tolerance)).size > 1]
    exact, headings = [_exactly(own, _EXACT * tolerance) for own in spans], [*map(_headings, spans)]
    runs = [0]
    for index in range(1, len(spans)):
        is_whole = abs(spans[index][0] - spans[index - 1][-1]) < 1e-2 * tolerance
        is_smooth = abs(headings[index][0] - headings[index - 1][-1]) < _SMOOTH
        runs.append(
            runs[-1] + (not (is_whole and is_smooth) or bool(exact[index] or exact[index - 1]))
        )
    arcs: list[Arc] = []
    for _, group in groupby(range(len(spans)), runs.__getitem__):
        run = list(group)
        joined = (
            np.concatenate([own[run[0]][:1], *(own[i][1:] for i in run)])
            for own in (spans, headings)
        )
        new = exact[run[0]] or list(_biarcs(next(joined), next(joined), tolerance))
        if arcs and abs(new[0].start - arcs[-1].end) > 0.1 * tolerance:
            arcs.append(Arc(arcs[-1].end, new[0].start))
        arcs += [new[0]._replace(start=arcs[-1].end) if arcs else new[0], *new[1:]]
    return merged(arcs, tolerance, is_closed=False)
