"""Triangles in the outline of a body and the roots of its beams, finest in the fillets."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxbeam.exporters.calculix.triangles import Triangles, divided, graded, triangulate
from jaxbeam.exporters.drawing.arcs import Arc, Loop, as_rows
from jaxbeam.exporters.drawing.fillets import FILLET
from jaxbeam.exporters.drawing.plan import CUT, Plan, Stretch
from jaxbeam.exporters.members import Block
from jaxbeam.model.faults import refusal

_IN_A_BEAM, _IN_A_FILLET = 0.6, 0.3
"""The size of a triangle, in thicknesses and in radii."""
_GROWTH = 0.6
"""Of that size, with the distance from a root."""
_SEEDS = 17


class Stub(NamedTuple):
    """The first of a beam, which is meshed with its body."""

    stretch: Stretch
    side: int
    across: np.ndarray
    """From -1 to 1, where the bricks that go on from it divide its thickness."""

    @property
    def cut(self) -> float:
        return self.stretch.end(1 - self.side)

    @property
    def thickness(self) -> float:
        return 2 * self.stretch.member.at(np.array([self.cut])).halves[0, 0]

    @property
    def spine(self) -> np.ndarray:
        """Points of its centerline."""
        return self.stretch.member.at(np.linspace(*self.stretch[1:], _SEEDS)).centre[:, :2]


class RootMesh(NamedTuple):
    triangles: Triangles
    reach: np.ndarray
    """Of each point: how far it is from a root, in thicknesses."""
    owners: np.ndarray
    """And the index of that stub."""


def root_mesh(plan: Plan, block: Block, stubs: list[Stub]) -> RootMesh:
    loops = plan.joined([block], [stub.stretch for stub in stubs])
    spines = KDTree(np.concatenate([stub.spine for stub in stubs]))
    fillets = [arc for loop in loops for arc in loop if arc.owner == FILLET]
    seeds = np.vstack([spines.data, *(as_rows(a.at(np.linspace(0, 1, _SEEDS))) for a in fillets)])
    apart, nearest = spines.query(seeds)
    owners, roots = np.asarray(nearest) // _SEEDS, KDTree(seeds)
    thicknesses = np.array([stub.thickness for stub in stubs])[owners]
    radii = np.repeat([np.inf] * len(stubs) + [1 / abs(arc.curvature) for arc in fillets], _SEEDS)
    sizes = np.minimum(_IN_A_FILLET * radii, _IN_A_BEAM * thicknesses)
    # The stress peaks where a fillet leaves the beam, and hardly any is left at the body.
    sizes += 0.7 * np.maximum(apart - thicknesses / 2, 0.0)

    def size(points: np.ndarray) -> np.ndarray:
        distances, index = roots.query(points, min(24, roots.n))
        return (sizes[index] + _GROWTH * distances).min(axis=1)

    def sides(arc: Arc) -> Loop:
        if arc.owner != CUT:
            return graded(arc, size)
        stub = stubs[owners[spines.query(as_rows(arc.at(0.5))[0])[1]]]
        return divided(arc, (stub.across + 1) / 2)

    mesh = triangulate([[side for arc in loop for side in sides(arc)] for loop in loops], size)
    if mesh is None:
        raise refusal(f"{block.place}.outline", "has a gap or a web too fine to be meshed.")
    distances, index = roots.query(mesh.points)
    return RootMesh(mesh, distances / thicknesses[index], owners[index])
