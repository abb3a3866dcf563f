"""How a support or a point load takes hold of a section of the mesh."""

import numpy as np

from jaxbeam.exporters.calculix.cards import Spring
from jaxbeam.exporters.calculix.nodal_loads import Freedoms
from jaxbeam.exporters.calculix.quadrilaterals import (
    ACROSS,
    LAYERS,
    Equation,
    QuadMesh,
    on_both_axes,
)
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.exporters.strip import CrossSections, Strip


class Grip:
    """A rigid body that holds a face of the mesh by its mean motion and its tilt.

    A rigid face could not warp or swell, and would raise a false peak of stress. So two `fitted`
    nodes move with the straight line that best fits the face. Springs join them to the two `jaws`
    of the body: CalculiX does not converge at large rotations where the nodes of a rigid body stand
    in an equation or a plane element.

    The body moves with its `reference` node, and its `rotation` is the motion of a second node.
    """

    def __init__(self, mesh: QuadMesh, station: int, point: np.ndarray) -> None:
        self._u, self._face = mesh.stations[station], mesh.faces[station]
        middle, left = mesh.place_of(self._face[[LAYERS, -1]])
        self._arm, self._half_face = complex(*(middle - point)), complex(*(left - middle))
        self._base = max(self._arm, self._half_face, key=abs)
        places = point, point + np.array([self._base.real, self._base.imag])
        self.fitted, self.jaws = ([mesh.add_node(place) for place in places] for _ in range(2))
        self.reference, self.rotation = mesh.add_node(point), mesh.add_node(point)

    @property
    def freedoms(self) -> Freedoms:
        """Along x and y, and about z."""
        return {0: (self.reference, 1), 1: (self.reference, 2), 5: (self.rotation, 3)}

    def ties(self) -> list[Equation]:
        """Rigid motion in the plane is linear in the complex displacements of any two points."""
        simpson = np.array([1, *[4, 2] * (LAYERS - 1), 4, 1]) / (6 * LAYERS)
        mean = list(zip(self._face, simpson, strict=True))
        tilt = list(zip(self._face, 3 * simpson * (2 * ACROSS - 1), strict=True))
        # CalculiX eliminates the first node of each, and the middle one has no part in the tilt.
        tilt.pop(LAYERS)
        near, far = self.fitted
        arm, half_face = self._arm / self._base, self._half_face / self._base
        return [
            *on_both_axes([mean.pop(LAYERS), *mean, (near, arm - 1), (far, -arm)]),
            *on_both_axes([*tilt, (near, half_face), (far, -half_face)]),
        ]

    def carry(self, mesh: QuadMesh) -> list[Equation]:
        """Make each fitted node move as its jaw does, plus a new node that is the springs' stretch.

        This constrains nothing, but a linear step needs it. CalculiX turns prescribed motions into
        loads by the forces that they cause while all unknowns are zero, and there it forgets those
        of SPRING2 elements. With their stretch as the unknown, they have none.
        """
        stretches = [mesh.add_node(place) for place in mesh.place_of(np.array(self.jaws))]
        return [
            equation
            for fitted, jaw, stretch in zip(self.fitted, self.jaws, stretches, strict=True)
            for equation in on_both_axes([(fitted, 1.0), (jaw, -1.0), (stretch, -1.0)])
        ]

    def springs(self, strip: Strip, scales: FileUnits, swings: bool) -> list[Spring]:
        """Far stiffer than the beam, but not so stiff that rounding swamps its loads.

        A body `swings` if its rotation is large and unknown. Newton's method then needs more give.
        """
        beside = strip.at(np.clip(self._u + np.array([-1e-9, 1e-9]), 0, 1))
        axial, bending = _rigidities(beside, scales).max(axis=1)
        # A thin neck at the grip bends as much as a longer beam would.
        whole = 1 / np.trapezoid(1 / _rigidities(strip.samples, scales)[1], strip.samples.u)
        pulling = 1e4 * axial / strip.length
        turning = 3e3 * max(bending, whole) / strip.length / abs(self._base) ** 2
        stiffnesses = pulling, turning if swings else max(pulling, 10 * turning)
        springs = [
            Spring(nodes, [axis, axis], stiffness)
            for *nodes, stiffness in zip(self.fitted, self.jaws, stiffnesses, strict=True)
            for axis in (1, 2)
        ]
        if swings and self._base == self._arm:
            # A bar takes the pull along the arm, and unlike the rigid body it stiffens with it.
            springs.append(Spring(self.fitted, [], pulling / 10))
        return springs


def _rigidities(sections: CrossSections, scales: FileUnits) -> np.ndarray:
    """EA and EI."""
    modulus = sections.profiles["material.youngs_modulus"] * scales.stress
    axial = modulus * sections.profiles["section.width"] * scales.length * sections.thickness
    return np.array([axial, axial * sections.thickness**2 / 12])
