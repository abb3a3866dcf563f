"""The corner of the tolerances at which each limit does worst.

    corner = sign(∂ constraint / ∂ tolerance)

The gradient gives it to first order, for each part of a measure. Solves then confirm it: one
tolerance at a time is turned round, until none makes it worse. That takes about as many solves as
there are tolerances, and also finds one that acts only to second order, as a misalignment may.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np

from jaxbeam.optimize.program import Program
from jaxbeam.optimize.result import LIMIT_TOLERANCE
from jaxbeam.optimize.scenarios import Scenario

_MOST_CORNERS = 8
"""For one limit in one round. Its parts may each have their own."""
_NOISE = 1e-8
"""Of a constraint, which reads as a relative miss."""


def locally_worst(
    scenario: Scenario, badness: Callable[[Scenario], float], noise: float = 0.0
) -> Scenario:
    """Coordinate ascent over the corners from that of `scenario`, by gains of more than `noise`."""
    start = None
    while start != scenario:
        start = scenario
        for which, sign in product(range(len(start.corner)), (-1, 1)):
            corner = scenario.corner
            other = scenario._replace(corner=(*corner[:which], sign, *corner[which + 1 :]))
            if badness(other) > badness(scenario) + noise:
                scenario = other
    return scenario


def worst_corners(program: Program, x: np.ndarray) -> tuple[list[list[Scenario]], bool]:
    """For each limit those that it lacks, and whether it is passed at any of them."""
    evaluator, first = program.evaluator, int(program.aims.objective is not None)
    count, coordinates = len(evaluator.space.shifts), x[: evaluator.space.start.size]

    @cache
    def tables(scenario: Scenario, with_rates: bool) -> dict[int, np.ndarray] | None:
        return evaluator.tables_in(scenario, coordinates, with_rates)

    def constraints(index: int, scenario: Scenario, with_rates: bool = False) -> np.ndarray:
        if (found := tables(scenario, with_rates)) is None:
            return np.full((1, 1 + count), np.inf)
        return program.scales[index](found[index], np)

    def miss(index: int, scenario: Scenario) -> float:
        return float(np.nan_to_num(constraints(index, scenario)[:, 0], nan=np.inf).max())

    def candidates(index: int, nominal: Scenario) -> list[Scenario]:
        table = constraints(index, nominal, True)
        rates = np.nan_to_num(table[:, -count:], posinf=0, neginf=0)
        signs = (np.sign(rates) * (abs(rates) > _NOISE)).astype(int)
        estimates = table[:, 0] + abs(rates).sum(axis=1)
        rows = np.argsort(-estimates, kind="stable")[: max((estimates > -0.01).sum(), 1)]
        corners = dict.fromkeys(tuple(own) for own in signs[rows].tolist())
        return [nominal._replace(corner=corner) for corner in corners][:_MOST_CORNERS]

    new, is_passed = [], False
    for index, goal in enumerate(program.aims.limits, start=first):
        found = list[Scenario]()
        for nominal in (own for own in goal.reading.scenarios if count and goal.sense):
            tried = [] if nominal.corner else candidates(index, nominal)
            tried.sort(key=lambda own, index=index: -miss(index, own))
            found += [locally_worst(own, partial(miss, index), _NOISE) for own in tried[:1]]
            found += [own for own in tried[1:] if miss(index, own) > 0]
        known = goal.reading.scenarios
        new.append([own for own in dict.fromkeys(found) if any(own.corner) and own not in known])
        is_passed |= any(miss(index, own) > LIMIT_TOLERANCE / 2 for own in new[-1])
    return new, is_passed
