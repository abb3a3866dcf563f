"""Judge a part as it stands against its design table, changing nothing."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import physical
from jaxbeam.measures.catalogue import applicable, find_measure
from jaxbeam.model.case import Case, is_spatial
from jaxbeam.model.design import AUTO, Fit
from jaxbeam.optimize import fitting, goals
from jaxbeam.optimize.corners import locally_worst
from jaxbeam.optimize.curves import in_each_load_case
from jaxbeam.optimize.evaluation import FreshSolutions
from jaxbeam.optimize.goals import Goal, final_values
from jaxbeam.optimize.result import (
    Misfit,
    RequirementResult,
    check_match,
    check_requirement,
    misfit_of,
)
from jaxbeam.optimize.scenarios import Scenario, at_corner, shift_of
from jaxbeam.optimize.variables import Space, UnitBox
from jaxbeam.runtime.settings import with_default_settings

_ALL_CORNERS_UP_TO = 3
"""Tolerances. With more, solving every corner would take longer than searching among them."""


class Review(NamedTuple):
    """As in a `DesignResult`."""

    requirements: tuple[RequirementResult, ...]
    fit: tuple[Misfit, ...]


def _worst_corner(goal: Goal, nominal: Scenario, solutions: FreshSolutions) -> Scenario:
    def badness(scenario: Scenario) -> float:
        values = final_values(goal.reading, solutions[scenario])
        return float(np.nan_to_num(goal.sense * values, nan=np.inf).max())

    if (count := len(solutions.space.shifts)) > _ALL_CORNERS_UP_TO:
        return locally_worst(nominal._replace(corner=(1,) * count), badness)
    corners = (nominal._replace(corner=own) for own in product((-1, 1), repeat=count))
    return max(corners, key=badness)


def _at_its_corners(goal: Goal, solutions: FreshSolutions) -> Goal:
    if not (goal.sense and solutions.space.shifts):
        return goal
    nominal = goal.reading.scenarios
    corners = (_worst_corner(goal, own, solutions) for own in nominal)
    return goal._replace(reading=goal.reading._replace(scenarios=(*nominal, *corners)))


def _size(goal: Goal, solutions: FreshSolutions) -> float:
    """What stands in for a target of zero: the largest motion, force or stiffness of its kind."""
    if goal.target or callable(goal.asked):
        return 1.0
    solution = solutions[goal.reading.scenarios[0]]
    dimension = find_measure(solution._case, goal.asked).dimension
    alike = (
        np.asarray(solution[name])
        for name, own in applicable(solution._case).items()
        if own.dimension is dimension and own.is_of_point and not own.worst
    )
    return max((abs(own[np.isfinite(own)]).max(initial=0.0) for own in alike), default=0.0)


def _match(case: Case, stops: np.ndarray, fit: Fit, solutions: FreshSolutions) -> fitting.Match:
    match = fitting.match_of(case, stops, fit)
    if fit.offset != AUTO:
        return match
    rows = final_values(match.reading, solutions[match.reading.scenarios[0]])
    return fitting.aligned(case, stops, fit, match, rows)


@with_default_settings
def review(case: Case, solved: Sequence[Solution] = ()) -> Review:
    """`solved` are solutions of this case that need not be found again. Raises as `solve` does."""
    if (table := case.design) is None:
        return Review((), ())
    fits, none = in_each_load_case(case, table.fit), np.zeros(0)
    stops = goals.load_factors(case, table, [fitting.stops_for(case, fit) for fit in fits])
    shifts = tuple(shift_of(case, tolerance) for tolerance in table.tolerances)
    settled = physical(case, is_spatial(at_corner(case, shifts, np.full(len(shifts), 1 / np.e))))
    fixed = Space(settled, (), UnitBox(none, none, none.astype(bool)), none, shifts)
    solutions = FreshSolutions(fixed, none, stops)
    for own in solved:
        if own.ok and np.array_equal(own._stops, stops) and own._case.analysis == settled.analysis:
            solutions[Scenario(own._case._selected)] = own
    checks = []
    for requirement in table.requirements:
        sides = [_at_its_corners(g, solutions) for g in goals.goals_of(case, stops, requirement)]
        checks.append(check_requirement(sides, [_size(g, solutions) for g in sides], solutions))
    matches = [_match(case, stops, fit, solutions) for fit in fits]
    checks += [check_match(own, solutions) for own in matches if own.allowed is not None]
    misfits = (misfit_of(*pair, solutions) for pair in zip(fits, matches, strict=True))
    return Review(tuple(checks), tuple(misfits))
