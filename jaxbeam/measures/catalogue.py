"""Every measure, defined once with its dimension: a result with one value a load step."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.measures import clearance, outline, points, stability, stress, totals
from jaxbeam.measures.steps import Parts, PerStep, Steps
from jaxbeam.model.case import Case
from jaxbeam.model.faults import suggest
from jaxbeam.model.keys import Dimension
from jaxbeam.model.section import has_stresses
from jaxbeam.model.support import ENDS
from jaxbeam.rods.stress import CRITERIA
from jaxbeam.runtime.arrays import xp
from jaxbeam.shooting.peak import highest

_IN_PLANE = (0, 1, 5)
MOTIONS = ("ux", "uy", "uz", "rx", "ry", "rz")
WRENCHES = ("fx", "fy", "fz", "mx", "my", "mz")
STIFFNESSES = ("kx", "ky", "kz", "krx", "kry", "krz")


class Worst(NamedTuple):
    """How a measure is the worst of many values along the beam, which an optimiser must see apart.

    The worst alone has a kink wherever it moves, and at an optimum it is everywhere at once.
    """

    parts: Callable[..., Parts]
    """From the steps, some limits and the measure's arguments, to the values between the limits."""
    sense: int = 1
    """1 if the larger the measure the worse, and -1 if the smaller."""
    reciprocal: bool = False
    """Whether the parts are one over the measure, which keeps them finite."""
    rows: str = "all"
    """Where a limit on it holds by default: in "all" rows, the "loaded" ones, or the "last"."""

    def of_all(self, steps: Steps, *arguments: Array) -> PerStep:
        largest = highest(self.parts(steps, steps.in_use(steps.edges), *arguments)) + 0.0
        if not self.reciprocal:
            return largest
        return xp.where(largest == 0, np.inf, 1 / xp.where(largest == 0, 1.0, largest))


class Measure(NamedTuple):
    dimension: Dimension
    function: Callable[..., PerStep]
    """Of the steps and the `arguments`."""
    arguments: tuple[Any, ...] = ()
    """Arrays that tell it from the others of its family, which thus share their kernels."""
    probe: str = ""
    """The place of this probe is one more argument."""
    lacking: str = ""
    """Why the case does not have this measure, if it does not."""
    in_plane: bool = True
    needs_space: bool = False
    """Whether it takes the spatial equations, even under loads in the plane."""
    worst: Worst | None = None

    def arguments_in(self, case: Case) -> tuple[Any, ...]:
        return (*self.arguments, case.probes[self.probe]) if self.probe else self.arguments

    def compute(self, case: Case, steps: Steps) -> PerStep:
        return self.function(steps, *self.arguments_in(case))


def _worst_of(dimension: Dimension, worst: Worst, *arguments: Any, **others: Any) -> Measure:
    return Measure(dimension, worst.of_all, arguments, worst=worst, **others)


_EXTENTS, _STRESSES = Worst(outline.extents), Worst(stress.stresses, rows="loaded")
_YIELD_SHARES = Worst(stress.stresses, -1, True, "loaded")
_OUTLINE = {
    "clearance": Measure(Dimension.LENGTH, clearance.least_gap, worst=Worst(clearance.gaps, -1)),
    **{
        f"extent.{name}": _worst_of(
            Dimension.LENGTH, _EXTENTS, np.int64(axis), in_plane=name != "z"
        )
        for axis, name in enumerate(("x", "y", "z", "radius"))
    },
    "taper": _worst_of(Dimension.NUMBER, Worst(outline.tapers, rows="last")),
    "bend_radius": _worst_of(Dimension.LENGTH, Worst(outline.bends, -1, True, "last")),
}


def _directional(
    point: str,
    names: tuple[str, ...],
    dimensions: tuple[Dimension, Dimension],
    function: Callable[..., Array],
) -> dict[str, Measure]:
    end = (np.int64(ENDS.index(point)),) if point in ENDS else ()
    return {
        f"{point}.{name}": Measure(
            dimensions[direction // 3],
            function,
            (*end, np.int64(direction)),
            probe="" if end else point,
            in_plane=direction in _IN_PLANE,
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
    measures = {"load_factor": Measure(Dimension.NUMBER, totals.load_factor)}
    for end in reversed(ENDS):
        measures |= _directional(end, MOTIONS, motion, points.end_motion)
        measures |= _directional(end, WRENCHES, wrench, points.end_wrench)
        measures |= _directional(end, STIFFNESSES, stiffness, points.end_stiffness)
    for name in probes:
        measures |= _directional(name, MOTIONS, motion, points.probe_motion)

    for name, measure in measures.items():
        if name.rpartition(".")[2] in STIFFNESSES and not measure.in_plane:
            measures[name] = measure._replace(lacking=no_space, needs_space=True)
    for name, criterion in CRITERIA.items():
        measures[name] = _worst_of(
            Dimension.STRESS, _STRESSES, criterion, np.False_, lacking=no_stress
        )
    of_yield = CRITERIA["stress.von_mises"], np.True_
    return measures | {
        "safety_factor": _worst_of(
            Dimension.NUMBER, _YIELD_SHARES, *of_yield, lacking=no_stress or no_yield
        ),
        "deflection": Measure(Dimension.LENGTH, totals.deflection),
        **_OUTLINE,
        "energy": Measure(Dimension.ENERGY, totals.energy),
        "volume": Measure(Dimension.VOLUME, totals.volume),
        "mass": Measure(Dimension.MASS, totals.mass, lacking=no_density),
        "length": Measure(Dimension.LENGTH, totals.length),
        "buckling_factor": Measure(Dimension.NUMBER, stability.buckling_factor),
        "stable": Measure(Dimension.NUMBER, stability.stable),
        "iterations": Measure(Dimension.NUMBER, totals.iterations),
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
