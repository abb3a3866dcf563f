"""Find what moves freely in an assembly, and what is held twice, from its unloaded shape.

Each restraint between rigid things is a row of a matrix, whose columns are their small motions. Its
null space holds the mechanisms, and that of its transpose the forces that statics leaves open
(Pellegrino and Calladine, 1986). Beams count as rigid for the first. For the second they count only
if they are straight and cannot stretch, and then only lengthwise.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxbeam.assembly.lowering import SURVEY_PLACES, Lowering
from jaxbeam.assembly.restraints import cut_places
from jaxbeam.assembly.single_beam import PARALLEL
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.model.faults import Fault
from jaxbeam.model.load import AXES, is_between_ends
from jaxbeam.model.support import NOT_HELD
from jaxbeam.shooting.links import NO_HUB

_MOST_NAMED = 6


class _Link(NamedTuple):
    """Some restraints between two rigid things, at one point."""

    things: tuple[Hashable, Hashable]
    point: np.ndarray
    rows: np.ndarray
    """Each takes the relative motion there, in x, y, z, rx, ry, rz."""
    member: int


class _Groups:
    """Things that are joined to each other. The ground leads its own group."""

    def __init__(self, pairs: Iterable[tuple[Hashable, Hashable]]) -> None:
        self._leaders: dict[Hashable, Hashable] = {}
        for pair in pairs:
            one, other = map(self.leader, pair)
            if one != other:
                self._leaders |= {one: other} if other == NO_HUB else {other: one}

    def leader(self, thing: Hashable) -> Hashable:
        while (ahead := self._leaders.get(thing, thing)) != thing:
            self._leaders[thing] = self._leaders.get(ahead, ahead)  # which keeps the way short
            thing = ahead
        return thing


class _Cluster(NamedTuple):
    """Rigid things that restrain each other, and no others but the ground."""

    things: list[Hashable]
    links: list[_Link]
    centre: np.ndarray
    matrix: np.ndarray


def _cluster(things: list[Hashable], links: list[_Link], directions: list[int]) -> _Cluster:
    centre = np.mean([link.point for link in links], axis=0) if links else np.zeros(3)
    blocks, column = [np.zeros((0, len(things), 6))], {thing: i for i, thing in enumerate(things)}
    for link in links:
        carry = np.eye(6) + np.pad(np.cross(np.eye(3), link.point - centre).T, ((0, 3), (3, 0)))
        blocks.append(block := np.zeros((len(link.rows), len(things), 6)))
        for thing, sign in zip(link.things, (1, -1), strict=True):
            if thing != NO_HUB:
                block[:, column[thing]] += sign * link.rows @ carry
    matrix = np.concatenate(blocks)[..., directions]
    return _Cluster(
        things, links, centre, matrix.reshape(len(matrix), len(things) * len(directions))
    )


def _clusters(
    things: Iterable[Hashable], welds: _Groups, links: list[_Link], directions: list[int]
) -> Iterator[_Cluster]:
    links = [link._replace(things=tuple(map(welds.leader, link.things))) for link in links]
    groups = _Groups(link.things for link in links if NO_HUB not in link.things)
    own_things, own_links = defaultdict(list), defaultdict(list)
    for thing in dict.fromkeys(map(welds.leader, things)):
        own_things[groups.leader(thing)] += [thing] * (thing != NO_HUB)
    for link in links:
        own_links[groups.leader(link.things[link.things[0] == NO_HUB])].append(link)
    return (_cluster(own_things[key], own_links[key], directions) for key in own_things | own_links)


def _null_space(matrix: np.ndarray) -> np.ndarray:
    """One vector a row."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, sizes, vectors = np.linalg.svd(matrix)
    return vectors[(sizes > PARALLEL * max(sizes[0], 1.0)).sum() :]


def _listed(words: list[str]) -> str:
    words = words[:_MOST_NAMED] + [f"{len(words) - _MOST_NAMED} more"] * (len(words) > _MOST_NAMED)
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _direction(vector: np.ndarray) -> str:
    vector = vector / vector[abs(vector).argmax()]
    if (abs(vector) > 1e-6).sum() == 1:
        return AXES[abs(vector).argmax()]
    return f"[{', '.join(f'{round(value, 3) + 0.0:g}' for value in vector)}]"


def _in_words(motions: np.ndarray) -> str:
    """The rows span the free motions of one rigid thing."""

    def basis(vectors: np.ndarray) -> list[str]:
        span = _null_space(_null_space(vectors))
        axes = np.eye(3)[abs((span**2).sum(axis=0) - 1) < 1e-6]
        return [
            *map(_direction, axes),
            *map(_direction, _null_space(np.vstack([_null_space(span), axes]))),
        ]

    slides, turns = basis(_null_space(motions[:, 3:].T) @ motions[:, :3]), basis(motions[:, 3:])
    ways = {"slide along": slides, "turn about": turns}
    return ", and to ".join(f"{verb} {_listed(own)}" for verb, own in ways.items() if own)


