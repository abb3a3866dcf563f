"""Each copy of each beam, and each body, as plain numbers in the unit of the file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxbeam.assembly.bodies import body_tables, holders_of, place_of_body, stock_of
from jaxbeam.assembly.breaks import beam_breaks
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.part import PlacedBeam
from jaxbeam.assembly.roots import Root
from jaxbeam.assembly.soundness import shape_faults
from jaxbeam.exporters.refusals import is_strip, varies
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, join_place
from jaxbeam.model.load import components
from jaxbeam.model.mass import Massive
from jaxbeam.model.ring import Ring
from jaxbeam.model.section import fillet_of, is_round, shape_at
from jaxbeam.runtime.arrays import on_host, xp

HAIR = 1e-12
"""A step in u that clears rounding, to look at one side of a break."""
_ALONG = np.linspace(0, 1, 257)


class Sections(NamedTuple):
    """At some places along a beam."""

    centre: np.ndarray
    axes: np.ndarray
    """Its rows are the tangent, and the directions of the thickness and the width."""
    halves: np.ndarray
    bore: np.ndarray
    """The inner radius of a tube over the outer one."""

    def points(self, across: np.ndarray) -> np.ndarray:
        """`across` has rows of two, each from -1 to 1; the same for all places, or for each."""
        return self.centre[:, None] + (across * self.halves[:, None]) @ self.axes[:, 1:]


class Member:
    """One copy of a beam."""

    def __init__(self, beam: PlacedBeam, copy: int, scale: float) -> None:
        self.beam, self.copy, self.scale = beam, copy, scale
        self.name = beam.full.names[copy] or "the beam"
        self.holders, self.length = holders_of(beam), float(beam.curve.length) * scale
        self.is_round, self.ends = is_round(beam.section), self.at(np.array([0.0, 1.0]))
        self.fillet = float(fillet_of(beam.section) or 0.0) * scale
        given = beam.loads.items()
        self.loads = {
            i: own for i, own in given if beam.copies_under(own)[copy] and components(own)
        }
        self.survey = survey = self.at(_ALONG)
        self.is_flat = is_strip(beam.full) and bool(abs(survey.axes[:, 2, 2]).min() > 1 - 1e-12)
        """Whether it is a rectangle that stands on a curve in a plane square to z."""
        self.is_prism = self.is_flat and not varies(getattr(beam.section, "width", 1.0))
        self.made = self._unburied(0), self._unburied(1)
        """The places between which it is made. Further in, it might fill a hole in its body."""
        self.tips = self.at(np.array(self.made))

    def _unburied(self, side: int) -> float:
        if (root := self.root(side)) is None or not root.is_flat:
            return float(side)
        buried = float(root.corners.min()) - 0.2 * float(self.ends.halves[side, 0])
        return abs(side - max(buried, 0.0) / self.length)

    def place(self, *keys: str) -> str:
        return join_place(self.beam.full.place, *keys)

    def at(self, u: np.ndarray) -> Sections:
        beam, places = self.beam, xp.asarray(u)
        station, shape = beam.at(places, self.copy), shape_at(beam.section, places)
        normal = beam.thickness_axis(station, places, self.copy)
        axes = np.stack([station.tangent, normal, np.cross(station.tangent, normal)], axis=1)
        halves = np.column_stack(shape.extent) / 2
        bore = shape.inner / halves[:, 0] if isinstance(shape, Ring) else 0 * u
        return Sections(
            np.asarray(station.position) * self.scale, axes, halves * self.scale, np.asarray(bore)
        )

    @property
    def breaks(self) -> np.ndarray:
        """The places inside it where its shape may not be smooth."""
        found = np.asarray(beam_breaks(self.beam, xp.zeros(0), with_roots=False).places[0])
        return found[(np.diff(found, prepend=0) > 1e-10) & (found < 1 - 1e-10)]

    def root(self, side: int) -> Root | None:
        """With lengths in the unit of the file. None unless that end meets an outline."""
        if (roots := self.beam.roots.ends.get(side)) is None or not roots.meets[self.copy]:
            return None
        own: Any = jax.tree.map(lambda array: np.asarray(array)[self.copy], roots)
        lengths = {name: getattr(own, name) * self.scale for name in ("corners", "buried", "free")}
        return own._replace(**lengths)

    def short_of(self, side: int, tolerance: float) -> float:
        """How far it must run on past that end, for both its edges to reach the outline."""
        root = self.root(side)
        return 0.0 if root is None else 1.02 * max(-float(root.corners.min()), 0.0) + tolerance / 4

    def heights(self, u: float = 0.0) -> tuple[float, float]:
        """Of its bottom and its top, if it is flat."""
        own = self.at(np.array([u]))
        return own.centre[0, 2] - own.halves[0, 1], own.centre[0, 2] + own.halves[0, 1]


End = tuple[Member, int]
"""A beam, and 0 for its start or 1 for its end."""


def are_joined(one: End, other: End) -> bool:
    """Whether they are fixed to one body, and at about one place."""
    (first, a), (second, b) = one, other
    apart = np.linalg.norm(first.tips.centre[a] - second.tips.centre[b])
    is_close = apart < 2 * (first.tips.halves[a, 0] + second.tips.halves[b, 0])
    return bool(is_close) and first.holders[a] is not None and first.holders[a] == second.holders[b]


class Block(NamedTuple):
    """A body that has an outline."""

    name: str
    place: str
    point: np.ndarray
    heights: tuple[float, float]


class Members:
    """Refuses a part that has no shape. How it is held and loaded does not matter."""

    def __init__(self, case: Case, scales: FileUnits) -> None:
        self.case, self.scales, lowering = (case := on_host(case)), scales, Lowering(case)
        if faults := shape_faults(lowering):
            raise CaseError(faults)
        self.part, scale = lowering.part, scales.length
        self.beams = [Member(b, copy, scale) for b in self.part.beams for copy in range(b.copies)]
        self.blocks = {block.name: block for block in self._blocks()}
        self.least = min(2 * float(own.survey.halves.min()) for own in self.beams)
        """The least thickness or width."""

    def _blocks(self) -> Iterator[Block]:
        for name, (_, point, depth) in self.part.prisms.items():
            point, half = np.asarray(point) * self.scales.length, depth * self.scales.length / 2
            heights = float(point[2] - half), float(point[2] + half)
            yield Block(name, place_of_body(self.case, name), point, heights)

    def table_of(self, name: str) -> Massive:
        return body_tables(self.case)[name]

    def density_of(self, name: str) -> float:
        density = stock_of(self.case, self.part.beams, name)[1]
        return float(density) * self.scales.mass / self.scales.length**3

    def held_in(self, name: str) -> list[End]:
        """The ends that are fixed to a body, each as its beam and its side."""
        return [(own, side) for own in self.beams for side in (0, 1) if own.holders[side] == name]

    def near(self, point: Any) -> str:
        """A place, for a message."""
        point = np.array([point.real, point.imag]) if np.ndim(point) == 0 else np.asarray(point)
        point = point.round(2 - int(np.floor(np.log10(self.least)))) + 0.0
        named = zip("xyz", point[: 2 + bool(point[2:].any())], strict=False)
        return "near " + ", ".join(f"{axis} = {own:.4g} {self.scales.unit}" for axis, own in named)
