"""The members of a part, and which of them meet. This needs none of its numbers.

The members are the beams, copy by copy; then the bodies; then the joints. A support between the
ends of a beam cuts it into two members, which meet in a body of their own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxbeam.model.assembly import beams_of, moving_bodies
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.model.load import is_between_ends
from jaxbeam.shooting.links import NO_HUB, Hubs


class BeamLayout(NamedTuple):
    name: str
    names: tuple[str, ...]
    """Of its copies."""
    bodies: tuple[str | None, str | None]
    cuts: int
    first_copy: int = 0
    """Among those of all beams."""
    first_member: int = 0

    def end(self, copy: int, side: int) -> int:
        """Among the ends of all members."""
        return 2 * (self.first_member + copy * (self.cuts + 1) + side * self.cuts) + side


class Topology(NamedTuple):
    beams: tuple[BeamLayout, ...]
    bodies: tuple[str, ...]
    copies: int
    """Of all beams. Each takes an equal share of the coordinate that runs along the whole part."""
    flexible: int
    """How many of the members are beams, or pieces of one."""
    hubs: Hubs

    def end_of_body(self, name: str) -> int:
        """The one that takes its support."""
        return 2 * (self.flexible + self.bodies.index(name)) + 1

    def span(self, beam: BeamLayout, copy: int | None) -> np.ndarray:
        """The share that one copy takes, or all of them."""
        first, count = (0, len(beam.names)) if copy is None else (copy, 1)
        return (beam.first_copy + first + np.array([0, count])) / self.copies


def _layout(case: Case, beam: FullBeam) -> BeamLayout:
    cuts = sum(is_between_ends(load) and bool(beam.copies_named(load.on)) for load in case.loads)
    bodies = (None, None) if beam.table is None else (beam.table.start, beam.table.end)
    return BeamLayout(beam.name, tuple(beam.names), bodies, cuts)


def topology_of(case: Case, beams: list[FullBeam] | None = None) -> Topology:
    layouts = tuple(_layout(case, beam) for beam in beams or beams_of(case))
    return _topology(
        layouts, tuple(moving_bodies(case)), tuple(j.between for j in case.joints.values())
    )


@lru_cache(maxsize=32)
def _topology(
    beams: tuple[BeamLayout, ...], bodies: tuple[str, ...], joints: tuple[tuple[str, ...], ...]
) -> Topology:
    flexible = sum(len(beam.names) * (beam.cuts + 1) for beam in beams)
    hub_of: dict[str | None, int] = {name: flexible + index for index, name in enumerate(bodies)}
    placed, hubs, copies, cut = [], [], 0, flexible + len(bodies)
    for beam in beams:
        placed.append(beam._replace(first_copy=copies, first_member=len(hubs)))
        start, end = (hub_of.get(body, NO_HUB) for body in beam.bodies)
        for _ in beam.names:
            inner = range(cut, cut := cut + beam.cuts)
            hubs += zip([start, *inner], [*inner, end], strict=True)
        copies += len(beam.names)
    hubs += [(NO_HUB, NO_HUB)] * (cut - flexible)
    # A joint's axis turns with its first body, so that is the one at the end with the restraint.
    hubs += [(hub_of.get(second, NO_HUB), hub_of.get(first, NO_HUB)) for first, second in joints]
    return Topology(tuple(placed), bodies, copies, flexible, tuple(hubs))