class Mobility:
    """For known numbers."""

    def __init__(self, lowering: Lowering, directions: tuple[int, ...]) -> None:
        self.lowering, self.case, self.topology = lowering, lowering.case, lowering.topology
        self.directions, self.ends = list(directions), lowering.ends
        assert self.ends.tie is not None
        self.axes, offsets = np.asarray(self.ends.tie.axes), np.asarray(self.ends.tie.offset)
        self.hubs = np.ravel(self.topology.hubs)
        self.points = offsets + np.where(
            self.hubs[:, None] == NO_HUB, 0.0, offsets[2 * self.hubs + 1]
        )

    def _places(self) -> list[str]:
        """What each member is called in the file."""
        beams, case = self.lowering.beams, self.case
        places = [b.full.place for b in beams for _ in range(b.copies * (b.layout.cuts + 1))]
        places += [f"bodies.{name}" for name in moving_bodies(case)]
        for beam in beams:
            indices = np.array([i for i, load in beam.loads.items() if is_between_ends(load)], int)
            order = np.argsort(cut_places(beam), kind="stable")
            places += [f"loads.{index}" for index in indices[order]] * beam.copies
        return places + [f"joints.{name}" for name in case.joints]

    def _restraints(self, things: list[Hashable], held: np.ndarray) -> tuple[_Groups, list[_Link]]:
        """`things` are those that each end belongs to."""
        welds, links = [], []
        for end, own in enumerate(held & np.isin(np.arange(6), self.directions)):
            pair = things[end], int(self.hubs[end])
            if own.sum() == len(self.directions):
                welds.append(pair)
            elif own.any():
                rows = np.kron(np.eye(2), self.axes[end])[own]
                links.append(_Link(pair, self.points[end], rows, end // 2))
        return _Groups(welds), links

    def mechanisms(self) -> Iterator[Fault]:
        members, restraint = range(len(self.topology.hubs)), self.ends.restraint
        held = np.asarray(restraint.held | (restraint.spring > 0))
        welds, links = self._restraints([m for m in members for _ in (0, 1)], held)
        for cluster in _clusters(members, welds, links, self.directions):
            if not len(free := _null_space(cluster.matrix)):
                continue
            if not self.case.beams:
                yield Fault("supports", NOT_HELD)
                return
            free = free.reshape(len(free), len(cluster.things), -1) @ np.eye(6)[self.directions]
            moves = dict(zip(cluster.things, free.swapaxes(0, 1), strict=True))
            moving = [m for m in members if abs(moves.get(welds.leader(m), 0 * free)).max() > 1e-6]
            places = self._places()
            moving.sort(key=lambda member: not places[member].startswith("bodies."))
            first, *others = dict.fromkeys(
                places[m] for m in moving if places[m].startswith(("bodies.", "beams."))
            )
            company = f", and {_listed(others)} can move with it" if others else ""
            motion = _in_words(moves[welds.leader(moving[0])])
            remedy = "Hold it by a beam, a joint, a support or a spring."
            yield Fault(first, f"is free to {motion}{company}. {remedy}")

    def _rigid_lengths(self, things: list[Hashable]) -> Iterator[_Link]:
        for beam in self.lowering.beams:
            limits = np.concatenate([[0.0], np.sort(cut_places(beam)), [1.0]])
            for piece, (low, high) in enumerate(pairwise(limits)):
                tangents = beam.curve.at(low + (high - low) * SURVEY_PLACES).tangent
                if high - low < PARALLEL or abs(np.cross(tangents, tangents[0])).max() > PARALLEL:
                    continue
                axes = beam.at(np.array([(low + high) / 2]), np.arange(beam.copies)).tangent  # pyright: ignore[reportArgumentType]
                for copy, axis in enumerate(np.asarray(axes)):
                    end = beam.layout.end(copy, 0) + 2 * piece
                    point, row = self.points[end] - self.ends.arm[end], np.pad(axis, (0, 3))
                    yield _Link(
                        (things[end], things[end + 1]), np.asarray(point), row[None], end // 2
                    )

    def redundancies(self, with_beams: bool) -> Iterator[Fault]:
        flexible, ends = self.topology.flexible, range(self.hubs.size)
        things: list[Hashable] = [("end", end) if end < 2 * flexible else end // 2 for end in ends]
        welds, links = self._restraints(things, np.asarray(self.ends.restraint.held))
        links += self._rigid_lengths(things) if with_beams else []
        linked = (thing for link in links for thing in link.things)
        for cluster in _clusters(linked, welds, links, self.directions):
            if not len(stresses := _null_space(cluster.matrix.T)):
                continue
            members = np.repeat(
                [link.member for link in cluster.links], [len(link.rows) for link in cluster.links]
            )
            members, places = members[abs(stresses).max(axis=0) > 1e-6], self._places()
            beams = list(dict.fromkeys(places[m] for m in members if m < flexible))
            others = list(dict.fromkeys(places[m] for m in members[::-1] if m >= flexible))
            yield _cannot_stretch(beams, others) if beams else self._held_twice(others)

    def _held_twice(self, places: list[str]) -> Fault:
        rest = _listed(places[1:]) + " also" if places[1:] else "the supports of its bodies already"
        remedy = "Free that direction in one of them, or join them by a beam"
        if self.lowering.in_space:
            remedy += '; a linkage that lies in a plane needs "ball" joints in space'
        return Fault(
            places[0],
            f"restrains a motion that is held by {rest}, so the two repeat or contradict each "
            f"other, and their forces cannot be told apart. {remedy}.",
        )


def _cannot_stretch(beams: list[str], others: list[str]) -> Fault:
    named = _listed(beams) if any(beams) else "the beam"
    through = f" through {_listed(others)}" if others else ""
    return Fault(
        "analysis.stretch",
        f"is false, but straight beams close a loop that holds their length: {named}{through}. "
        "Their axial forces are then undetermined; set stretch = true, or let one end slide.",
    )
