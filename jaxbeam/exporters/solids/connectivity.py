"""Whether the beams and the bodies make one piece, and touch only where the case joins them."""

from collections.abc import Iterator
from itertools import combinations, pairwise, product

import numpy as np
import shapely
from manifold3d import Manifold
from scipy.sparse.csgraph import connected_components

from jaxbeam.exporters.drawing.arcs import ring_of
from jaxbeam.exporters.drawing.plan import Plan, whole
from jaxbeam.exporters.members import Block, End, Member, are_joined
from jaxbeam.exporters.solids.meshes import SAG, prism, swept_parts, union
from jaxbeam.exporters.solids.pieces import Layer, Swept
from jaxbeam.model.body import GROUND
from jaxbeam.model.faults import Fault

_JUNCTION = 4.0
"""In thicknesses: so far from their common end, two beams may run into each other."""
_MOST_FAULTS = 5


def _corners(solid: Manifold) -> np.ndarray:
    return np.asarray(solid.to_mesh64().vert_properties)[:, :3]


def _middle(solid: Manifold) -> np.ndarray:
    return np.reshape(solid.bounding_box(), (2, 3)).mean(axis=0)


def _are_near(one: Manifold, other: Manifold, slack: float) -> bool:
    boxes = np.reshape([one.bounding_box(), other.bounding_box()], (2, 2, 3))
    return bool((boxes[:, 0] < boxes[::-1, 1] + slack).all())


def _from_end(end: End, points: np.ndarray) -> np.ndarray:
    """How far they are from the line across the width of the end that is made."""
    member, side = end
    x, y, z = member.tips.axes[side] @ (points - member.tips.centre[side]).T
    return np.linalg.norm([x, y, np.maximum(abs(z) - member.tips.halves[side, 1], 0)], axis=0)


