"""Where the mesh is cut along the beam."""

from bisect import bisect
from itertools import pairwise

import numpy as np

from jaxbeam.exporters.strip import Strip

_LEAST_SLICES, _SLICES_OF_A_SLENDER_PART = 40, 300
_MOST_TURN = 0.1
_MOST_CHANGE = {"section.thickness": 0.05, "section.width": 0.02, "material.youngs_modulus": 0.02}
"""From one slice of elements to the next, as a share of the value."""


def jumps_in(strip: Strip, places: list[str]) -> np.ndarray:
    """The breaks at which any of the named profiles has a step."""
    values = np.array([strip.samples.profiles[place] for place in places])
    before = strip.before_breaks()
    change = abs(values[:, before + 1] - values[:, before])
    return strip.breaks[(change > 1e-6 * abs(values).max(axis=1, keepdims=True)).any(axis=0)]


def stations(strip: Strip, joints: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """Rising `u`, with the `joints` (ends, corners, steps) and the `loaded` places among them."""
    u, thickness = strip.samples.u, strip.samples.thickness / strip.length
    fixed = sorted(joints)
    # A cut is left out where it would make a sliver; the knots of a smooth curve matter least.
    wanted = (loaded, 1e-3), (jumps_in(strip, list(strip.samples.profiles)), 1e-3)
    for places, room in (*wanted, (strip.breaks, 0.25)):
        for place, depth in zip(places, np.interp(places, u, thickness), strict=True):
            index = min(bisect(fixed, place), len(fixed) - 1)
            if min(place - fixed[index - 1], fixed[index] - place) > room * depth:
                fixed.insert(index, place)

    count = _slices_up_to(strip, np.unique(np.concatenate([joints, loaded])))
    cuts = [np.zeros(1)]
    for start, end in pairwise(fixed):
        first, last = np.interp([start, end], u, count)
        levels = np.linspace(first, last, int(np.ceil(last - first)) + 1)[1:-1]
        cuts += [np.interp(levels, count, u), np.array([end])]
    return np.concatenate(cuts)


def _slices_up_to(strip: Strip, features: np.ndarray) -> np.ndarray:
    """How many slices the beam needs up to each sample. They are shortest at the `features`."""
    samples = strip.samples
    u, widths = samples.u[:-1], np.diff(samples.u)
    thickness = samples.thickness[:-1] / strip.length
    following = np.searchsorted(features, u, side="right").clip(1, features.size - 1)
    distance = np.minimum(u - features[following - 1], features[following] - u)
    size = np.maximum(3 * thickness, 1 / _SLICES_OF_A_SLENDER_PART)
    size = np.minimum(size, thickness / 4 + 0.4 * distance).clip(max=1 / _LEAST_SLICES)
    needs = [widths / size, widths * strip.length * abs(samples.curvature[:-1]) / _MOST_TURN]
    needs += [
        abs(np.diff(np.log(samples.profiles[place]))) / most for place, most in _MOST_CHANGE.items()
    ]
    # Slices much shorter than the elements are deep would gain nothing.
    need = np.minimum(np.max(needs, axis=0), np.maximum(needs[0], 16 * widths / thickness))
    return np.append(0.0, np.cumsum(need))
