"""Every measure, defined once with its dimension: a result with one value a load step."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.sharing import jit_of_beam
from jaxbeam.measures import clearance, equilibria, outline, stability, stress
from jaxbeam.measures.envelope import blank_of, envelope_of
from jaxbeam.measures.equilibria import Equilibria, PerStep, series_of
from jaxbeam.measures.peak import highest
from jaxbeam.model.case import Case
from jaxbeam.model.faults import suggest
from jaxbeam.model.keys import Dimension
from jaxbeam.model.section import has_stresses, shape_at
from jaxbeam.model.support import ENDS
from jaxbeam.runtime.compiling import jit_light, padded
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODE_WEIGHTS
from jaxbeam.shooting.mesh import within

STEPS_AT_ONCE = 64
_IN_PLANE = (0, 1, 5)
MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
WRENCHES = ("fx", "fy", "fz", "mx", "my", "mz")
STIFFNESSES = ("kx", "ky", "kz", "krx", "kry", "krz")


class Worst(NamedTuple):
    """How a measure is the worst of many values along the beam, which an optimiser must see apart.

    The worst alone has a kink wherever it moves, and at an optimum it is everywhere at once.
    """

    parts: Callable[[Case, Equilibria, Array], Array]
    """At each step, the values within the stretches between some limits."""
    sense: int = 1
    """1 if the larger the measure the worse, and -1 if the smaller."""
    reciprocal: bool = False
    """Whether the parts are one over the measure, which keeps them finite."""
    rows: str = "all"
    """Where a limit on it holds by default: in "all" rows, the "loaded" ones, or the "last"."""


class Measure(NamedTuple):
    dimension: Dimension
    compute: Callable[[Case, Equilibria], PerStep]
    lacking: str = ""
    """Why the case does not have this measure, if it does not."""
    in_plane: bool = True
    needs_space: bool = False
    """Whether it takes the spatial equations, even under loads in the plane."""
    worst: Worst | None = None


@jit_of_beam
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


def _stresses(name: str, of_yield: bool, case: Case, solved: Equilibria, limits: Array) -> Array:
    strip, criterion = stress.strip_of(case, solved), stress.CRITERIA[name]
    return stress.stretch_peaks(
        strip, solved, series_of(solved), criterion, np.bool_(of_yield), limits
    )


def _gaps(case: Case, solved: Equilibria, limits: Array) -> Array:
    return clearance.gaps(envelope_of(case, solved, series_of(solved)), solved, limits)


def _clearance(case: Case, solved: Equilibria) -> PerStep:
    return clearance.least_gap(envelope_of(case, solved, series_of(solved)), solved)


def _extents(axis: int, case: Case, solved: Equilibria, limits: Array) -> Array:
    return outline.extents(
        envelope_of(case, solved, series_of(solved)), solved, limits, np.int64(axis)
    )


def _unloaded(parts: Callable[..., Array], case: Case, solved: Equilibria, limits: Array) -> Array:
    return parts(blank_of(case, solved.edges), solved, limits)


@partial(jit_light, static=("reciprocal",))
def _largest(parts: Array, reciprocal: bool) -> PerStep:
    largest = highest(parts) + 0.0
    if not reciprocal:
        return largest
    return jnp.where(largest == 0, jnp.inf, 1 / jnp.where(largest == 0, 1.0, largest))


def _worst_of(dimension: Dimension, worst: Worst, in_plane: bool = True) -> Measure:
    def compute(case: Case, solved: Equilibria) -> PerStep:
        return _largest(worst.parts(case, solved, solved.edges), worst.reciprocal)

    return Measure(dimension, compute, in_plane=in_plane, worst=worst)


_OUTLINE = {
    "clearance": Measure(Dimension.LENGTH, _clearance, worst=Worst(_gaps, -1)),
    **{
        f"extent.{name}": _worst_of(Dimension.LENGTH, Worst(partial(_extents, axis)), name != "z")
        for axis, name in enumerate(("x", "y", "z", "radius"))
    },
    "taper": _worst_of(Dimension.NUMBER, Worst(partial(_unloaded, outline.tapers), rows="last")),
    "bend_radius": _worst_of(
        Dimension.LENGTH, Worst(partial(_unloaded, outline.bends), -1, True, "last")
    ),
}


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


def catalogue(case: Case) -> Mapping[str, Measure]:
    """Every measure that has a name in this case, in the order that they are reported."""
    material = case.material
    return _catalogue(
        tuple(case.probes),
        'it needs analysis.model "auto" or "spatial".' * (case.analysis.model == "planar"),
        "a custom section has no stresses." * (not has_stresses(case.section)),
        "it needs material.yield_strength." * (material.yield_strength is None),
        "it needs material.density." * (material.density is None),
    )


@lru_cache(maxsize=32)
def _catalogue(
    probes: tuple[str, ...], no_space: str, no_stress: str, no_yield: str, no_density: str
) -> Mapping[str, Measure]:
    """Each text is a reason for lacking some measures, or else empty."""
    motion = Dimension.LENGTH, Dimension.ANGLE
    wrench = Dimension.FORCE, Dimension.MOMENT
    stiffness = Dimension.STIFFNESS, Dimension.ROTARY_STIFFNESS
    measures = {"load_factor": Measure(Dimension.NUMBER, lambda _, s: equilibria.counters(s)[0])}
    for end, point in reversed(list(enumerate(ENDS))):
        measures |= _directional(point, MOTIONS, motion, partial(_end_motion, end))
        measures |= _directional(point, WRENCHES, wrench, partial(_end_wrench, end))
        measures |= _directional(point, STIFFNESSES, stiffness, partial(_end_stiffness, end))
    for name in probes:
        measures |= _directional(name, MOTIONS, motion, partial(_probe_motion, name))

    for name, measure in measures.items():
        if name.rpartition(".")[2] in STIFFNESSES and not measure.in_plane:
            measures[name] = measure._replace(lacking=no_space, needs_space=True)
    for name in stress.CRITERIA:
        worst = Worst(partial(_stresses, name, False), rows="loaded")
        measures[name] = _worst_of(Dimension.STRESS, worst)._replace(lacking=no_stress)
    shares = Worst(partial(_stresses, "stress.von_mises", True), -1, True, "loaded")
    return measures | {
        "safety_factor": _worst_of(Dimension.NUMBER, shares)._replace(
            lacking=no_stress or no_yield
        ),
        "deflection": Measure(
            Dimension.LENGTH, lambda _, s: equilibria.deflection(s, series_of(s))
        ),
        **_OUTLINE,
        "energy": Measure(Dimension.ENERGY, lambda _, s: equilibria.energy(s, series_of(s))),
        "volume": Measure(Dimension.VOLUME, partial(_size, "volume")),
        "mass": Measure(Dimension.MASS, partial(_size, "mass"), no_density),
        "length": Measure(Dimension.LENGTH, partial(_size, "length")),
        "buckling_factor": Measure(Dimension.NUMBER, lambda _, s: stability.buckling_factor(s)),
        "stable": Measure(Dimension.NUMBER, lambda _, s: stability.stable(s)),
        "iterations": Measure(Dimension.NUMBER, lambda _, s: equilibria.counters(s)[1]),
    }


def plain_values(measure: Measure, case: Case, solved: Equilibria) -> np.ndarray:
    """For known numbers. Some steps at a time, which bounds the memory and the programs."""
    rows = np.asarray(solved.row)
    many = rows.size > STEPS_AT_ONCE
    parts = (
        np.resize(rows, (-(-rows.size // STEPS_AT_ONCE), STEPS_AT_ONCE)) if many else [padded(rows)]
    )
    values = [measure.compute(case, solved._replace(row=part)) for part in parts]
    return np.concatenate(values)[: rows.size]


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
