"""The path of a cutter that takes a width of material with it."""

from collections.abc import Callable

import numpy as np
import shapely

from jaxbeam.exporters.drawing.arcs import Loop, area_of, polygon_of
from jaxbeam.exporters.drawing.booleans import enclosed, offset
from jaxbeam.exporters.drawing.fillets import FILLET
from jaxbeam.model.faults import refusal

_FACING = np.radians(170)
"""Two sides between which the outline turns by so much face each other. Else they make a corner."""
_FAR_ALONG = 12
"""In kerfs: the way around the tip of a wedge that turns by `_FACING`."""


def _narrowest(area: shapely.MultiPolygon, kerf: float) -> shapely.LineString | None:
    """The shortest line across a gap or a web that is narrower than the kerf."""
    rings = shapely.get_rings(shapely.get_parts(area.simplify(2e-4 * kerf)))
    corners = [shapely.get_coordinates(ring) for ring in rings]
    ends = np.concatenate([np.stack([own[:-1], own[1:]], axis=1) for own in corners])
    ring = np.repeat(np.arange(len(rings)), [len(own) - 1 for own in corners])
    chords, sides = np.diff(ends @ np.array([1, 1j]))[:, 0], np.asarray(shapely.linestrings(ends))
    first, second = shapely.STRtree(sides).query(sides, "dwithin", 0.998 * kerf)
    first, second = first[first < second], second[first < second]

    ways, turns = np.cumsum(abs(chords)), np.unwrap(np.angle(chords))
    onward = ways[second - 1] - ways[first]
    back = shapely.length(rings)[ring[first]] - onward - abs(chords[first]) - abs(chords[second])
    turn, whole = turns[second] - turns[first], np.where(shapely.is_ccw(rings), 2, -2) * np.pi
    turn = np.where(onward <= back, turn, whole[ring[first]] - turn)
    # A short tip or tab of material comes to no harm.
    is_facing = (turn < -_FACING) | (np.minimum(onward, back) > _FAR_ALONG * kerf)
    is_facing |= ring[first] != ring[second]
    lines = shapely.shortest_line(sides[first[is_facing]], sides[second[is_facing]])
    return lines[shapely.length(lines).argmin()] if lines.size else None


def cut_path(
    loops: list[Loop], kerf: float, tolerance: float, unit: str, near: Callable[[complex], str]
) -> list[Loop]:
    """Half of the `kerf` outside the material. `near` puts a place into words."""
    for arc in (arc for loop in loops for arc in loop if arc.owner == FILLET):
        if (radius := 1 / abs(arc.curvature)) < 0.999 * kerf / 2:
            raise refusal(
                "kerf",
                f"is too wide for the fillet of radius {radius:.4g} {unit} {near(arc.at(0.5))}; "
                "make section.fillet at least half of the kerf.",
            )
    area = enclosed(loops, tolerance / 10)
    if (line := _narrowest(area, kerf)) is not None:
        found, remedy = "gap", "widen it"
        if line.length < tolerance:
            where = near(complex(*line.coords[0]))
            remedy = "round it with section.fillet, or blunt it with a hole"
            raise refusal("kerf", f"cannot reach into the sharp gap {where}; {remedy}.")
        if area.contains(middle := line.centroid):
            found, remedy = "web", "thicken it, leave the kerf to a shop that can cut such a web"
        raise refusal(
            "kerf",
            f"would swallow the {found} of {line.length:.3g} {unit} "
            f"{near(complex(middle.x, middle.y))}; {remedy}, or cut with a finer kerf.",
        )
    for loop in (loop for loop in loops if area_of(loop) < 0):
        if polygon_of(loop, tolerance / 10).buffer(-kerf / 2).is_empty:
            remedy = "widen it, or cut with a finer kerf"
            raise refusal("kerf", f"would swallow the hole {near(loop[0].start)}; {remedy}.")
    return offset(loops, kerf / 2, tolerance)
