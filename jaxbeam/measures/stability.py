"""Whether the steps are stable, and how far the beam is from buckling."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxbeam.continuation.critical import critical_load
from jaxbeam.continuation.path import Path
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import constant, is_traced, pick, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.native import choose
from jaxbeam.shooting.implicit import solve_linearised


class CriticalPoint(NamedTuple):
    kind: str
    """`"limit"`, where the load turns back, or `"bifurcation"`, where the path branches."""
    load_factor: float


def critical_points(solved: Equilibria) -> list[CriticalPoint]:
    found, loads, limit = map(np.asarray, constant(solved.path.critical))
    return [
        CriticalPoint("limit" if limit[i] else "bifurcation", float(loads[i])) for i in range(found)
    ]


_critical_load = jit_light(critical_load)


@jax.jit
def _tangent(rod: Rod, states: Array, load: Array) -> Array:
    return solve_linearised(rod, states, load, xp.zeros(states.shape), xp.ones(()))


def _factor(rod: Rod, path: Path, steps: Steps) -> Array:
    last = xp.maximum(path.reached - 1, 0)
    states, load = pick(path.states, last), xp.asarray(pick(path.loads, last))
    if steps.count is None:
        tangent = _tangent(rod, states, load)
    else:  # on the kernel of the stiffnesses
        tangent = steps.unit_responses(
            rod, states, load, xp.zeros(steps.ends_at_once * rod.freedoms, int)
        )[-1]
    if rod.shrinking is not None:
        # What can buckle in small-deflection theory is the exact beam, along the tangent at rest.
        states, load = choose(rod.is_linear, (path.states[0], path.loads[0]), (states, load))
        rod = dataclasses.replace(rod, shrinking=xp.ones(()))
    # Without its rows, whose number would tell one case's kernel from another's.
    summary = path._replace(loads=None, states=None, iterations=None, stable=None)
    return _critical_load(rod, states, tangent, load, summary)


def buckling_factor(steps: Steps) -> PerStep:
    return _factor(steps.rod, steps.path, steps) * steps.solved


def stable(steps: Steps) -> PerStep:
    """1, 0, or NaN where a static test cannot tell."""
    flags = pick(steps.path.stable, steps.row)
    if is_traced(is_linear := steps.rod.is_linear) or is_linear:
        unbuckled = ~(steps.load_factor > _factor(*constant((steps.rod, steps.path)), steps))
        flags = xp.where(is_linear, unbuckled, flags)
    return xp.where(steps.rod.conservative, flags, np.nan) * steps.solved