class _Solids:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.members = plan, plan.members
        self.sag, self.near = SAG * plan.members.least, plan.members.near
        self.parts = {member: self._parts(member) for member in self.members.beams}
        self.beams = {member: union(parts) for member, parts in self.parts.items()}
        blocks = self.members.blocks.items()
        self.layers = {name: Layer(plan.joined([own]), own.heights) for name, own in blocks}
        self.blocks = {name: prism(layer, self.sag) for name, layer in self.layers.items()}

    def _parts(self, member: Member) -> list[Manifold]:
        if member.is_prism:
            return [prism(Layer([self.plan.strip(whole(member))], member.heights()), self.sag)]
        return swept_parts(Swept(member, *member.made), 4 * self.sag, most_turn=1.5)

    def contact(self, one: Manifold, other: Manifold) -> Manifold:
        """Where they overlap; or where they only touch, where they would if moved a little."""
        if not _are_near(one, other, self.sag):
            return Manifold()
        if (common := one ^ other).volume() > 0 or one.min_gap(other, self.sag) >= self.sag:
            return common
        shifts = product((-2 * self.sag, 2 * self.sag), repeat=3)
        return union([one.translate((x, y, z)) ^ other for x, y, z in shifts])

    def of_beam(self, member: Member) -> Iterator[Fault]:
        for (i, one), (j, other) in combinations(enumerate(self.parts[member]), 2):
            common = one ^ other if j > i + 1 and _are_near(one, other, 0.0) else Manifold()
            # The turns of a close-wound coil touch, and their facets may overlap a little.
            if common.volume() > 4 * self.sag * common.surface_area():
                where = self.near(_corners(common).mean(axis=0))
                message = f"{member.name} runs into itself {where}; leave more room there."
                yield Fault(member.place("centerline"), message)
                return

    def of_body(self, block: Block) -> Iterator[Fault]:
        loops = self.layers[block.name].loops
        rings = np.array([shapely.LinearRing(ring_of(own, self.sag / 10)) for own in loops])
        first, second = shapely.STRtree(rings).query(rings, "dwithin", self.sag)
        for i, j in zip(first[first < second][:1], second[first < second], strict=False):
            where = self.near(shapely.get_coordinates(shapely.shortest_line(rings[i], rings[j]))[0])
            yield Fault(f"{block.place}.outline", f"has a web of no thickness {where}; thicken it.")
        for index, middle in self.plan.idle_holes(block):
            yield Fault(
                f"{block.place}.outline.{index}",
                f"is a hole {self.near(middle)} that cuts nothing; move it onto its body, in the "
                "axes of the whole part, and list it after the shapes that it is to cut.",
            )
        if not self.members.held_in(block.name):
            yield Fault(f"{block.place}.outline", "holds no beam, so the part is in two pieces.")

    def of_beam_and_body(self, member: Member, block: Block) -> Iterator[Fault]:
        held = [side for side in (0, 1) if member.holders[side] == block.name]
        beam, body, place = self.beams[member], self.blocks[block.name], f"{block.place}.outline"
        for part in (beam ^ body if held else self.contact(beam, body)).decompose():
            points, rooted = _corners(part), [side for side in held if member.root(side)]
            reaches = {side: 1.5 * member.tips.halves[side, 0] for side in rooted}
            is_root = any(_from_end((member, s), points).min() < own for s, own in reaches.items())
            if part.volume() > self.sag**3 and not is_root:
                remedy = "let it end where it leaves the outline" if held else "leave room there"
                where = self.near(_middle(part))
                yield Fault(place, f"{member.name} runs through it {where}; {remedy}.")
                return
        for side in (side for side in held if not member.root(side)):
            tip, unit = member.ends.centre[side], self.members.scales.unit
            gap = self.members.part.prisms[block.name].distance(tip / member.scale) * member.scale
            yield Fault(
                place,
                f"does not reach the end of {member.name} {self.near(tip)} by {gap:.3g} {unit}, "
                "so the part is in two pieces there; extend the outline, or the beam.",
            )

    def of_two_beams(self, one: Member, other: Member) -> Iterator[Fault]:
        if (common := self.contact(self.beams[one], self.beams[other])).is_empty():
            return
        points = _corners(common - union(list(self.blocks.values())))
        for end, other_end in product(((one, 0), (one, 1)), ((other, 0), (other, 1))):
            if are_joined(end, other_end):
                thickness = 2 * max(own.tips.halves[side, 0] for own, side in (end, other_end))
                points = points[_from_end(end, points) > _JUNCTION * thickness]
        if len(points):
            point = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
            point = np.append(point[:2], _middle(common)[2]) if one.is_flat else point
            yield Fault(
                one.place(),
                f"{one.name} and {other.name} cross or touch in one plane {self.near(point)}, and "
                "would be one piece there; move them apart, or set them side by side along z.",
            )

    def of_two_bodies(self, one: Block, other: Block) -> Iterator[Fault]:
        for part in self.contact(self.blocks[one.name], self.blocks[other.name]).decompose()[:1]:
            if not part.is_empty():
                message = f"touches {other.place}.outline {self.near(_middle(part))}"
                yield Fault(f"{one.place}.outline", f"{message}, so the two could not move apart.")

    def _links_in(self, name: str) -> tuple[list[tuple[Member, Member]], Fault | None]:
        """The beams that a body joins. One that moves must join all of its own."""
        ends = self.members.held_in(name)
        if name not in self.blocks:
            pairs = [
                (a[0], b[0])
                for a, b in combinations(ends, 2)
                if are_joined(a, b)
                and not self.contact(self.beams[a[0]], self.beams[b[0]]).is_empty()
            ]
            apart = _apart([member for member, _ in ends], pairs)
            message = f"has no outline to join {apart}, so the part is in two pieces there"
            is_broken = apart and name != GROUND
            return pairs, Fault(f"bodies.{name}", f"{message}; give it one.") if is_broken else None
        pieces, links, slack = self.blocks[name].decompose(), [], self.members.least / 10
        if len(pieces) == 1:
            return list(pairwise(member for member, _ in ends)), None
        for piece in sorted(pieces, key=Manifold.volume):
            own = [m for m, _ in ends if piece.min_gap(self.beams[m], 2 * slack) < slack]
            if name != GROUND or not own:
                message = f"is in two pieces, one of them {self.near(_middle(piece))}; join them."
                return links, Fault(f"{self.members.blocks[name].place}.outline", message)
            links += pairwise(own)
        return links, None

    def of_pieces(self) -> Iterator[Fault]:
        links = []
        for name in dict.fromkeys(name for own in self.beams for name in own.holders if name):
            own, fault = self._links_in(name)
            links += own
            yield from [fault] if fault else []
        if apart := _apart(list(self.beams), links):
            yield Fault(
                f"bodies.{GROUND}",
                f"does not join {apart}, so the part is in two pieces; give the ground an outline "
                "that holds both.",
            )


def _apart(beams: list[Member], links: list[tuple[Member, Member]]) -> str:
    """Two that the links do not join, in words; if there are any."""
    beams = list(dict.fromkeys(beams))
    linked = np.eye(len(beams))
    for one, other in links:
        linked[beams.index(one), beams.index(other)] = 1
    groups = connected_components(linked, directed=False)[1]
    return f"{beams[0].name} and {beams[groups.argmax()].name}" if groups.any() else ""


def connectivity_faults(plan: Plan) -> list[Fault]:
    beams, blocks = plan.members.beams, list(plan.members.blocks.values())
    if len(beams) == 1 and beams[0].is_flat and not blocks:
        return []  # its edges have been checked
    solids = _Solids(plan)
    checks = (
        *(solids.of_beam(own) for own in beams if not own.copy and not own.is_flat),
        *map(solids.of_body, blocks),
        *(solids.of_two_beams(*pair) for pair in combinations(beams, 2)),
        *(solids.of_beam_and_body(*pair) for pair in product(beams, blocks)),
        *(solids.of_two_bodies(*pair) for pair in combinations(blocks, 2)),
    )
    faults = [fault for check in checks for fault in check]
    return faults[:_MOST_FAULTS] or list(solids.of_pieces())[:1]
