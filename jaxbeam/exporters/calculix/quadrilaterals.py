"""Eight-node quadrilaterals, mapped along the beam between its two edges."""

from itertools import pairwise

import numpy as np

from jaxbeam.exporters.calculix.bricks import with_middles
from jaxbeam.exporters.calculix.cards import Freedom
from jaxbeam.exporters.calculix.stations import jumps_in, stations
from jaxbeam.exporters.legs import Leg
from jaxbeam.exporters.strip import HAIR, Strip
from jaxbeam.model.faults import refusal

LAYERS = 4
"""Elements through the thickness."""
ACROSS = np.linspace(0, 1, 2 * LAYERS + 1)
"""Where the nodes of a face lie, from the right edge to the left."""
Equation = list[tuple[Freedom, float]]
"""Displacements that add up to zero, each with its coefficient."""


def on_both_axes(terms: list[tuple[int, complex]]) -> list[Equation]:
    """The two parts of an equation in the displacements x + iy of nodes."""
    real, imaginary = [], []
    for node, weight in terms:
        real += [((node, 1), weight.real), ((node, 2), -weight.imag)]
        imaginary += [((node, 2), weight.real), ((node, 1), weight.imag)]
    return [[term for term in part if abs(term[1]) > 1e-9] for part in (real, imaginary)]


def quadratic_shapes(place: np.ndarray) -> np.ndarray:
    """The weights of the nodes at 0, 1/2 and 1."""
    return np.array(
        [(1 - place) * (1 - 2 * place), 4 * place * (1 - place), place * (2 * place - 1)]
    )


class QuadMesh:
    """Nodes count from 1. Slice i lies between `stations` i and i + 1.

    `slices[i]` has the nodes of its elements, and `spines[i]` its three nodes on the centerline.
    `faces[i]` has the nodes across station i; at a step, those of the thicker side. The nodes of
    the thinner side follow that face, by the equations in `ties`.
    """

    def __init__(self, strip: Strip, legs: list[Leg], loaded: np.ndarray) -> None:
        self.points: list[np.ndarray] = []
        self.faces: list[np.ndarray] = []
        self.slices: list[np.ndarray] = []
        self.spines: list[np.ndarray] = []
        self.ties: list[Equation] = []

        steps = jumps_in(strip, ["section.thickness"])
        blocks = [block for leg in legs for block in _between_steps(leg, steps)]
        joints = np.array([0.0, *(block.end for block in blocks)])
        self.stations = stations(strip, joints, loaded)
        bounds = np.searchsorted(self.stations, joints)
        for block, (first, last) in zip(blocks, pairwise(bounds), strict=True):
            self._add_block(block, self.stations[first : last + 1])
        self._check_shapes()

    def add_node(self, point: np.ndarray) -> int:
        self.points.append(point)
        return len(self.points)

    def place_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.array([self.points[node - 1] for node in nodes])

    def _add_row(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.add_node(point) for point in points])

    def _add_block(self, block: Leg, cuts: np.ndarray) -> None:
        u = with_middles(cuts)
        left, right = _edge_points(block, u)
        rows = right[:, None] + ACROSS[:, None] * (left - right)[:, None]
        back = self._join(rows[0])
        for index in range(1, u.size, 2):
            middle, front = self._add_row(rows[index, ::2]), self._add_row(rows[index + 1])
            corners = [back[:-2:2], front[:-2:2], front[2::2], back[2::2]]
            sides = [middle[:-1], front[1::2], middle[1:], back[1::2]]
            self.slices.append(np.column_stack(corners + sides))
            self.spines.append(np.array([back[LAYERS], middle[LAYERS // 2], front[LAYERS]]))
            self.faces.append(front)
            back = front

    def _join(self, row: np.ndarray) -> np.ndarray:
        """The nodes that open a block: the last face itself, or new ones tied to it."""
        if not self.faces:
            self.faces.append(self._add_row(row))
            return self.faces[0]
        last = self.place_of(self.faces[-1])
        depths = [np.linalg.norm(face[-1] - face[0]) for face in (last, row)]
        if abs(row - last).max() < 1e-3 * depths[0]:
            return self.faces[-1]
        opening = self._add_row(row)
        thin, thick = self.faces[-1], opening
        if depths[0] > depths[1]:
            thin, thick = thick, thin
        self.faces[-1] = thick
        origin, far = self.place_of(thick[[0, -1]])
        shares = (self.place_of(thin) - origin) @ (far - origin) / max(depths) ** 2
        for node, share in zip(thin, shares, strict=True):
            # A tie across any gap would strain the part as it turns.
            self.points[node - 1] = origin + share * (far - origin)
            layer = int(np.clip(share * LAYERS, 0, LAYERS - 1))
            weights = quadratic_shapes(share * LAYERS - layer)
            terms = zip(thick[2 * layer : 2 * layer + 3], -weights, strict=True)
            self.ties += on_both_axes([(node, 1.0), *terms])
        return opening

    def _check_shapes(self) -> None:
        corners = (np.array(self.points) @ np.array([1, 1j]))[np.array(self.slices)[..., :4] - 1]
        sides = np.roll(corners, -1, axis=2) - corners
        folded = (np.imag(sides.conjugate() * np.roll(sides, -1, axis=2)) <= 0).any(axis=(1, 2))
        if folded.any():
            raise refusal(
                "centerline",
                f"turns too sharply near u = {self.stations[folded.argmax()]:.4g} to be meshed; "
                "open the corner or the bend, or lengthen the pieces beside it.",
            )


def _between_steps(leg: Leg, steps: np.ndarray) -> list[Leg]:
    steps = steps[(steps > leg.start) & (steps < leg.end)]
    for step in steps:
        if not all(edge[0, 2] < step < edge[-1, 2] for edge in leg.edges):
            raise refusal(
                "section.thickness",
                f"has a step at u = {step:.6g}, inside the mitre of a corner, which cannot be "
                "meshed; put it right on the corner, or further from it.",
            )
    parts = [np.split(edge, np.searchsorted(edge[:, 2], steps)) for edge in leg.edges]
    spans = pairwise([leg.start, *(steps - HAIR), leg.end])
    return [Leg(start, end, edges) for (start, end), *edges in zip(spans, *parts, strict=True)]


def _edge_points(block: Leg, u: np.ndarray) -> list[np.ndarray]:
    """Faces are square to the centerline, but lean more and more as they near a mitre."""
    ends = np.array([u[0], u[-1]])
    shifts = np.array([edge[[0, -1], 2] for edge in block.edges]) - ends
    reach = 3 * abs(shifts).max(axis=0) + HAIR
    if reach.sum() > ends[1] - ends[0]:
        reach[:] = ends[1] - ends[0]
    nearness = (1 - abs(u[:, None] - ends) / reach).clip(min=0)
    return [
        np.column_stack([np.interp(u + nearness @ shift, edge[:, 2], edge[:, k]) for k in (0, 1)])
        for edge, shift in zip(block.edges, shifts, strict=True)
    ]
