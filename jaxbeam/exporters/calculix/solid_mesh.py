"""A whole part in second-order solid elements: bricks along the beams, wedges in the outlines.

The wedges fill a body's outline, its fillets, and the first of each beam that lies flat in it. A
body is elastic around those roots and rigid elsewhere, since the case does not say how it is held.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from jaxbeam.exporters.calculix import bricks
from jaxbeam.exporters.calculix.cards import refuse_too_compressible
from jaxbeam.exporters.calculix.root_mesh import Stub, root_mesh
from jaxbeam.exporters.drawing.booleans import enclosed
from jaxbeam.exporters.drawing.plan import Plan
from jaxbeam.exporters.members import HAIR, Block, End, Member, Members
from jaxbeam.exporters.solids.pieces import stub_of
from jaxbeam.exporters.solids.sweeps import Sweep
from jaxbeam.model import load as loads
from jaxbeam.model.faults import refusal
from jaxbeam.model.material import moduli
from jaxbeam.model.profile import values_at
from jaxbeam.runtime.arrays import xp

ELASTIC_REACH = 3.0
"""In thicknesses, from a root and its fillets."""
MAX_NODES = 400_000


class Material(NamedTuple):
    modulus: float
    poisson: float
    density: float


class Beam(NamedTuple):
    """The bricks of a member."""

    stations: np.ndarray
    rings: np.ndarray
    """The nodes across each station."""


def _aspect(member: Member) -> float:
    """Its usual width over its thickness."""
    return float(np.median(member.survey.halves[:, 1] / member.survey.halves[:, 0]))


class SolidMesh:
    """Nodes count from 1."""

    def __init__(self, members: Members) -> None:
        self.members, self._points, self._count = members, [], 0
        self._plan = Plan(members, (own for own in members.beams if own.root(0) or own.root(1)))
        self.elements: dict[tuple[str, Material], list[np.ndarray]] = defaultdict(list)
        self.held: dict[str, list[int]] = defaultdict(list)
        """The nodes that move with each body."""
        self.weighed: set[str] = set()
        """The bodies whose elements have their mass."""
        self.singular: list[tuple[np.ndarray, float]] = []
        """Points near which the stress depends on the mesh, each with how near."""
        ends = ((member, side) for member in members.beams for side in (0, 1))
        self._stubs = {end: stub for end in ends if (stub := self._stub(*end))}
        self._cuts: dict[End, tuple[np.ndarray, np.ndarray]] = {}
        self._levels = bricks.edges_across(max((_aspect(own) for own, _ in self._stubs), default=1))
        for block in members.blocks.values():
            if own := [end for end in members.held_in(block.name) if end in self._stubs]:
                self._add_block(block, own)
        self.beams = {member: self._add_beam(member) for member in members.beams}

    @property
    def points(self) -> np.ndarray:
        self._points = [np.concatenate(self._points)]
        return self._points[0]

    def add_nodes(self, points: np.ndarray) -> np.ndarray:
        self._points.append(flat := np.reshape(points, (-1, 3)))
        first, self._count = self._count + 1, self._count + len(flat)
        if self._count > MAX_NODES:
            raise refusal("", f"needs over {MAX_NODES:,} nodes as a solid, which is the limit.")
        return np.arange(first, self._count + 1).reshape(np.shape(points)[:-1])

    def _materials(self, member: Member, u: np.ndarray) -> list[Material]:
        material, scales = member.beam.material, self.members.scales
        modulus, _, poisson = np.broadcast_arrays(*moduli(material, xp.asarray(u)))
        key = "poisson_ratio" if material.shear_modulus is None else "shear_modulus"
        refuse_too_compressible(poisson.max(), member.place("material", key), 0.499)
        density = 0 * u if material.density is None else values_at(material.density, xp.asarray(u))
        columns = modulus * scales.stress, poisson, density * scales.mass / scales.length**3
        return [Material(*map(float, own)) for own in zip(*columns, strict=True)]

    def _stub(self, member: Member, side: int) -> Stub | None:
        if not (stretch := stub_of(member, side, 2 * member.ends.halves[side, 0])):
            return None
        block = self.members.blocks[member.holders[side] or ""]
        is_level = np.allclose(member.heights(), block.heights, 0, self._plan.tolerance)
        if member.is_prism and is_level:
            return Stub(stretch, side, bricks.edges_across(1 / _aspect(member)))
        if member.fillet:
            raise refusal(
                member.place("section", "fillet"),
                f"can be meshed only where the beam is as wide as {block.place} is deep, and "
                "level with it; export the solid as .step, and mesh that.",
            )
        return None

    def _face(self, member: Member) -> bricks.Face:
        if member.is_round:
            return bricks.round_face(bool(member.survey.bore.any()))
        y, z = (bricks.edges_across(_aspect(member) ** power) for power in (-1, 1))
        is_rooted = any(self.is_rooted((member, side)) for side in (0, 1))
        return bricks.rectangular_face(y, self._levels if is_rooted else z)

    def _cut_at(self, member: Member, side: int) -> float:
        """Where the bricks begin: at the wedges, or else where the beam leaves its outline."""
        if stub := self._stubs.get((member, side)):
            return stub.cut
        buried = root.corners.mean() if (root := member.root(side)) else 0.0
        return abs(side - max(float(buried), 0.0) / member.length)

    def _add_block(self, block: Block, ends: list[End]) -> None:
        stubs = [self._stubs[end] for end in ends]
        (points, corners, nodes), reach, owners = root_mesh(self._plan, block, stubs)
        heights = np.interp(bricks.with_middles(self._levels), [-1, 1], block.heights)
        numbers = np.zeros((heights.size, len(points)), int)
        for level, height in enumerate(heights):
            own = np.insert(points[: corners if level % 2 else None], 2, height, axis=1)
            numbers[level, : len(own)] = self.add_nodes(own)

        outline = self._plan.joined([block])
        area = enclosed(outline, self._plan.tolerance)
        is_body = shapely.dwithin(area, shapely.points(points), 2 * self._plan.tolerance)
        is_held = is_body & (reach > min(ELASTIC_REACH, 0.7 * reach[is_body].max()))
        self.held[block.name] += [int(node) for node in numbers[:, is_held].ravel() if node]

        table = self.members.table_of(block.name)
        has_own_mass = any(own is not None for own in (table.mass, table.center, table.inertia))
        self.weighed |= set() if has_own_mass else {block.name}
        materials = [self._materials(own.stretch.member, np.array([own.cut]))[0] for own in stubs]
        stock = self.members.density_of(block.name) * (not has_own_mass)
        in_body = shapely.contains_xy(area, *points[nodes[:, :3]].mean(axis=1).T)
        for own, is_in_body in zip(nodes, in_body, strict=True):
            material = materials[owners[own[0]]]
            if is_in_body:  # CalculiX wants some density in every element
                material = material._replace(density=stock or 1e-9 * material.density)
            low, middle, high = (numbers[first:, own][::2] for first in range(3))
            rows = low[:-1, :3], high[:, :3], low[:-1, 3:], high[:, 3:], middle[:, :3]
            self.elements["C3D15", material].append(np.hstack(rows))
        for (member, side), stub in zip(ends, stubs, strict=True):
            self._cuts[member, side] = numbers[numbers > 0], self.points[numbers[numbers > 0] - 1]
            if not member.fillet:
                sheet = [np.insert(stub.spine, 2, height, axis=1) for height in heights]
                self.singular.append((np.vstack(sheet), 0.65 * stub.thickness))

    def _add_beam(self, member: Member) -> Beam:
        sweep = Sweep(member)
        kinds = loads.Concentrated | loads.Motion
        loaded = [float(load.at) for load in member.loads.values() if isinstance(load, kinds)]
        low, high = (self._cut_at(member, side) for side in (0, 1))
        stations = bricks.slices(sweep, low, high, loaded)
        face = self._face(member)
        # A step is spread over the slices beside it, and at a corner the two sides agree.
        u = bricks.with_middles(stations)
        before, after = ((u + hair).clip(HAIR, 1 - HAIR) for hair in (-2e-9, 2e-9))
        points = (sweep.rings(before, face.with_bore) + sweep.rings(after, face.with_bore)) / 2
        is_new = np.ones(points.shape[:2], bool)
        is_new[1::2] = np.isin(np.arange(points.shape[1]), face.quadrilaterals[:, :4])
        numbers = np.zeros(is_new.shape, int)
        for side in (side for side in (0, 1) if (member, side) in self._cuts):
            nodes, places = self._cuts[member, side]
            distances, index = KDTree(places).query(points[-side])
            if distances.max() > 0.02 * member.ends.halves[side].min():
                where = self.members.near(points[-side].mean(axis=0))
                raise refusal(member.place(), f"is too crowded at its root, {where}, to be meshed.")
            numbers[-side], is_new[-side] = nodes[index], False
        numbers[is_new] = self.add_nodes(points[is_new])
        corners, sides = face.quadrilaterals[:, :4], face.quadrilaterals[:, 4:]
        for index, material in enumerate(self._materials(member, u[1::2])):
            back, middle, front = numbers[2 * index : 2 * index + 3]
            rows = back[corners], front[corners], back[sides], front[sides], middle[corners]
            self.elements["C3D20R", material].append(np.hstack(rows))
        for joint in sweep.joints:
            self.mark_singular(member, joint, points[abs(u - joint).argmin()])
        return Beam(stations, numbers[::2])

    def mark_singular(self, member: Member, u: float, points: np.ndarray) -> None:
        """For one thickness; or two diameters, since a wire has no thin direction."""
        short = 2 * float(member.at(np.array([u])).halves.min())
        self.singular.append((points, 0.995 * short * (1 + member.is_round)))

    def is_rooted(self, end: End) -> bool:
        """Whether its bricks begin at wedges."""
        return end in self._stubs

    def regular_nodes(self) -> np.ndarray:
        """Those whose stress means something."""
        points, is_regular = self.points, np.ones(self._count, bool)
        for near, reach in self.singular:
            is_regular &= KDTree(near).query(points, distance_upper_bound=2 * reach)[0] > reach
        # What is rigid holds the elastic part of a body along a ragged edge.
        rigid = np.array([node for nodes in self.held.values() for node in nodes], int)
        for rows in (np.vstack(own) for (kind, _), own in self.elements.items() if kind == "C3D15"):
            is_regular[rows[np.isin(rows, rigid).any(axis=1)] - 1] = False
        return np.flatnonzero(is_regular) + 1
