"""The shapes of the natural modes, by inverse iteration at their frequencies. For known numbers.

    ∫ (ρA u·u + θ·ρI θ) ds + Σ over bodies = 1

Modes of a repeated frequency are made square to each other in that same product.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.topology import topology_of
from jaxbeam.continuation import modes
from jaxbeam.continuation.eigenvalues import level_of
from jaxbeam.measures.equilibria import segment_in
from jaxbeam.measures.families import MOTIONS
from jaxbeam.measures.frequencies import in_hertz, room_for, spectra
from jaxbeam.measures.steps import Steps
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.model.case import Case
from jaxbeam.rods.perturbation import Loaded, pencil_of, to_directions
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.shooting import dense, kernels, linear
from jaxbeam.shooting.linear import Coefficients, LinearProblem
from jaxbeam.shooting.problem import Scalar, States


class _Shape(NamedTuple):
    """In x, y, z, rx, ry, rz, and in the rod's units. It may be scaled or added as a whole."""

    stations: Array
    bodies: Array
    nodes: Array
    """The problem's own positions at the nodes of each piece, and then at each end."""
    momenta: Array
    """Those times their masses."""


@jit_light
def _series(problem: LinearProblem, nodes: Coefficients, mode: States, value: Scalar) -> Array:
    return dense.series_in_use(problem, nodes, mode, value)


def _at_stations(case: Case, step: Steps, problem: LinearProblem, series: Array) -> Array:
    copies, samples, edges = int(step.geometry.copies), case.analysis.samples, step.edges
    copy = np.repeat(np.arange(copies), samples)
    places = (copy + np.tile(np.linspace(0, 1, samples), copies)) / copies
    segment = segment_in(edges, xp.stack([copy, copy + 1]) / copies, xp.asarray(places))
    first, count = problem.edges[segment], np.diff(problem.edges)[segment]
    way = count * (places - edges[segment]) / np.diff(edges)[segment]
    piece = xp.clip(way.astype(int), 0, count - 1)
    return dense.evaluate(series[first + piece].swapaxes(0, 1), (way - piece)[:, None])


def _shape(case: Case, step: Steps, value: Scalar, is_lateral: bool, rank: int) -> _Shape:
    rod, point = step.rod, Loaded(*(own[0] for own in step.points))
    pencil, (carrying, masses) = step.kept(
        lambda: (_shape, is_lateral),
        lambda: pencil_of(
            rod, step.dynamics, point, symmetric=True, is_lateral=is_lateral, skips=True
        ),
    )
    problem = linear.divided(pencil, level_of(value), room_for(rod, 1))
    system = kernels.jacobian(problem, problem.at_rest, modes.shifted(value)).system
    mode, d, pieces = modes.first_guess(problem, rank), problem.freedoms, int(problem.used)
    for _ in range(2):
        mode = kernels.solve(system, modes.forcing_of(problem, mode)[..., None])[..., 0]
        mode = mode / abs(mode[:, :d]).max()

    nodes = linear.tabulated(pencil, problem.edges[: rod.used + 1], pieces, dense.NODE_FRACTIONS)
    padded = Coefficients(*(linear.with_room(own, problem.capacity) for own in nodes))
    series = _series(problem, padded, mode, xp.asarray(value))[:pieces, :, :d]
    weights = (
        np.asarray(problem.segments.width)[:pieces, None, None, None]
        * dense.NODE_WEIGHTS[:, None, None]
    )
    masses = xp.concatenate([(weights * nodes.mass).reshape(-1, d, d), masses])
    at_ends = mode[problem.members.ravel(), :d, None]
    positions = xp.concatenate([dense.at_nodes(series).reshape(-1, d, 1), at_ends])

    topology, in_space = topology_of(case), to_directions(rod, is_lateral)
    bodies = (carrying @ at_ends)[
        [topology.end_of_body(name) for name in moving_bodies(case)], :, 0
    ]
    stations = _at_stations(case, step, problem, series) @ in_space
    return _Shape(stations, bodies @ in_space, positions, masses @ positions)


def _scaled(shape: _Shape, factor: Array) -> _Shape:
    return _Shape(*(factor * own for own in shape))


def mode_shapes(case: Case, step: Steps) -> dict[str, Array]:
    """At the first of the steps, as `Solution.modes` describes them."""
    if not (count := case.analysis.modes):
        return {}
    values, pencils = (own[0, :count] for own in spectra(case, step, count))
    stations = int(step.geometry.copies) * case.analysis.samples
    unknown = [xp.full((rows, 6), np.nan) for rows in (stations, len(moving_bodies(case)))]
    shapes: list[_Shape] = []
    for value, pencil in zip(values, pencils, strict=True):
        if np.isnan(value):
            shapes.append(_Shape(*unknown, *unknown))
            continue
        is_alike = (abs(values - value) <= modes.REPEATED * abs(value)) & (pencils == pencil)
        earlier = np.flatnonzero(is_alike[: len(shapes)])
        # On the mesh of the first of them, so that their nodes are the same.
        shape = _shape(case, step, values[is_alike.argmax()], bool(pencil), earlier.size)
        for other in (shapes[index] for index in earlier):
            share = _scaled(other, (shape.nodes * other.momenta).sum())
            shape = _Shape(*(own - part for own, part in zip(shape, share, strict=True)))
        motions = np.concatenate([shape.stations, shape.bodies]).ravel()
        sign = np.sign(motions[abs(motions).argmax()])
        shapes.append(_scaled(shape, sign / np.sqrt((shape.nodes * shape.momenta).sum())))

    scales, dynamics = step.rod.scales, step.dynamics
    unit = scales.motions * 2 * np.pi * dynamics.frequency / np.sqrt(scales.moment) * step.solved[0]
    along, of_bodies = (xp.stack([shape[i] for shape in shapes]) * unit + 0.0 for i in (0, 1))
    found = {"frequency": in_hertz(dynamics, values) * step.solved[0]}
    found |= {name: along[..., i] for i, name in enumerate(MOTIONS)}
    for body, own in zip(moving_bodies(case), of_bodies.swapaxes(0, 1), strict=True):
        found |= {f"{body}.{name}": own[:, i] for i, name in enumerate(MOTIONS)}
    return found
