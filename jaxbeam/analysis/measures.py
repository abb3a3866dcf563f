"""Every measure, defined once with its dimension: a result with one value a load step."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis import equilibria, stability, stress
from jaxbeam.analysis.equilibria import Equilibria, PerStep, series_of
from jaxbeam.model.case import Case
from jaxbeam.model.faults import suggest
from jaxbeam.model.schema import Dimension
from jaxbeam.model.section import has_stresses, shape_at
from jaxbeam.model.support import ENDS
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODE_WEIGHTS
from jaxbeam.shooting.mesh import within

_IN_PLANE = (0, 1, 5)
MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
WRENCHES = ("fx", "fy", "fz", "mx", "my", "mz")
STIFFNESSES = ("kx", "ky", "kz", "krx", "kry", "krz")


class Measure(NamedTuple):
    dimension: Dimension
    compute: Callable[[Case, Equilibria], PerStep]
    lacking: str = ""
    """Why the case does not have this measure, if it does not."""
    in_plane: bool = True
    needs_space: bool = False
    """Whether it takes the spatial equations, even under loads in the plane."""


@jax.jit
def _sizes(case: Case, solved: Equilibria) -> dict[str, PerStep]:
    edges, length = solved.edges, solved.rod.scales.length
    u = within(edges[:-1, None], edges[1:, None], NODE_FRACTIONS)
    volumes = shape_at(case.section, u).area * NODE_WEIGHTS * jnp.diff(edges)[:, None] * length
    sizes = {"length": length, "volume": volumes.sum()}
    if case.material.density is not None:
        sizes["mass"] = (volumes * case.material.density(u)).sum()
    return {name: size * solved.solved for name, size in sizes.items()}


def _size(name: str, case: Case, solved: Equilibria) -> PerStep:
    return _sizes(case, solved)[name]


def _end_motion(end: int, direction: int, _: Case, solved: Equilibria) -> PerStep:
    return equilibria.end_motions(solved, np.int64(end))[direction]


def _probe_motion(name: str, direction: int, case: Case, solved: Equilibria) -> PerStep:
    return equilibria.probe_motions(solved, series_of(solved), case.probes[name])[direction]


def _end_wrench(end: int, direction: int, _: Case, solved: Equilibria) -> PerStep:
    return equilibria.end_wrenches(solved, np.int64(end))[direction]


def _end_stiffness(end: int, direction: int, _: Case, solved: Equilibria) -> PerStep:
    return equilibria.end_stiffness(solved, np.int64(end), np.int64(direction))


def _peak_stress(criterion: np.ndarray, case: Case, solved: Equilibria) -> PerStep:
    return stress.peak_stress(case, solved, series_of(solved), criterion)


def _directional(
    point: str,
    names: tuple[str, ...],
    dimensions: tuple[Dimension, Dimension],
    compute: Callable[..., Array],
) -> dict[str, Measure]:
    return {
        f"{point}.{name}": Measure(
            dimensions[direction // 3], partial(compute, direction), in_plane=direction in _IN_PLANE
        )
        for direction, name in enumerate(names)
    }


def catalogue(case: Case) -> dict[str, Measure]:
    """Every measure that has a name in this case, in the order that they are reported."""
    motion = Dimension.LENGTH, Dimension.ANGLE
    wrench = Dimension.FORCE, Dimension.MOMENT
    stiffness = Dimension.STIFFNESS, Dimension.ROTARY_STIFFNESS
    measures = {"load_factor": Measure(Dimension.NUMBER, lambda _, s: equilibria.counters(s)[0])}
    for end, point in reversed(list(enumerate(ENDS))):
        measures |= _directional(point, MOTIONS, motion, partial(_end_motion, end))
        measures |= _directional(point, WRENCHES, wrench, partial(_end_wrench, end))
        measures |= _directional(point, STIFFNESSES, stiffness, partial(_end_stiffness, end))
    for name in case.probes:
        measures |= _directional(name, MOTIONS, motion, partial(_probe_motion, name))

    for name, measure in measures.items():
        if name.rpartition(".")[2] in STIFFNESSES and not measure.in_plane:
            lacking = 'it needs analysis.model "auto" or "spatial".' * (
                case.analysis.model == "planar"
            )
            measures[name] = measure._replace(lacking=lacking, needs_space=True)
    material = case.material
    no_stress = "" if has_stresses(case.section) else "a custom section has no stresses."
    no_yield = "it needs material.yield_strength." * (material.yield_strength is None)
    no_density = "it needs material.density." * (material.density is None)
    for name, criterion in stress.CRITERIA.items():
        measures[name] = Measure(Dimension.STRESS, partial(_peak_stress, criterion), no_stress)
    return measures | {
        "safety_factor": Measure(
            Dimension.NUMBER,
            lambda case, s: stress.safety_factor(case, s, series_of(s)),
            no_stress or no_yield,
        ),
        "deflection": Measure(
            Dimension.LENGTH, lambda _, s: equilibria.deflection(s, series_of(s))
        ),
        "energy": Measure(Dimension.ENERGY, lambda _, s: equilibria.energy(s, series_of(s))),
        "volume": Measure(Dimension.VOLUME, partial(_size, "volume")),
        "mass": Measure(Dimension.MASS, partial(_size, "mass"), no_density),
        "length": Measure(Dimension.LENGTH, partial(_size, "length")),
        "buckling_factor": Measure(Dimension.NUMBER, lambda _, s: stability.buckling_factor(s)),
        "stable": Measure(Dimension.NUMBER, lambda _, s: stability.stable(s)),
        "iterations": Measure(Dimension.NUMBER, lambda _, s: equilibria.counters(s)[1]),
    }


def applicable(case: Case) -> dict[str, Measure]:
    """The measures worth reporting, for a case whose model is settled."""
    spatial = case.analysis.model == "spatial"
    return {
        name: m for name, m in catalogue(case).items() if (spatial or m.in_plane) and not m.lacking
    }


def find_measure(case: Case, name: str) -> Measure:
    """Raises a KeyError that gives the remedy."""
    measures = catalogue(case)
    if name not in measures:
        raise KeyError(f'"{name}" is not a measure; {suggest(name, applicable(case))}')
    if lacking := measures[name].lacking:
        raise KeyError(f'"{name}" is not a measure of this case: {lacking}')
    return measures[name]
