"""Whether the steps are stable, and how far the beam is from buckling."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.continuation.critical import critical_load, path_tangent
from jaxbeam.continuation.path import Path
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import (
    constant,
    pick,
    xp,
)
from jaxbeam.runtime.compiling import jit_light


class CriticalPoint(NamedTuple):
    kind: str
    """`"limit"`, where the load turns back, or `"bifurcation"`, where the path branches."""
    load_factor: float


def critical_points(solved: Equilibria) -> list[CriticalPoint]:
    found, loads, limit = map(np.asarray, constant(solved.path.critical))
    return [
        CriticalPoint("limit" if limit[i] else "bifurcation", float(loads[i])) for i in range(found)
    ]


@jit_light
def _buckling_factor(rod: Rod, ends: Array, loads: Array, path: Path) -> Array:
    """`ends` are the states of the path's first row and of its last, at these `loads`."""
    if rod.linear:  # the path is its own tangent; what can buckle is the exact beam along it
        exact = dataclasses.replace(rod, linear=False)
        return critical_load(exact, ends[0], (ends[1] - ends[0]) / loads[1], loads[0], path)
    return critical_load(rod, ends[1], path_tangent(rod, ends[1], loads[1]), loads[1], path)


def _factor(rod: Rod, path: Path) -> Array:
    rows = np.arange(2) * xp.maximum(path.reached - 1, 0)
    # Without its rows, whose number would tell one case's kernel from another's.
    summary = path._replace(loads=None, states=None, iterations=None, stable=None)
    return _buckling_factor(rod, pick(path.states, rows), pick(path.loads, rows), summary)


def buckling_factor(steps: Steps) -> PerStep:
    return _factor(steps.rod, steps.path) * steps.solved


def stable(steps: Steps) -> PerStep:
    """1, 0, or NaN where a static test cannot tell."""
    flags = pick(steps.path.stable, steps.row)
    if steps.rod.linear:
        flags = ~(steps.load_factor > _factor(*constant((steps.rod, steps.path))))
    return xp.where(steps.rod.conservative, flags, np.nan) * steps.solved
