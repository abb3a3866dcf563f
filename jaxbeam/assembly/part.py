"""The beams of a case where they lie, unloaded, along one coordinate from 0 to 1.

Each copy of each beam takes an equal share of that coordinate. For a single beam it is `u`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly import placing
from jaxbeam.assembly.bodies import Mass, Prism, masses_of, prisms_of
from jaxbeam.assembly.roots import Roots
from jaxbeam.assembly.topology import BeamLayout, topology_of
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import curve_of, fitted
from jaxbeam.model.curves import Curve, Line, Station
from jaxbeam.model.faults import join_place
from jaxbeam.model.load import Gravity, Load
from jaxbeam.model.profile import Varying
from jaxbeam.model.schema import children
from jaxbeam.model.section import is_twisted, twist_at
from jaxbeam.model.support import ENDS
from jaxbeam.runtime.arrays import constant, is_traced, pick, xp
from jaxbeam.runtime.modules import cached_property
from jaxbeam.shooting.mesh import keep_inside, within

Tree = TypeVar("Tree")


class PlacedBeam:
    """One beam with all its copies. `copy` is an index that broadcasts with the places `u`."""

    def __init__(self, case: Case, full: FullBeam, layout: BeamLayout) -> None:
        self.full, self.layout, table = full, layout, full.table
        self.material, self.section, self.copies = full.material, full.section, full.copies
        self.centerline = None if full.centerline is None else fitted(full.centerline)
        self.direction = placing.in_space(table and table.direction, placing.X)
        if self.centerline is not None:
            self.curve: Curve = curve_of(self.centerline)
        elif table is not None:
            self.direction = placing.chord_of(case, table)
            self.curve = Line(placing.size_of(self.direction), xp.zeros(()))
        self.placement = table and placing.placement_of(case, table, self.direction)
        self.loads: dict[int, Load] = {
            index: load
            for index, load in enumerate(case.loads)
            if isinstance(load, Gravity) or full.copies_named(load.on)
        }
        self.prisms: dict[str, Prism] = {}
        """Of the part's bodies, which `Part` fills in: they may depend on the beams."""

    @cached_property
    def roots(self) -> Roots:
        return Roots(self, self.prisms)

    def copies_under(self, load: Load) -> np.ndarray:
        """1 for each copy that it acts on, and 0 for the others."""
        chosen = np.zeros(self.copies)
        chosen[self.full.copies_named(load.on) or slice(None)] = 1.0
        return chosen

    @property
    def profiles(self) -> dict[str, Varying]:
        """All that vary with `u`, by their parameters."""
        tables = {join_place(self.full.place, n): getattr(self, n) for n in ("material", "section")}
        tables |= {f"loads.{index}": load for index, load in self.loads.items()}
        return {
            f"{place}.{name}": child
            for place, table in tables.items()
            for name, child in children(table).items()
            if isinstance(child, Varying)
        }

    def at(self, u: Array, copy: Any = 0) -> Station:
        station = self.curve.at(u)
        return station if self.placement is None else self.placement.place(station, copy)

    def twist(self, u: Array, copy: Any) -> Array:
        own = twist_at(self.section, u)
        return own if self.placement is None else own * pick(self.placement.handedness, copy)

    def thickness_axis(self, station: Station, u: Array, copy: Any) -> Array:
        if not is_twisted(self.section):
            return station.normal
        twist, normal = self.twist(u, copy)[..., None], station.normal
        return xp.cos(twist) * normal + xp.sin(twist) * xp.cross(station.tangent, normal)

    def curvatures(self, station: Station, u: Array, copy: Any) -> tuple[Array, Any]:
        """Towards the section's y and z."""
        y, z = station.curvature, 0.0 if station.lateral is None else station.lateral
        if not is_twisted(self.section):
            return y, z
        cos, sin = xp.cos(twist := self.twist(u, copy)), xp.sin(twist)
        return cos * y + sin * z, cos * z - sin * y


class Part:
    """It lives for one trace."""

    def __init__(self, case: Case) -> None:
        beams = beams_of(case)
        self.case, self.topology = case, topology_of(case, beams)
        layouts = zip(beams, self.topology.beams, strict=True)
        self.beams = [PlacedBeam(case, *each) for each in layouts]
        self.copies = self.topology.copies
        self.length = self.beams[0].curve.length
        """The unit of length."""
        if self.copies > 1:
            self.length = constant(xp.stack([beam.curve.length for beam in self.beams]).max())
        self.prisms = prisms_of(case, self.beams)
        for beam in self.beams:
            beam.prisms = self.prisms

    @cached_property
    def masses(self) -> dict[str, Mass]:
        """Of the bodies, or of what is fixed to the "start" and the "end" of a single beam."""
        return masses_of(self.case, self.beams, self.prisms)

    def end_of(self, name: str) -> int:
        """Among those of all members, the end that moves as one of the `masses` does."""
        if self.case.beams:
            return self.topology.end_of_body(name)
        return self.topology.beams[0].end(0, ENDS.index(name))

    def of_copies(self, values: list[Any]) -> Array:
        """From one value for each beam, one for each copy."""
        return xp.array(values)[np.repeat(np.arange(len(values)), [b.copies for b in self.beams])]

    def copy_of(self, edges: Array) -> Array:
        """That in which each segment lies, among all. For one of no width, either neighbour."""
        if self.copies == 1:
            return xp.zeros(edges.size - 1, int)
        middles = constant(edges[:-1] + edges[1:]) / 2
        return xp.minimum((middles * self.copies).astype(int), self.copies - 1)

    def widths(self, edges: Array) -> Array:
        """The lengths of the segments, in the unit of length."""
        if self.copies == 1:
            return xp.diff(edges)
        lengths = self.of_copies([beam.curve.length for beam in self.beams]) / self.length
        return xp.diff(edges) * self.copies * pick(lengths, self.copy_of(edges))

    def along(
        self, edges: Array, fractions: np.ndarray, read: Callable[[PlacedBeam, Array, Any], Tree]
    ) -> Tree:
        """`read(beam, u, copy)` at these fractions of each segment, which is its first axis."""
        places = within(edges[:-1, None], edges[1:, None], fractions)
        if self.copies == 1:
            return read(self.beams[0], places, 0)
        copy = self.copy_of(edges)[:, None]
        u = keep_inside(xp.zeros(()), xp.ones(()), places * self.copies - copy)
        if not is_traced(copy):
            firsts = [beam.layout.first_copy for beam in self.beams]
            rows = np.split(np.arange(len(u)), np.searchsorted(copy[:, 0], firsts[1:]))
            parts = [
                read(beam, u[own], copy[own] - first)
                for beam, first, own in zip(self.beams, firsts, rows, strict=True)
            ]
            return jax.tree.map(lambda *arrays: xp.concatenate(arrays), *parts)
        # Which segments are whose is not known, so each beam is read at all of them.
        found: Any = None
        for beam in self.beams:
            own = copy - beam.layout.first_copy
            new = read(beam, u, xp.clip(own, 0, beam.copies - 1))
            found = new if found is None else _from_row(own[:, 0] >= 0, new, found)
        return found


def _from_row(chosen: Array, new: Tree, old: Tree) -> Tree:
    return jax.tree.map(
        lambda a, b: xp.where(chosen.reshape(-1, *[1] * (a.ndim - 1)), a, b), new, old
    )
