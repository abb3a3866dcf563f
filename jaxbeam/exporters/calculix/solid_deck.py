"""A solid model of any part, with its supports and loads."""

import re

import numpy as np

from jaxbeam.analysis.solve import physical
from jaxbeam.assembly.dynamics import is_held_across
from jaxbeam.assembly.meshing import sound_lowering
from jaxbeam.exporters.calculix.cards import Lines, load_steps, row, spring_cards, title_cards
from jaxbeam.exporters.calculix.solid_loading import RigidBody, SolidLoading
from jaxbeam.exporters.calculix.solid_mesh import SolidMesh
from jaxbeam.exporters.members import Members
from jaxbeam.exporters.refusals import deck_faults
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.model.body import GROUND
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.runtime.arrays import on_host

CARRIED, TURNING = "RIGID__ALL", "RIGID__TURNS"
"""Sets of nodes: all those of the `turning` bodies, and those of their rotations."""
_LARGEST_INCREMENT = 0.25
_SPARE_MODES = 4
"""The highest that the eigensolver finds are its worst."""


def _node_set(name: str, nodes: list[int]) -> Lines:
    yield f"*NSET, NSET={name}"
    yield from (row(*nodes[first : first + 12]) for first in range(0, len(nodes), 12))


class SolidDeck:
    def __init__(self, case: Case, scales: FileUnits) -> None:
        if faults := deck_faults(case):
            raise CaseError(faults)
        # A continuum stretches, so only the rest of the case must be sound.
        settled = on_host(physical(case.replace({"analysis.stretch": True})))
        lowering, model = sound_lowering(settled), settled.analysis.model
        self.case, self.scales, self.mesh = case, scales, SolidMesh(Members(case, scales))
        self.loading = SolidLoading(self.mesh)
        self._is_planar = model == "planar" or (
            model == "auto" and not is_held_across(settled, lowering)
        )
        self.sets: dict[str, str] = {}
        """For each body that has measures, the name of its reference node."""
        for name in (name for name in self.loading.named if name != GROUND):
            own = re.sub(r"[^A-Z0-9]", "_", name.upper())[:60]
            is_taken = own in (*self.sets.values(), "NALL", "PLANE") or own.endswith(
                ("_ROT", "_RZ")
            )
            self.sets[name] = f"{own}__{len(self.sets)}" if is_taken else own

    @property
    def element_count(self) -> int:
        return sum(len(rows) for own in self.mesh.elements.values() for rows in own)

    @property
    def turning(self) -> list[RigidBody]:
        """The bodies on whose turning the loads may do work, in a mode."""
        if self.case.analysis.linear or not (self.case.analysis.modes and self.case.loads):
            return []
        ground = self.loading.named.get(GROUND)
        return [body for body in self.loading.bodies if body.nodes and body is not ground]

    def text(self) -> str:
        loading, motions = self.loading, self._motions()
        printed = [name + kind for name in self.sets.values() for kind in self._suffixes()]
        printed += [CARRIED] * bool(self.turning)
        lines = [
            *self._heading(),
            *self._elements(),
            *self._connections(),
            *load_steps(self.case, motions, loading.forces, printed, _LARGEST_INCREMENT),
            *self._frequencies(),
        ]
        return "\n".join(lines) + "\n"

    def _suffixes(self) -> tuple[str, ...]:
        """A single beam's ends keep the names that they have in the plane model."""
        return ("", "_ROT") if self.case.beams else ("", "_ROT", "_RZ")

    def _heading(self) -> Lines:
        yield from title_cards(self.case, self.scales)
        yield "** Each of these nodes gives the motion (U) of a body or an end, and the force (RF)."
        yield "** That with _ROT after its name gives the rotation vector and the moment."
        yield from (f"**   {own}" for own in self.sets.values())
        yield "** RF is load, weight and reaction, without the force of a support's spring."
        yield "** The total time is the load factor, plus 1 if there is a preload."
        yield "** Bodies are rigid, but around the roots of beams. Buckling is not tested."
        yield from ("*HEADING", "A part exported by jaxbeam")

    def _elements(self) -> Lines:
        yield "*NODE, NSET=NALL"
        yield from (
            row(node, *point) for node, point in enumerate(self.mesh.points.tolist(), start=1)
        )
        number = 0
        for index, ((kind, material), rows) in enumerate(self.mesh.elements.items(), start=1):
            yield f"*ELEMENT, TYPE={kind}, ELSET=SOLID{index}"
            for nodes in np.vstack(rows).tolist():
                # CalculiX reads 16 numbers of a line.
                yield row(number := number + 1, *nodes[:15]) + "," * (len(nodes) > 15)
                yield from [row(*nodes[15:])] * (len(nodes) > 15)
            yield from (f"*MATERIAL, NAME=MATERIAL{index}", "*ELASTIC", row(*material[:2]))
            yield from ("*DENSITY", row(material.density)) if material.density else ()
            yield f"*SOLID SECTION, ELSET=SOLID{index}, MATERIAL=MATERIAL{index}"
        yield from ("*ELSET, ELSET=PART, GENERATE", row(1, number))

    def _connections(self) -> Lines:
        loading = self.loading
        for name, own in self.sets.items():
            body = loading.named[name]
            for suffix in self._suffixes():
                yield from _node_set(own + suffix, [body.rotation if suffix else body.reference])
        for number, body in enumerate(loading.bodies, start=1):
            if not body.nodes:
                continue
            yield from _node_set(f"RIGID__{number}", body.nodes)
            if body is loading.named.get(GROUND):
                yield from ("*BOUNDARY", f"RIGID__{number}, 1, 3")
            else:
                nodes = f"REF NODE={body.reference}, ROT NODE={body.rotation}"
                yield f"*RIGID BODY, NSET=RIGID__{number}, {nodes}"
        if turning := self.turning:
            yield from _node_set(
                CARRIED, [n for own in turning for n in (own.reference, *own.nodes)]
            )
            yield from _node_set(TURNING, [body.rotation for body in turning])
        if self._is_planar:
            yield "** Something keeps the part in its plane."
            yield from (*_node_set("PLANE", self._in_the_plane()), "*BOUNDARY", "PLANE, 3, 3")
        yield from spring_cards(loading.springs, self.element_count)
        first = self.element_count + len(loading.springs)
        for number, (node, mass) in enumerate(loading.masses, start=1):
            yield from (f"*ELEMENT, TYPE=MASS, ELSET=MASS{number}", row(first + number, node))
            yield from (f"*MASS, ELSET=MASS{number}", row(mass))

    def _in_the_plane(self) -> list[int]:
        rings = np.concatenate([beam.rings.ravel() for beam in self.mesh.beams.values()])
        level = rings[abs(self.mesh.points[rings - 1, 2]) < 1e-6 * self.mesh.members.least]
        rigid = [node for body in self.loading.bodies for node in body.nodes]
        return np.setdiff1d(level, rigid).tolist()

    def _motions(self) -> dict[tuple[int, int], np.ndarray]:
        across = (2, 3, 4) if self._is_planar else ()
        flat = {body.freedoms[own]: np.zeros(2) for body in self.loading.bodies for own in across}
        return flat | self.loading.motions

    def _frequencies(self) -> Lines:
        if not (modes := self.case.analysis.modes):
            return
        yield "** The natural frequencies about the last state."
        if self.turning:
            yield "** CalculiX leaves out of them the work of the loads as a rigid body turns, as"
            yield "** in a pendulum. `jaxbeam verify` adds that."
        yield "*STEP" if self.case.analysis.linear else "*STEP, PERTURBATION"
        # The eigensolver's default accuracy is a hundredth.
        yield from ("*FREQUENCY", f"{modes + _SPARE_MODES}, 1e-8", "*NODE FILE", "U")
        yield from (f"*NODE PRINT, NSET={TURNING}, FREQUENCY=1", "U") if self.turning else ()
        yield from ("*EL FILE, FREQUENCY=0", "*EL PRINT, ELSET=PART, FREQUENCY=0", "*END STEP")
