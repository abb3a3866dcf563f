"""Whether the steps are stable, and how far the beam is from buckling."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from jaxbeam.continuation import stencils
from jaxbeam.continuation.eigenvalues import count_at
from jaxbeam.continuation.path import NearCritical, Path
from jaxbeam.continuation.survey import Survey
from jaxbeam.measures.buckling import (
    Buckle,
    Tangent,
    ends_for,
    find_buckle,
    moving_load,
    stays_upright,
    tangent_of,
)
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.steps import Parts, PerStep, Steps
from jaxbeam.measures.stiffness import small_motions
from jaxbeam.measures.surveying import surveyed
from jaxbeam.model.case import Case, is_judged_across
from jaxbeam.rods.arrays import Dynamics
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import constant, is_traced, pick, xp
from jaxbeam.runtime.native import choose
from jaxbeam.runtime.searches import cond, each, search, with_slope
from jaxbeam.shooting.linear import LinearProblem

_FAR_ABOVE = 100.0
"""So many times the lower of two buckling factors stands for a higher one, infinity included."""


class CriticalPoint(NamedTuple):
    kind: str
    """`"limit"`, where the load turns back, or `"bifurcation"`, where the path branches."""
    load_factor: float


def critical_points(solved: Equilibria) -> list[CriticalPoint]:
    found, loads, limit = map(np.asarray, constant(solved.path.critical))
    return [
        CriticalPoint("limit" if limit[i] else "bifurcation", float(loads[i])) for i in range(found)
    ]


class Buckling(NamedTuple):
    own: Buckle
    """In the directions that the rod moves in."""
    tipping: Buckle | None


def ends_of(path: Path) -> tuple[Array, Array]:
    """The first and the last states that were reached, and their loads."""
    rows = xp.array([0, 1]) * xp.maximum(path.reached - 1, 0)
    return pick(path.states, rows), pick(path.loads, rows)


@partial(search, static=("is_across",))
def _find(
    rod: Rod, dynamics: Dynamics, path: Path, survey: Survey | None, is_across: bool
) -> Buckling:
    is_met = path.critical.found > 0

    def estimate(from_start: Array) -> tuple[Buckle, Tangent]:
        end = tangent_of(rod, ends_for(ends_of(path), from_start), True)
        return find_buckle(rod, dynamics, None, end, rod.conservative & ~is_met, False), end

    # A column with a flaw gives way with no critical point, and is stable again beyond. Only the
    # tangent at the start shows what it has been through.
    gave_way = ~is_met & (path.buckled_at < np.inf)
    found = each(estimate, xp.array([False, True][: 1 + (is_traced(gave_way) or bool(gave_way))]))
    (own, end), (early, _) = (jax.tree.map(lambda a, i=i: a[i], found) for i in (0, -1))
    early = early._replace(is_from_start=xp.array(True))
    own = choose(gave_way & (early.load <= end.start.load), early, own)
    load = xp.where(is_met, path.critical.loads[0], xp.where(rod.conservative, own.load, np.nan))
    own, judged = (
        own._replace(load=load, is_met=xp.asarray(is_met)),
        rod.conservative & dynamics.is_held,
    )
    return Buckling(
        own, find_buckle(rod, dynamics, survey, end, judged, True) if is_across else None
    )


def find_buckling(case: Case, steps: Steps) -> Buckling:
    def found() -> Buckling:
        is_across = is_judged_across(case)
        survey = surveyed(case, steps) if is_across and not case.analysis.linear else None
        return _find(steps.rod, steps.dynamics, steps.path, survey, is_across)

    return steps.remembered(lambda: find_buckling, found)


@jax.jit
def _moving_critical(inputs: Any, near: NearCritical) -> Array:
    extreme = stencils.approached(frozen := constant(inputs[0]), near)
    return stencils.moving(inputs[0], extreme, *stencils.around(frozen, extreme), True)[0][0]


def _moving_own(is_met: bool | None, inputs: Any, given: tuple[Buckle, NearCritical]) -> Array:
    found, near = given
    moving = cond(
        found.is_met if is_met is None else is_met,
        lambda: _moving_critical(inputs, near),
        lambda: moving_load(False, False, inputs, found),
    )
    return moving * xp.where(xp.isnan(found.load), np.nan, 1.0)


def loads_of(found: Buckling) -> Array:
    """One that tips over only as it jumps has given way in its plane by then."""
    if (tipping := found.tipping) is None:
        return found.own.load[None]
    in_jump = ~tipping.is_smooth & (tipping.load > 0)
    return xp.stack([found.own.load, xp.where(in_jump, np.inf, tipping.load)])


def _factors(steps: Steps, found: Buckling, is_wanted: Array) -> Array:
    """Only those that are known not to be wanted lack their derivatives."""
    loads, inputs = list(loads_of(found)), (steps.rod, steps.dynamics, ends_of(steps.path))
    for index, own in enumerate(found if is_traced(inputs) else ()):
        if own is None or not (is_traced(is_wanted) or is_wanted[index]):
            continue
        is_met = None if is_traced(own.is_met) else bool(own.is_met)
        surrogate = partial(moving_load, True, is_met) if index else partial(_moving_own, is_met)
        given = own if index else (own, steps.path.first_critical)
        loads[index] = with_slope(inputs, loads[index], given, surrogate=surrogate)
    return xp.stack(loads)


def buckling_factors(steps: Steps, found: Buckling) -> Parts:
    """In the plane and across it, which a design must hold apart."""
    factors = _factors(steps, found, ~xp.isinf(loads_of(found)))
    least = pick(factors, xp.argmin(factors))
    far = xp.where(xp.isinf(least), np.inf, _FAR_ABOVE * xp.maximum(least, 1.0))
    return xp.where(factors > far, far, factors) * steps.solved[:, None]


def buckling_factor(steps: Steps, found: Buckling) -> PerStep:
    least = xp.argmin(loads := loads_of(found))
    is_wanted = (np.arange(loads.size) == least) & ~xp.isinf(loads)
    return pick(_factors(steps, found, is_wanted), least) * steps.solved


def _is_plainly_upright(steps: Steps) -> bool:
    """By the small motions that the stiffnesses across the plane need anyway.

    They lack the margin of `stays_upright`, which only makes a part more stable. They will not do
    where a moment makes them unsymmetric, or where a plate has a bare tip.
    """
    if steps.count is None or steps.dynamics.is_bare is not None or not steps.dynamics.is_held:
        return False

    def is_stable(problem: LinearProblem) -> bool:
        has_moments = abs(problem.segments.jump[: problem.used, problem.freedoms :]).max() > 1e-12
        is_countable = bool(problem.is_resolved) and not has_moments
        return is_countable and not count_at(problem, xp.zeros(())).unstable

    return all(is_stable(problem) for problem, _ in small_motions(steps, True))


def find_stable(case: Case, steps: Steps) -> PerStep:
    if case.analysis.linear:
        return 1.0 * ~(steps.load_factor > loads_of(find_buckling(case, steps)).min())
    flags = 1.0 * pick(steps.path.stable, steps.row)
    if not is_judged_across(case) or _is_plainly_upright(steps):
        return flags
    upright = steps.padded(stays_upright(steps.rod, steps.dynamics, steps.points))
    return xp.where(flags == 1, upright, 0.0)


def stable(steps: Steps, flags: PerStep) -> PerStep:
    """1, 0, or NaN where a static test cannot tell."""
    return xp.where(steps.rod.conservative, flags, np.nan) * steps.solved
