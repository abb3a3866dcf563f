"""Whether the steps are stable, and how far the beam is from buckling."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxbeam.continuation.critical import critical_load, path_tangent
from jaxbeam.measures.equilibria import Equilibria, PerStep
from jaxbeam.runtime.compiling import jit_light


class CriticalPoint(NamedTuple):
    kind: str
    """`"limit"`, where the load turns back, or `"bifurcation"`, where the path branches."""
    load_factor: float


def critical_points(solved: Equilibria) -> list[CriticalPoint]:
    found, loads, limit = map(np.asarray, lax.stop_gradient(solved.path.critical))
    return [
        CriticalPoint("limit" if limit[i] else "bifurcation", float(loads[i])) for i in range(found)
    ]


@jit_light
def buckling_factor(solved: Equilibria) -> PerStep:
    rod, path = solved.rod, solved.path
    last = jnp.maximum(path.reached - 1, 0)
    if rod.linear:  # the path is its own tangent; what can buckle is the exact beam along it
        rod, tangent = dataclasses.replace(rod, linear=False), path.states[last] - path.states[0]
        factor = critical_load(rod, path.states[0], tangent / path.loads[last], path.loads[0], path)
    else:
        states, load = path.states[last], path.loads[last]
        factor = critical_load(rod, states, path_tangent(rod, states, load), load, path)
    return factor * solved.solved


@jit_light
def stable(solved: Equilibria) -> PerStep:
    """1, 0, or NaN where a static test cannot tell."""
    flags = solved.path.stable[solved.row]
    if solved.rod.linear:
        flags = ~(solved.load_factor > buckling_factor(lax.stop_gradient(solved)))
    return jnp.where(solved.rod.conservative, flags, jnp.nan) * solved.solved
