"""The bodies and the flat beams of a part as seen from above, joined, with their fillets."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely

from jaxbeam.exporters.drawing.arcs import (
    Arc,
    Loop,
    as_rows,
    backwards,
    circle_loop,
    corner_after,
    nearest,
    polygon_loop,
)
from jaxbeam.exporters.drawing.booleans import Area, Plane, enclosed
from jaxbeam.exporters.drawing.edges import Edges, closed, edges_of
from jaxbeam.exporters.drawing.fillets import rounded
from jaxbeam.exporters.members import Block, Member, Members, are_joined
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.faults import CaseError, refusal, under
from jaxbeam.runtime.arrays import xp

CUT = "(cut)"
"""The owner of the face at which a stretch ends within its beam."""
_FLUSH = 1e-3
"""A slighter corner between a beam and its body gets no fillet."""
_LEDGE = 0.05
"""In thicknesses. Nor does a narrower ledge, which is rounding in an edge meant to be flush."""
_TO_SPARE = 1.5
"""An edge that goes on tapering meets the outline later than the analysis has it."""


class Stretch(NamedTuple):
    """Of a flat beam, between two places `u`."""

    member: Member
    low: float
    high: float

    def end(self, side: int) -> float:
        return self.high if side else self.low


def whole(member: Member) -> Stretch:
    return Stretch(member, *member.made)


def _flat(point: Any) -> complex:
    return complex(point[0], point[1])


def _onward(edge: list[Arc], point: complex, tolerance: float) -> list[Arc]:
    index, _, foot = nearest(edge, point)
    rest = [edge[index].between(foot, edge[index].end)]
    return rest * (abs(foot - edge[index].end) > tolerance / 10) + edge[index + 1 :]


class Plan:
    """The plan view of a part. Of its beams, it can draw those of the `drawn` that are flat."""

    def __init__(self, members: Members, drawn: Iterable[Member]) -> None:
        self.members, self._edges, tolerances = members, {}, []
        for beam in dict.fromkeys(own.beam for own in drawn if own.is_flat):
            with under(beam.full.place):
                strip = Strip(members.case, members.scales, beam)
                self._edges[beam] = edges_of(strip)
            tolerances.append(strip.tolerance)
        default = min(members.scales.micrometre, 1e-3 * members.least)
        self.tolerance: float = min(tolerances, default=default)

    def _placed_edges(self, member: Member) -> Edges:
        origin, x, y = 0j, 1 + 0j, 1j
        if (placement := member.beam.placement) is not None:
            origin = _flat(np.asarray(placement.origins[member.copy])) * member.scale
            x, y = map(_flat, np.asarray(placement.axes[member.copy, :2]))
        hand = 1 if (y / x).imag > 0 else -1

        def placed(arc: Arc) -> Arc:
            start, end = (origin + x * own.real + y * own.imag for own in arc[:2])
            return Arc(start, end, hand * arc.turn, member.name)

        return Edges(*([*map(placed, edge)] for edge in self._edges[member.beam][::hand]))

    def strip(self, stretch: Stretch) -> Loop:
        member, low, high = stretch
        edges, sections = list(self._placed_edges(member)), member.at(np.array([low, high]))
        centres, ahead = (own[:, :2] @ [1, 1j] for own in (sections.centre, sections.axes[:, 0]))
        for side, hand in enumerate((1j, -1j)):
            first, last = centres + hand * ahead * sections.halves[:, 0]
            if low > 0:
                edges[side] = _onward(edges[side], first, self.tolerance)
            if high < 1:
                edges[side] = backwards(_onward(backwards(edges[side]), last, self.tolerance))
        return closed(Edges(*edges), CUT if low > 0 else "", CUT if high < 1 else "")

    def _continuation(self, member: Member, side: int, length: float) -> Loop:
        """Past an end, along its circle of curvature. A gentle taper goes on, with no corner."""
        edges = self._placed_edges(member)
        left, right = (own[-1] for own in (edges if side else map(backwards, edges[::-1])))
        station = member.beam.at(xp.array(side + (1 - 2 * side) * 1e-12), member.copy)
        ahead = _flat(station.tangent) * (2 * side - 1)
        bend = float(station.curvature) * _flat(station.normal) / member.scale
        turn, middle = length * (bend / ahead).imag, (left.end + right.end) / 2
        reached = middle + length * ahead * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)

        def continued(edge: Arc) -> list[Arc]:
            chord = reached + (edge.end - middle) * np.exp(1j * turn) - edge.end
            flare = edge.heading(1.0) / ahead
            is_gentle = abs(np.angle(flare)) * length < abs(left.end - right.end) / 8
            chord *= flare if is_gentle else 1
            return [Arc(edge.end, edge.end + chord, turn, member.name)]

        return closed(Edges(continued(left), continued(right)))

    def _shapes(self, plane: Plane, block: Block) -> Iterator[tuple[Area, bool]]:
        """Those of its outline in order, each with whether it is a hole."""
        region, scale = self.members.part.prisms[block.name].region, self.members.scales.length
        starts, radii = (np.asarray(own) * scale for own in (region.starts, region.radii))
        for sides, is_hole in zip(np.asarray(region.owners).T, region.holes, strict=True):
            corners = [*map(_flat, starts[sides])]
            if radius := float(radii[sides][0]):
                yield plane.area(circle_loop(corners[0], radius, block.place)), bool(is_hole)
            else:
                yield plane.area(polygon_loop(corners, block.place)), bool(is_hole)

    def _outline(self, plane: Plane, block: Block) -> Area:
        area = shapely.Polygon()
        for own, is_hole in self._shapes(plane, block):
            area = plane.difference(area, own) if is_hole else plane.union([area, own])
        return area

    def idle_holes(self, block: Block) -> Iterator[tuple[int, complex]]:
        """The index and the middle of each that takes nothing away, or is filled in again."""
        plane, area = Plane(self.tolerance), shapely.Polygon()
        shapes = list(self._shapes(plane, block))
        for index, (own, is_hole) in enumerate(shapes):
            if is_hole:
                later = plane.union(other for other, cuts in shapes[index + 1 :] if not cuts)
                # A sliver that is thinner than the tolerance is rounding, where two shapes touch.
                cut = shapely.difference(plane.intersection(area, own), later)
                if cut.area <= self.tolerance * cut.length / 4:
                    yield index, _flat(shapely.get_coordinates(shapely.centroid(own))[0])
            area = plane.difference(area, own) if is_hole else plane.union([area, own])

    def _bridges(self, plane: Plane, stretch: Stretch, bodies: dict[str, Area]) -> Iterator[Area]:
        """What lies between an end and its outline; not what comes out on the far side."""
        member = stretch.member
        for side, name in enumerate(member.holders):
            if name in bodies and stretch.end(side) == side and member.root(side):
                length = _TO_SPARE * member.short_of(side, self.tolerance)
                loop = self._continuation(member, side, length)
                face = shapely.LineString(as_rows(loop[-1][:2]))
                parts = shapely.get_parts(plane.difference(plane.area(loop), bodies[name]))
                yield from parts[shapely.dwithin(parts, face, plane.sag)]

    def _mitres(self, plane: Plane, stretches: list[Stretch]) -> Iterator[Area]:
        """The outer corner between two beams that meet in a body with no outline."""
        ends = [
            (own.member, side)
            for own in stretches
            for side, name in enumerate(own.member.holders)
            if name and name not in self.members.blocks and own.end(side) == side
        ]
        for pair in (pair for pair in combinations(ends, 2) if are_joined(*pair)):
            length = 4 * max(member.ends.halves[side, 0] for member, side in pair)
            yield plane.intersection(
                *(plane.area(self._continuation(*own, length)) for own in pair)
            )

    def joined(self, blocks: Iterable[Block], stretches: Iterable[Stretch] = ()) -> list[Loop]:
        plane, stretches = Plane(self.tolerance), list(stretches)
        bodies = {block.name: self._outline(plane, block) for block in blocks}
        if not bodies and len(stretches) == 1:
            return [self.strip(stretches[0])]
        areas = [*bodies.values(), *(plane.area(self.strip(own)) for own in stretches)]
        areas += [area for own in stretches for area in self._bridges(plane, own, bodies)]
        areas += self._mitres(plane, stretches)
        filleted = {own.member.name: own.member for own in stretches if own.member.fillet}
        loops = [self._rounded(loop, filleted) for loop in plane.loops(plane.union(areas))]
        if filleted and not (area := enclosed(loops, plane.sag)).is_valid:
            x, y = re.findall(r"[-+.e\d]+", shapely.is_valid_reason(area).split("[")[1])[:2]
            point = complex(float(x), float(y))
            ends = {own: own.ends.centre[:, :2] @ [1, 1j] for own in filleted.values()}
            raise self._misfit(min(ends, key=lambda own: abs(ends[own] - point).min()), point)
        return loops

    def _filleted_at(self, loop: Loop, index: int, filleted: dict[str, Member]) -> Member | None:
        """The beam whose root the corner before that arc is, if it is to have a fillet."""
        earlier, before, after, later = (loop[(index + i) % len(loop)] for i in range(-2, 2))
        if corner_after(before, after) > -_FLUSH:
            return None
        for own, wall, beyond in (
            (before, after, (after, later)),
            (after, before, (earlier, before)),
        ):
            member = filleted.get(own.owner)
            blocks = self.members.blocks
            if member and any(blocks[n].place == wall.owner for n in blocks if n in member.holders):
                is_narrow = wall.length < _LEDGE * 2 * member.ends.halves[:, 0].min()
                return None if is_narrow and corner_after(*beyond) > np.pi / 4 else member
        return None

    def _rounded(self, loop: Loop, filleted: dict[str, Member]) -> Loop:
        while True:
            roots = (
                (index, self._filleted_at(loop, index, filleted)) for index in range(len(loop))
            )
            index, member = next((own for own in roots if own[1]), (0, None))
            if member is None:
                return loop
            if not (new := rounded(loop[index:] + loop[:index], member.fillet, self.tolerance)):
                raise self._misfit(member, loop[index].start)
            loop = new

    def _misfit(self, member: Member, point: complex) -> CaseError:
        is_own = getattr(getattr(member.beam.full.table, "section", None), "fillet", None)
        return refusal(
            "section.fillet" if is_own is None else member.place("section", "fillet"),
            f"does not fit where {member.name} meets its outline, {self.members.near(point)}; "
            "make it smaller, or leave more room beside the beam.",
        )
