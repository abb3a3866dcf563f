"""The quadratic programs that give a step."""

from typing import NamedTuple

import daqp
import numpy as np

from jaxbeam.optimize.program import Model

FEASIBLE = 2e-8
"""A violation of about the solver's default tolerance."""
_NEARBY = 1e-3
"""A share of the box within which a constraint counts as active."""
_FAR = 1e30
"""What the quadratic solver takes for no bound."""


class Step(NamedTuple):
    change: np.ndarray
    multipliers: np.ndarray
    repairs: bool


def _quadratic(*problem: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    solution, _, flag, info = daqp.solve(  # pyright: ignore[reportAttributeAccessIssue]
        *map(np.ascontiguousarray, problem), primal_tol=1e-10, iter_limit=20_000
    )
    return (np.asarray(solution), np.asarray(info["lam"])) if flag > 0 else None


def optimality_step(
    model: Model, curvature: np.ndarray, low: np.ndarray, high: np.ndarray
) -> Step | None:
    """The best step that meets the linearised constraints, if the region holds one."""
    reach = abs(model.jacobian) @ np.maximum(-low, high)
    near = model.equal | (model.constraints + reach > 0)
    values, equal = model.constraints[near], model.equal[near]
    # A constraint that cannot be moved may be out by a rounding, and must not block the others.
    for allowance in (0.0, 10 * FEASIBLE):
        upper = np.concatenate([high, allowance - values])
        lower = np.concatenate([low, np.where(equal, -allowance - values, -_FAR)])
        if solved := _quadratic(curvature, model.gradient, model.jacobian[near], upper, lower):
            multipliers = np.zeros(near.size)
            multipliers[near] = solved[1][low.size :]
            return Step(np.clip(solved[0], low, high), multipliers, False)
    return None


def repair_step(
    model: Model, curvature: np.ndarray, low: np.ndarray, high: np.ndarray
) -> Step | None:
    """The step that most reduces the sum of the goals' violations."""
    size, groups = low.size, model.group.max(initial=-1) + 1
    source = np.concatenate([np.arange(model.group.size), np.flatnonzero(model.equal)])
    sign = np.where(np.arange(source.size) < model.group.size, 1.0, -1.0)
    rows = np.hstack([sign[:, None] * model.jacobian[source], -np.eye(groups)[model.group[source]]])
    hessian = 1e-4 * np.eye(size + groups)
    hessian[:size, :size] = curvature
    solved = _quadratic(
        hessian,
        np.concatenate([np.zeros(size), np.ones(groups)]),
        rows,
        np.concatenate([high, np.full(groups, _FAR), -sign * model.constraints[source]]),
        np.concatenate([low, np.zeros(groups), np.full(source.size, -_FAR)]),
    )
    if solved is None:
        return None
    multipliers = np.bincount(source, sign * solved[1][size + groups :], model.group.size)
    return Step(np.clip(solved[0][:size], low, high), multipliers, True)


def resisting(model: Model, x: np.ndarray, bounded: np.ndarray) -> np.ndarray:
    """Which goals hold back a step that would lessen the violation: those that are in conflict."""
    low = np.where(bounded, np.maximum(-_NEARBY, -x), -1e3)
    high = np.where(bounded, np.minimum(_NEARBY, 1 - x), 1e3)
    step = repair_step(model, 1e-3 * np.eye(x.size), low, high)
    forces = np.bincount(model.group, abs(step.multipliers)) if step else model.violations()
    return forces > 1e-3 * forces.max(initial=0.0)
