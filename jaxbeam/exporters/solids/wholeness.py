"""Whether the beams and the bodies make one piece, and touch only where the case joins them."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
from manifold3d import Manifold
from scipy.sparse.csgraph import connected_components

from jaxbeam.exporters.drawing.plan import Plan, Stretch
from jaxbeam.exporters.members import Block, Member
from jaxbeam.exporters.solids.meshes import SAG, prism, swept_parts, union
from jaxbeam.exporters.solids.pieces import Layer, Swept
from jaxbeam.model.body import GROUND
from jaxbeam.model.faults import Fault

_JUNCTION = 4.0
"""In thicknesses: so far from their common end, two beams may run into each other."""
_MOST_FAULTS = 5


def _corners(solid: Manifold) -> np.ndarray:
    return np.asarray(solid.to_mesh64().vert_properties)[:, :3]


def _are_near(one: Manifold, other: Manifold, slack: float) -> bool:
    (low, high), (other_low, other_high) = (
        np.reshape(own.bounding_box(), (2, 3)) for own in (one, other)
    )
    return bool((low < other_high + slack).all() and (other_low < high + slack).all())


class _Solids:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.members = plan, plan.members
        self.sag, self.near = SAG * plan.members.least, plan.members.near
        self.parts = {member: self._parts(member) for member in self.members.beams}
        self.beams = {member: union(parts) for member, parts in self.parts.items()}
        self.blocks = {
            name: prism(Layer(plan.joined([block]), block.heights), self.sag)
            for name, block in self.members.blocks.items()
        }

    def _parts(self, member: Member) -> list[Manifold]:
        if member.is_prism:
            return [prism(Layer([self.plan.strip(Stretch(member))], member.heights()), self.sag)]
        return swept_parts(Swept(member), 4 * self.sag, most_turn=1.5)

    def contact(self, one: Manifold, other: Manifold) -> np.ndarray:
        """Points at which they overlap; or where they only touch, one that is near."""
        if not _are_near(one, other, self.sag):
            return np.zeros((0, 3))
        if not (common := one ^ other).is_empty() or one.min_gap(other, self.sag) >= self.sag:
            return _corners(common)
        shifts = 2 * self.sag * np.vstack([np.eye(3), -np.eye(3)])
        return np.vstack([_corners(one.translate(tuple(shift)) ^ other) for shift in shifts])

    def of_beam(self, member: Member) -> Iterator[Fault]:
        parts = list(enumerate(self.parts[member]))
        for (i, one), (j, other) in combinations(parts, 2):
            common = one ^ other if j > i + 1 and _are_near(one, other, 0.0) else Manifold()
            # The turns of a close-wound coil touch, and their facets may overlap a little.
            if common.volume() > 4 * self.sag * common.surface_area():
                where = self.near(_corners(common).mean(axis=0))
                message = f"{member.name} runs into itself {where}; leave more room there."
                yield Fault(member.place("centerline"), message)
                return

    def of_beam_and_body(self, member: Member, block: Block) -> Iterator[Fault]:
        held = [side for side in (0, 1) if member.holders[side] == block.name]
        beam, body = self.beams[member], self.blocks[block.name]
        if not held:
            places = [self.contact(beam, body)]
        else:
            parts = (own for own in (beam ^ body).decompose() if own.volume() > self.sag**3)
            reach = 1.05 * np.hypot(*member.ends.halves[held].T)
            places = [
                own
                for own in map(_corners, parts)
                if not (
                    np.linalg.norm(own[:, None] - member.ends.centre[held], axis=2) < reach
                ).any()
                or not any(map(member.root, held))
            ]
        for points in (own for own in places if len(own)):
            remedy = "let it end where it meets the outline" if held else "leave room between them"
            where = self.near(points.mean(axis=0))
            yield Fault(f"{block.place}.outline", f"{member.name} runs into it {where}; {remedy}.")
            return
        for side in (side for side in held if not member.root(side)):
            yield Fault(
                f"{block.place}.outline",
                f"does not reach the end of {member.name} {self.near(member.ends.centre[side])}, "
                "so the part is in two pieces there; extend the outline, or the beam.",
            )

    def of_two_beams(self, one: Member, other: Member) -> Iterator[Fault]:
        points = self.contact(self.beams[one], self.beams[other])
        if not len(points):
            return
        if self.blocks and (common := self.beams[one] ^ self.beams[other]).volume() > 0:
            points = _corners(common - union(list(self.blocks.values())))
        for side in (side for side in (0, 1) if one.holders[side] in set(other.holders) - {None}):
            sizes = one.ends.halves[side], other.ends.halves[other.holders.index(one.holders[side])]
            reach = 2 * _JUNCTION * max(map(np.min, sizes)) + max(map(np.max, sizes))
            root = one.root(side)
            reach += 0.0 if root is None else max(float(root.corners.max()), 0.0)
            points = points[np.linalg.norm(points - one.ends.centre[side], axis=1) > reach]
        if len(points):
            where = self.near(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
            yield Fault(
                one.place(),
                f"{one.name} and {other.name} cross or touch in one plane {where}, and would be "
                "one piece there; move them apart, or set them side by side along z.",
            )

    def of_two_bodies(self, one: Block, other: Block) -> Iterator[Fault]:
        if len(points := self.contact(self.blocks[one.name], self.blocks[other.name])):
            message = f"touches {other.place}.outline {self.near(points.mean(axis=0))}"
            yield Fault(f"{one.place}.outline", f"{message}, so the two could not move apart.")

    def _touches(self, one: tuple[Member, int], other: tuple[Member, int]) -> bool:
        (first, a), (second, b) = one, other
        is_close = np.linalg.norm(first.ends.centre[a] - second.ends.centre[b])
        return bool(is_close < first.ends.halves[a].min() + second.ends.halves[b].min())

    def of_pieces(self) -> Iterator[Fault]:
        """Each moving body must be one piece by itself, and the ground with all the rest."""
        beams, links = list(self.beams), []
        for name in dict.fromkeys(name for own in beams for name in own.holders if name):
            ends = self.members.held_in(name)
            if name not in self.blocks:
                pairs = [(a, b) for a, b in combinations(ends, 2) if self._touches(a, b)]
                links += [(a[0], b[0]) for a, b in pairs]
                if name != GROUND and len(pairs) < len(ends) - 1:
                    apart = next(own for own in ends if not self._touches(ends[0], own))
                    yield Fault(
                        f"bodies.{name}",
                        f"has no outline to join {ends[0][0].name} and {apart[0].name}, so the "
                        "part is in two pieces there; give it one.",
                    )
                continue
            place, pieces = self.members.blocks[name].place, self.blocks[name].decompose()
            for piece in pieces:
                own = [
                    m
                    for m, _ in ends
                    if len(pieces) == 1
                    or piece.min_gap(self.beams[m], self.members.least) < self.members.least / 10
                ]
                links += pairwise(own)
                if len(pieces) > 1 and (name != GROUND or not own):
                    where = self.near(
                        _corners(min(pieces, key=Manifold.volume) if own else piece).mean(axis=0)
                    )
                    yield Fault(
                        f"{place}.outline", f"is in two pieces, one of them {where}; join them."
                    )
                    return
        for block in (
            own for own in self.members.blocks.values() if not self.members.held_in(own.name)
        ):
            yield Fault(f"{block.place}.outline", "holds no beam, so the part is in two pieces.")
        linked = np.eye(len(beams))
        for one, other in links:
            linked[beams.index(one), beams.index(other)] = 1
        if (groups := connected_components(linked, directed=False)[1]).any():
            apart = beams[int(groups.argmax())]
            yield Fault(
                "bodies.ground" * (GROUND not in self.blocks) or "bodies.ground.outline",
                f"does not join {beams[0].name} and {apart.name}, so the part is in two pieces; "
                "give the ground an outline that holds both.",
            )


def wholeness_faults(plan: Plan) -> list[Fault]:
    members = plan.members
    if len(members.beams) == 1 and members.beams[0].is_flat and not members.blocks:
        return []  # its edges have been checked
    solids, blocks = _Solids(plan), list(members.blocks.values())
    faults = [
        *(
            f
            for own in members.beams
            if not own.copy and not own.is_flat
            for f in solids.of_beam(own)
        ),
        *(f for pair in combinations(members.beams, 2) for f in solids.of_two_beams(*pair)),
        *(
            f
            for own in members.beams
            for block in blocks
            for f in solids.of_beam_and_body(own, block)
        ),
        *(f for pair in combinations(blocks, 2) for f in solids.of_two_bodies(*pair)),
    ]
    return faults[:_MOST_FAULTS] or list(solids.of_pieces())[:1]
