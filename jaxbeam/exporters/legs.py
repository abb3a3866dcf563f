"""The two edges of the part from corner to corner, mitred where they meet."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from jaxbeam.exporters.strip import CrossSections, Strip
from jaxbeam.model.faults import CaseError, Fault

LONGEST_MITRE = 10
"""In thicknesses. Past it the legs of a corner overlap rather than meet."""


@dataclass
class Leg:
    """`edges` are the left and the right one, as rows of x, y and u.

    On the outside of a corner an edge runs on past the `start` or `end` of the centerline.
    """

    start: float
    end: float
    edges: list[np.ndarray]


def mitred_legs(strip: Strip) -> list[Leg]:
    samples, before = strip.samples, strip.before_breaks()
    heading = samples.tangent @ np.array([1, 1j])
    turns = np.angle(heading[before + 1] / heading[before])
    depth = np.maximum(samples.thickness[before], samples.thickness[before + 1])
    sharp = abs(turns) * depth > strip.tolerance / 10
    corners, turns = before[sharp], turns[sharp]

    edges = [np.column_stack([edge, samples.u]) for edge in samples.edges()]
    legs = [
        Leg(samples.u[first], samples.u[stop - 1], [edge[first:stop] for edge in edges])
        for first, stop in pairwise([0, *(corners + 1), samples.u.size])
    ]
    joints = list(zip(pairwise(legs), corners, turns, strict=True))
    # Outsides first: in a short jog, the inside of one corner cuts the mitre of the other.
    for (leg, following), index, turn in joints:
        _extend_outside(leg, following, strip, index, turn)
    faults = [
        Fault(
            "centerline",
            f"the part overlaps itself at the corner at u = {leg.end:.4g}, so the outline crosses "
            "itself; open the corner, lengthen the pieces beside it, or make them thinner.",
        )
        for (leg, following), index, turn in joints
        if not _trim_inside(leg, following, samples, index, turn)
    ]
    if faults:
        raise CaseError(faults)
    return legs


def _extend_outside(leg: Leg, following: Leg, strip: Strip, index: int, turn: float) -> None:
    """Run both outer edges on, parallel to the centerline, until they meet."""
    first, second = strip.samples.thickness[index : index + 2] / 2
    cos, sin = np.cos(turn), abs(np.sin(turn))
    onward, backward = (second - first * cos) / sin, (first - second * cos) / sin
    # At a slight corner a mitre would cut into the thicker leg, so the thinner ends on its face.
    if backward < 0:
        onward, backward = first * sin / cos, 0.0
    elif onward < 0:
        onward, backward = 0.0, second * sin / cos
    side = int(turn > 0)
    along = np.column_stack([strip.samples.tangent[index : index + 2], [1 / strip.length] * 2])
    edge, next_edge = leg.edges[side], following.edges[side]
    leg.edges[side] = np.vstack([edge, edge[-1] + onward * along[0]])
    following.edges[side] = np.vstack([next_edge[0] - backward * along[1], next_edge])


def _trim_inside(leg: Leg, following: Leg, samples: CrossSections, index: int, turn: float) -> bool:
    """Cut both inner edges back to where they cross. Gives whether they do, near the corner."""
    side, centre = int(turn < 0), samples.centre[index]
    outward = [leg.edges[side][::-1], following.edges[side]]
    # Each path sets out along the end face of its leg, which a thinner leg may run into.
    faces = [0.999 * (centre - edge[0, :2]) for edge in outward]
    paths = [
        shapely.LineString(np.vstack([edge[0, :2] + face, edge[:, :2]]))
        for edge, face in zip(outward, faces, strict=True)
    ]
    crossings = shapely.get_coordinates(paths[0].intersection(paths[1]))
    if not len(crossings):
        return False
    points = shapely.points(crossings)
    cuts = np.array([shapely.line_locate_point(path, points) for path in paths]).T
    cuts = cuts[cuts.sum(axis=1).argmin()] - np.linalg.norm(faces, axis=1)
    thickness = samples.thickness[index : index + 2].max()
    blunt = np.cos(turn / 2) * 2 * LONGEST_MITRE > 1
    if cuts.max() > LONGEST_MITRE * thickness or not blunt:
        return False
    leg.edges[side] = _beyond(outward[0], cuts[0])[::-1]
    following.edges[side] = _beyond(outward[1], cuts[1])
    return True


def distances_along(points: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1)))


def _beyond(edge: np.ndarray, cut: float) -> np.ndarray:
    if cut <= 0:
        return edge
    along = distances_along(edge)
    return np.vstack([[np.interp(cut, along, column) for column in edge.T], edge[along > cut]])
