"""Notice a centerline through points that is not the curve that they were taken from."""

import numpy as np

from jaxbeam.measures.readout import BeamView, Readout
from jaxbeam.model import cubic
from jaxbeam.model.centerline import Points
from jaxbeam.runtime.arrays import norm, xp
from jaxbeam.shooting.dense import NODE_FRACTIONS

# A bow of a tenth of the thickness adds 60% to the stress of a force along the beam. Beside a thin
# strip, one of a 500th of the whole length is still far beyond what a drawing is read to.
_BOW_OF_THICKNESS, _BOW_OF_LENGTH = 0.1, 2e-3
_BOW_OF_SIDE = 0.04
"""That of a chord over 18° of a circle, which is coarser than CAD programs export."""
_ABRUPT = 2.9
"""A ratio of neighbouring sides, or curvatures, that the points of a smooth curve do not have."""
# A change of curvature κ moves the stress by κ t / 6: here by half a per cent.
_SWING_BY_THICKNESS, _SWING_OF_MEAN = 0.03, 0.5
_LEAST_SWINGS = 6
"""In a row. A spline rings for fewer where a line meets an arc."""
_FRACTIONS = np.linspace(0, 1, 17)[:, None]


def _overshoots(points: np.ndarray, thickness: float) -> np.ndarray:
    """How far the spline bows from each side, where the points give no reason for it; else 0."""
    sides = np.diff(points, axis=0)
    slopes, lengths = np.asarray(cubic.chordal_spline(xp.asarray(points))[1]), norm(sides)
    units, t = sides / lengths[:, None], _FRACTIONS[..., None]
    leaving, arriving = (
        ends - (ends * units).sum(axis=1, keepdims=True) * units
        for ends in (slopes[:-1], slopes[1:])
    )
    bows = lengths * norm(t * (1 - t) * ((1 - t) * leaving - t * arriving)).max(axis=0)
    turns = np.pad(2 * np.arctan2(norm(units[1:] - units[:-1]), norm(units[1:] + units[:-1])), 1)
    # A curve that took the whole turn at each end of a side would bow by a quarter of this.
    unfounded = bows > lengths * np.maximum(turns[:-1], turns[1:]) / 2
    # A long side is a straight line if it ends in a bend of short ones, or would bow far out.
    beside = np.pad(lengths, 1, constant_values=np.inf)
    bends = np.pad(turns / (beside[:-1] + beside[1:]), 1)
    for neighbour, own, onward in (
        (beside[:-2], bends[1:-2], bends[:-3]),
        (beside[2:], bends[2:-1], bends[3:]),
    ):
        is_line = (onward > _ABRUPT * own) | (bows > _BOW_OF_SIDE * lengths)
        unfounded |= is_line & (lengths > _ABRUPT * neighbour)
    least = max(_BOW_OF_THICKNESS * thickness, _BOW_OF_LENGTH * lengths.sum())
    return bows * (unfounded & (bows > least))


def _jumps_about(u: np.ndarray, curvature: np.ndarray, thickness: float, knots: np.ndarray) -> bool:
    """Whether the curvature swings up and down from point to point. Lengths are over the beam's."""
    rises = np.diff(curvature) > 0
    turning = np.flatnonzero(rises[1:] != rises[:-1]) + 1
    swings, widths = abs(np.diff(curvature[turning])), np.diff(u[turning])
    matters = swings > min(
        _SWING_BY_THICKNESS / thickness, _SWING_OF_MEAN * (1 + np.trapezoid(abs(curvature), u))
    )
    is_quick = np.diff(np.interp(u[turning], knots, np.arange(knots.size))) < 2.5
    # A wave that can be seen in the shape is meant. Its height is about swing × width² / 20.
    noise = matters & is_quick & (swings * widths**2 / 20 < _BOW_OF_LENGTH)
    # A slight swing between two large ones does not break their run.
    counts = np.cumsum(noise)
    return bool((counts - np.maximum.accumulate(counts * ~is_quick) >= _LEAST_SWINGS).any())


def waviness(readout: Readout, beam: BeamView) -> str:
    """What to tell the user, if the centerline overshoots its points or follows their rounding."""
    if not isinstance(centerline := beam.full.centerline, Points) or centerline.x.size < 3:
        return ""
    geometry, rod, real, edges = readout.geometry, readout.solved.rod, beam.segments, beam.edges
    share = float(rod.segments.width[real].sum())
    length, points = share * float(rod.scales.length), np.column_stack(centerline._axes)
    knots = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    thickness = 2 * float(geometry.halves[real, :, 0].mean()) / share
    if centerline.tolerance is None and (bows := _overshoots(points, thickness * length)).any():
        side = int(bows.argmax())
        return (
            f"The spline through the points overshoots them: between points {side + 1} and "
            f"{side + 2} it bows out by {bows[side] / np.diff(knots)[side]:.1%} of their distance, "
            f"and it is {length / knots[-1] - 1:.1%} longer than their polygon. Give "
            "centerline.tolerance to keep straight sides straight, or use a DXF file."
        )
    u = (edges[:-1, None] + np.diff(edges)[:, None] * NODE_FRACTIONS).ravel()
    curvature = np.asarray(geometry.curvature)[real].ravel() * share
    if not _jumps_about(np.asarray(u), curvature, thickness, knots / knots[-1]):
        return ""
    remedy = "Give centerline.tolerance, a little above the rounding of the points"
    if centerline.tolerance is not None:
        remedy = (
            "Raise centerline.tolerance above the rounding of the points, and above the gap "
            "between their chords and the true curve"
        )
    return (
        "The curvature of the centerline jumps about from point to point, which makes stresses "
        f"too high and bend_radius too small. {remedy}."
    )
