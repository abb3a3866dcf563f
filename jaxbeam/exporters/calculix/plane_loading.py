"""The supports and loads of a case, on the nodes of a plane mesh."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from jaxbeam.assembly.loading import phase_of
from jaxbeam.exporters.calculix.cards import Freedom
from jaxbeam.exporters.calculix.grip import Grip
from jaxbeam.exporters.calculix.nodal_loads import NodalLoads
from jaxbeam.exporters.calculix.quadrilaterals import QuadMesh, quadratic_shapes
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.exporters.strip import Strip
from jaxbeam.model import load as loads
from jaxbeam.model.case import Case
from jaxbeam.model.faults import refusal
from jaxbeam.model.support import ENDS, NOT_HELD


def loaded_places(case: Case) -> np.ndarray:
    return np.array([float(load.at) for load in case.loads if isinstance(load, loads.Concentrated)])


class PlaneLoading(NodalLoads):
    """`grips` are by station: one at each end, and one under each point load."""

    def __init__(self, case: Case, strip: Strip, mesh: QuadMesh, scales: FileUnits) -> None:
        super().__init__(scales)
        self._strip, self._mesh = strip, mesh
        self.grips: dict[int, Grip] = {}

        supports = [getattr(case.supports, end) for end in ENDS]
        self.ends = [self._grip(u, support.about) for u, support in enumerate(supports)]
        for grip, support in zip(self.ends, supports, strict=True):
            self._add_support(support, grip.freedoms)
        for index, load in enumerate(case.loads):
            if isinstance(load, loads.Concentrated | loads.Motion):
                self._add_point_load(load, self._grip(float(load.at)).freedoms)
            elif not isinstance(load, loads.Idle):
                self._add_along_the_beam(load, f"loads.{index}")
        sprung = ((own.nodes[0], own.axes[0]) for own in self.springs)
        self._check_restraint({*self.motions, *sprung})

        self.ties = [tie for grip in self.grips.values() for tie in grip.ties()]
        if case.analysis.linear:
            self.ties += [tie for grip in self.ends for tie in grip.carry(mesh)]
        for grip in self.grips.values():
            swings = not case.analysis.linear and (grip.rotation, 3) not in self.motions
            self.springs += grip.springs(strip, scales, swings)

    def _station(self, u: float) -> int:
        return int(abs(self._mesh.stations - u).argmin())

    def _grip(self, u: float, about: np.ndarray | None = None) -> Grip:
        mesh, station = self._mesh, self._station(u)
        if station not in self.grips:
            point = self._strip.at(np.array([float(u)])).centre[0]
            point = point if about is None else about[:2] * self._scales.length
            self.grips[station] = Grip(mesh, station, point)
        return self.grips[station]

    def _add_along_the_beam(self, load: loads.Load, place: str) -> None:
        """As consistent forces on the nodes of the centerline."""
        mesh, (points, weights) = self._mesh, leggauss(4)
        shares, widths = (points + 1) / 2, np.diff(mesh.stations)[:, None]
        profiles = self._strip.at((mesh.stations[:-1, None] + widths * shares).ravel()).profiles
        lengths = widths * weights / 2 * self._strip.length / self._scales.length
        # CalculiX would count a load on an end face into the reaction, so it goes next door.
        spines = np.array(mesh.spines)
        spines[0, 0], spines[-1, 2] = spines[0, 1], spines[-1, 1]
        for number, axis in enumerate("xy", start=1):
            if isinstance(load, loads.Gravity):
                area = profiles["section.thickness"] * profiles["section.width"]
                intensity = float(getattr(load, axis)) * profiles["material.density"] * area
            else:
                intensity = profiles[f"{place}.{axis}"]
            forces = (intensity.reshape(lengths.shape) * lengths) @ quadratic_shapes(shares).T
            for node, force in zip(spines.ravel(), forces.ravel(), strict=True):
                self.forces[node, number] += phase_of(load) * force * self._scales.force

    def _check_restraint(self, restrained: set[Freedom]) -> None:
        """CalculiX may well print numbers for a part that nothing holds."""
        points = self._mesh.place_of(np.array([grip.reference for grip in self.ends]))
        resisted = [np.zeros(3)]
        for grip, (x, y) in zip(self.ends, (points - points[0]) / self._strip.length, strict=True):
            # What each of its freedoms does in the three rigid motions of the whole part.
            motions = zip(grip.freedoms.values(), ([1, 0, -y], [0, 1, x], [0, 0, 1]), strict=True)
            resisted += [np.array(motion) for freedom, motion in motions if freedom in restrained]
        if np.linalg.matrix_rank(np.array(resisted), tol=1e-7) < 3:
            raise refusal("supports", NOT_HELD)
