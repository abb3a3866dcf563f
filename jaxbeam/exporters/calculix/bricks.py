"""How a beam is divided into twenty-node bricks: across its section, and along it."""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from jaxbeam.exporters.members import HAIR, Member
from jaxbeam.exporters.solids.sweeps import Sweep

_QUADRILATERAL = ((0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1))
_LEAST_SLICES, _MOST_TURN, _MOST_CHANGE, _LONGEST = 24, 0.27, 0.1, 25
"""The last is in the short side of the section."""
_AROUND = 8
"""Bricks around a wire."""


class Face(NamedTuple):
    """A section in eight-node quadrilaterals."""

    across: np.ndarray
    """Its nodes, from -1 to 1."""
    quadrilaterals: np.ndarray
    in_wall: np.ndarray | None = None
    """For a tube, whose `across` are on its outside: each node's share of the way to the bore."""

    def with_bore(self, bore: np.ndarray) -> np.ndarray:
        if self.in_wall is None:
            return self.across
        return (1 - (1 - np.maximum(bore, 0.05))[:, None] * self.in_wall)[..., None] * self.across


def edges_across(aspect: float) -> np.ndarray:
    """Along a side that is so many times as long as the other. A plate curls at its edges."""
    half = (
        [0.0, 1.0] if aspect <= 4 else [0.0, 0.65, 1.0] if aspect <= 25 else [0.0, 0.55, 0.88, 1.0]
    )
    return np.unique(np.concatenate([half, np.negative(half)]))


def with_middles(edges: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)


def _cells(grid: np.ndarray) -> list[np.ndarray]:
    """From a grid of points with the middles in it, the eight of each cell."""
    origins = product(*(range(0, count - 1, 2) for count in grid.shape[:2]))
    return [np.array([grid[i + a, j + b] for a, b in _QUADRILATERAL]) for i, j in origins]


def _shared(cells: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    points = np.concatenate(cells)
    _, first, index = np.unique(
        points.round(9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return points[first], index.reshape(-1, 8)


def rectangular_face(y: np.ndarray, z: np.ndarray) -> Face:
    grid = np.meshgrid(with_middles(y), with_middles(z), indexing="ij")
    return Face(*_shared(_cells(np.stack(grid, axis=-1))))


def round_face(is_tube: bool) -> Face:
    """A wire has a square core within a ring of bricks, and a tube only the ring."""
    angles = np.linspace(0, 2 * np.pi, 2 * _AROUND + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if is_tube:
        rings = [np.column_stack([circle, np.full(len(circle), own)]) for own in (1.0, 0.5, 0.0)]
        points, quadrilaterals = _shared(_cells(np.stack(rings)))
        return Face(points[:, :2], quadrilaterals, points[:, 2])
    core = 0.45 * circle / abs(circle).max(axis=1, keepdims=True)
    core[1::2] = (core[:-1:2] + core[2::2]) / 2
    square = np.stack(np.meshgrid(*[np.linspace(-0.45, 0.45, 5)] * 2, indexing="ij"), axis=-1)
    return Face(*_shared(_cells(square) + _cells(np.stack([core, (core + circle) / 2, circle]))))


def slices(sweep: Sweep, low: float, high: float, loaded: list[float]) -> np.ndarray:
    """The places between them: closest at ends, corners, steps and loads, which all have one."""
    member = sweep.member
    features = [own for own in (*loaded, *sweep.joints) if low + 1e-6 < own < high - 1e-6]
    features = np.unique(np.round([low, *features, high], 9))
    features[[0, -1]] = low, high
    cuts = [features[:1]]
    for start, end in pairwise(features):
        u = start + HAIR + (end - start - 2 * HAIR) * (1 - np.cos(np.linspace(0, np.pi, 4097))) / 2
        count = np.append(0.0, np.cumsum(_needs(member, u)))
        levels = np.linspace(0, count[-1], int(np.ceil(count[-1])) + 1)[1:-1]
        cuts += [np.interp(levels, count, u), np.array([end])]
    return np.concatenate(cuts)


def _needs(member: Member, u: np.ndarray) -> np.ndarray:
    """The slices between each two places."""
    sections, ways = member.at(u), u * member.length
    short = 2 * sections.halves[1:].min(axis=1)
    from_ends = np.minimum(ways - ways[0], ways[-1] - ways)[1:]
    size = np.minimum(
        0.3 * short + 0.6 * from_ends, np.minimum(_LONGEST * short, member.length / _LEAST_SLICES)
    )
    turns = np.linalg.norm(np.diff(sections.axes, axis=0), axis=2).max(axis=1)
    changes = abs(np.diff(np.log(sections.halves), axis=0)).max(axis=1)
    needs = np.max([np.diff(ways) / size, turns / _MOST_TURN, changes / _MOST_CHANGE], axis=0)
    return np.minimum(needs, np.maximum(np.diff(ways) / size, 8 * np.diff(ways) / short))
