"""The bodies, supports, joints and loads of a case, on the nodes of a solid mesh."""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import leggauss

from jaxbeam.assembly import placing
from jaxbeam.assembly.bodies import Mass
from jaxbeam.assembly.loading import phase_of
from jaxbeam.exporters.calculix.cards import Spring
from jaxbeam.exporters.calculix.nodal_loads import Freedoms, NodalLoads
from jaxbeam.exporters.calculix.solid_mesh import SolidMesh
from jaxbeam.exporters.members import Member
from jaxbeam.model import load as loads
from jaxbeam.model.body import GROUND, Joint
from jaxbeam.model.case import Case
from jaxbeam.model.faults import refusal
from jaxbeam.model.material import moduli
from jaxbeam.model.profile import values_at
from jaxbeam.model.section import shape_at
from jaxbeam.model.support import ENDS, Support
from jaxbeam.runtime.arrays import xp

_RIGID = 100
"""A joint's stiffness, over that of the stiffest beam in tension."""


@dataclass
class RigidBody:
    """It moves with its `reference` node, and its rotation vector is the motion of a second."""

    point: np.ndarray
    reference: int
    rotation: int
    nodes: list[int] = field(default_factory=list)
    springs: np.ndarray = field(default_factory=lambda: np.zeros(6))
    weight: np.ndarray = field(default_factory=lambda: np.zeros((2, 3)))
    """In each phase."""
    arm: np.ndarray = field(default_factory=lambda: np.zeros(3))
    """From its point to its centre of mass."""

    @property
    def freedoms(self) -> Freedoms:
        return {d: ((self.reference, self.rotation)[d // 3], 1 + d % 3) for d in range(6)}


def _axial_stiffness(member: Member) -> float:
    beam, u = member.beam, xp.array([0.5])
    rigidity = moduli(beam.material, u)[0] * shape_at(beam.section, u).area
    return float(rigidity[0] / beam.curve.length)


def _axis_of(case: Case, place: str, joint: Joint) -> np.ndarray:
    """Refuses a joint that springs along the global axes cannot stand in for."""
    if case.analysis.linear and any(isinstance(own, loads.Motion) for own in case.loads):
        raise refusal(place, "passes no prescribed motion in a linear step of CalculiX.")
    usual = placing.X if joint.type == "slider" else placing.Z
    axis = np.asarray(placing.in_space(joint.axis, usual))
    is_square = np.count_nonzero(axis) == 1
    if joint.type == "slider" and not (is_square and GROUND in joint.between):
        raise refusal(place, "must slide on the ground along x, y or z, for CalculiX.")
    if joint.spring and not is_square:
        raise refusal(f"{place}.spring", "needs an axis along x, y or z, for CalculiX.")
    return axis / np.linalg.norm(axis)


class SolidLoading(NodalLoads):
    """`named` are the `bodies` that have measures, by the names that those begin with."""

    def __init__(self, mesh: SolidMesh) -> None:
        super().__init__(mesh.members.scales)
        self._mesh, self._case = mesh, mesh.members.case
        self.masses: list[tuple[int, float]] = []
        self.bodies: list[RigidBody] = []
        self.named: dict[str, RigidBody] = {}
        self._grips: dict[tuple[Member, int], RigidBody] = {}
        self._add_bodies()
        self._grip_ends()
        for name, joint in self._case.joints.items():
            self._add_joint(f"joints.{name}", joint)
        for load in self._case.loads:
            if isinstance(load, loads.Concentrated | loads.Motion) and load.on in self._case.bodies:
                self._add_point_load(load, self.named[load.on or ""].freedoms)
        for member in mesh.beams:
            self._load_beam(member)

    def _body(self, point: np.ndarray) -> RigidBody:
        nodes = self._mesh.add_nodes(np.array([point, point])).tolist()
        self.bodies.append(RigidBody(point, *nodes))
        return self.bodies[-1]

    def _node_in(self, body: RigidBody, point: np.ndarray) -> int:
        body.nodes.append(int(self._mesh.add_nodes(point)))
        return body.nodes[-1]

    def _hold_ring(self, member: Member, station: int, body: RigidBody) -> None:
        stations, rings = self._mesh.beams[member]
        body.nodes += rings[station].tolist()
        self._mesh.mark_singular(member, stations[station], self._mesh.points[rings[station] - 1])

    def _add_bodies(self) -> None:
        case, mesh, length = self._case, self._mesh, self._scales.length
        if case.beams:
            supports = {GROUND: Support("clamped")}
            supports |= {name: body.support for name, body in case.bodies.items() if name != GROUND}
        else:
            supports = {end: getattr(case.supports, end) for end in ENDS}
        for name, support in supports.items():
            point = placing.point_of(case, name)
            if not case.beams:
                tip = mesh.members.beams[0].ends.centre[ENDS.index(name)] / length
                point = placing.in_space(support.about, tip)
            self.named[name] = body = self._body(np.asarray(point) * length)
            body.nodes += mesh.held[name]
            body.springs = self._add_support(support, body.freedoms)
            self._weigh(name, body, mesh.members.part.masses.get(name, Mass()))

    def _grip_ends(self) -> None:
        """A free end gets a rigid body of its own, which gives it measures."""
        mesh = self._mesh
        for member in mesh.beams:
            for side, name in enumerate(member.holders):
                body = self.named[name] if name else self._body(member.ends.centre[side])
                self._grips[member, -side % len(mesh.beams[member].stations)] = body
                if not name:
                    self.named[f"{member.name}.{ENDS[side]}"] = body
                if not mesh.is_rooted((member, side)):
                    self._hold_ring(member, -side, body)

    def _weigh(self, name: str, body: RigidBody, given: Mass) -> None:
        scales, mass = self._scales, 0.0 if given.mass is None else float(given.mass)
        if given.center is not None:
            body.arm = np.asarray(placing.in_space(given.center)) * scales.length - body.point
        for load in (own for own in self._case.loads if isinstance(own, loads.Gravity) and mass):
            pull = [float(getattr(load, axis) or 0.0) for axis in loads.AXES]
            body.weight += np.outer(phase_of(load), pull) * mass * scales.force
        if body.weight.any():
            node = self._node_in(body, body.point + body.arm)
            self.forces.update({(node, axis + 1): body.weight[:, axis].copy() for axis in range(3)})
        if name in self._mesh.weighed or not self._case.analysis.modes:
            return
        # Two point masses on each principal axis, and the rest in the middle, have any inertia.
        inertia = np.zeros(3) if given.inertia is None else np.asarray(given.inertia)
        moments, axes = np.linalg.eigh(inertia if inertia.ndim == 2 else np.diag(inertia))
        radius = np.sqrt(moments.sum() / mass) if mass and moments.any() else 1 / scales.length
        pairs = (moments.sum() - 2 * moments) / (4 * radius**2)
        arms = np.vstack([np.zeros(3), axes.T, -axes.T]) * radius * scales.length
        for arm, own in zip(arms, [mass - 2 * pairs.sum(), *pairs, *pairs], strict=True):
            if own:
                node = self._node_in(body, body.point + body.arm + arm)
                self.masses.append((node, float(own * scales.mass)))

    def _add_joint(self, place: str, joint: Joint) -> None:
        """As stiff springs, since a node of CalculiX can follow only one rigid body."""
        scales, beams = self._scales, self._mesh.members.beams
        axis = _axis_of(self._case, place, joint)
        bodies, main = [self.named[name] for name in joint.between], int(abs(axis).argmax())
        point = np.asarray(placing.in_space(joint.at)) * scales.length
        spring = float(joint.spring or 0)
        stiffnesses = np.full(3, _RIGID * max(map(_axial_stiffness, beams)))
        if joint.type == "slider":
            stiffnesses[main] = spring
            self.motions.update({own.freedoms[d]: np.zeros(2) for own in bodies for d in (3, 4, 5)})
        reach = axis * max(own.length for own in beams) / 8
        for shift in (-reach, reach) if joint.type == "pin" else (0.0,):
            nodes = [self._node_in(body, point + shift) for body in bodies]
            for direction, own in enumerate(stiffnesses * scales.force / scales.length, start=1):
                self.springs += [Spring(nodes, [direction] * 2, float(own))] if own else []
        if joint.type == "pin" and spring:
            nodes = [body.rotation for body in bodies]
            self.springs.append(Spring(nodes, [main + 1] * 2, spring * scales.moment))

    def _load_beam(self, member: Member) -> None:
        stations = self._mesh.beams[member].stations
        for index, load in member.loads.items():
            if not isinstance(load, loads.Concentrated | loads.Motion):
                self._add_along_the_beam(member, load)
                continue
            station = int(abs(stations - (at := float(load.at))).argmin())
            point = member.at(np.array([at])).centre[0]
            if (member, station) not in self._grips:
                self._grips[member, station] = self._body(point)
                self._hold_ring(member, station, self._grips[member, station])
            body, is_own_end = self._grips[member, station], at in (0, 1) and not self._case.beams
            freedoms = body.freedoms
            if not is_own_end and abs(point - body.point).max() > 1e-9 * member.length:
                if isinstance(load, loads.Motion):
                    raise refusal(f"loads.{index}.at", "lies in the root of the beam; move it out.")
                node = self._node_in(body, point)  # so that a force keeps its arm
                freedoms |= {direction: (node, direction + 1) for direction in range(3)}
            self._add_point_load(load, freedoms)

    def _add_along_the_beam(self, member: Member, load: loads.Load) -> None:
        """Each slice's share goes to the nodes of its two stations."""
        (stations, rings), beam = self._mesh.beams[member], member.beam
        points, weights = leggauss(3)
        shares, widths = (points + 1) / 2, np.diff(stations)[:, None]
        u = xp.asarray(stations[:-1, None] + widths * shares)
        lengths = widths * weights / 2 * float(beam.curve.length)
        # CalculiX would count a load on a rigid face into the reaction, so it goes next door.
        slots = np.arange(len(widths))[:, None] + np.arange(2)
        slots = slots.clip(1, len(widths) - 1)
        for axis, value in loads.components(load).items():
            if isinstance(load, loads.Gravity) and beam.material.density is not None:
                density = values_at(beam.material.density, u)
                intensity = value * density * shape_at(beam.section, u).area
            else:
                intensity = values_at(value, u)
            forces = np.asarray(intensity * lengths) @ np.column_stack([1 - shares, shares])
            totals = np.bincount(slots.ravel(), forces.ravel(), len(stations)) * self._scales.force
            for ring, total in zip(rings, totals / rings.shape[1], strict=True):
                for node in ring.tolist() if total else ():
                    self.forces[node, 1 + loads.AXES.index(axis)] += phase_of(load) * total
