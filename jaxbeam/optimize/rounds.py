"""A search takes shortcuts, and its design is then solved afresh. If that tells against it, it
goes round again with a more careful strategy. Most designs take one round.
"""

from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.solve import SolveError
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize import shortcut
from jaxbeam.optimize.evaluation import FreshSolutions
from jaxbeam.optimize.goals import Reading, final_values
from jaxbeam.optimize.result import DesignResult, RequirementResult
from jaxbeam.optimize.search import Search
from jaxbeam.optimize.sqp import FIRST_RADIUS
from jaxbeam.optimize.task import Task

_FINEST = 8
"""A search can miss the higher of two peaks in one stretch. Then it goes on with shorter ones."""
_OTHER_BRANCH = 1e-3
"""No coarse mesh explains a relative difference so large."""
_NEAR = 0.02
"""A design that is worse between the steps by a larger share may rest on what they do not show."""
_SHORT_RADIUS = 0.01
"""For a design that needs only a touch."""
_CLOSE = 1e-7
"""What a search on the case's own mesh leaves of a requirement, at the most."""


class Strategy(NamedTuple):
    """Which shortcuts a round takes, and where it starts."""

    is_inexact: bool
    """See `Evaluator`."""
    start: np.ndarray | None = None
    """An earlier design to go on from."""
    radius: float = FIRST_RADIUS
    """Of the first trust region."""
    every_step: frozenset[int] = frozenset()
    """The goals that are not worst at the last step."""
    over_travel: frozenset[int] = frozenset()
    """Those that are worst between the steps."""
    is_clear: bool = True
    """Whether the part is taken to keep its clearance unasked, which is costly to follow."""
    fineness: int = 1
    """Of the stretches."""


def _as_measured(task: Task, reading: Reading, table: np.ndarray) -> np.ndarray:
    """From its parts to the measure, in each of its rows and scenarios."""
    parts = table[:, 0].reshape(len(reading.scenarios) * len(reading.rows), -1)
    worst = find_measure(task.space.template, str(reading.measure)).worst
    if not (worst and reading.stretches):
        return parts[:, 0]
    values = worst.sign * (worst.sign * parts).max(axis=1)
    return 1 / values if worst.reciprocal else values


def _has_strayed(task: Task, search: Search, solutions: FreshSolutions) -> bool:
    """Whether an inexact search ended in other states than those that the load leads to."""
    program = search.program
    if not program.evaluator.is_inexact:
        return False
    for reading, table in zip(
        program.aims.readings, program.tables(search.best) or [], strict=True
    ):
        try:
            solved = [solutions[own] for own in reading.scenarios]
        except (CaseError, SolveError):
            return True
        if reading.rows:
            true = np.concatenate([final_values(reading, own) for own in solved])
            gaps = abs(true - _as_measured(task, reading, table))[is_finite := np.isfinite(true)]
            size = max(abs(true[is_finite]).max(initial=0.0), abs(table[:, 1:]).max())
            if (gaps > _OTHER_BRANCH * size).any():
                return True
    return False


def after_solving(
    task: Task, search: Search, solutions: FreshSolutions, strategy: Strategy
) -> Strategy | None:
    """The next round, if the fresh solutions are not what the search took them for."""
    if _has_strayed(task, search, solutions):
        return strategy._replace(start=None, radius=FIRST_RADIUS, is_inexact=False)
    followed, best = search.program.aims.goals, search.best[: task.space.start.size]
    excesses = [
        max(shortcut.misled(goal, own, solutions[scenario]) for scenario in goal.reading.scenarios)
        for goal, own in zip(task.aims.goals, followed, strict=True)
    ]
    if not (misled := {index for index, excess in enumerate(excesses) if excess}):
        return None
    is_met, is_near = not search.rank[0], max(excesses) < _NEAR
    strategy = strategy._replace(radius=_SHORT_RADIUS if is_met and is_near else FIRST_RADIUS)
    if at_last := {i for i in misled - strategy.every_step if len(followed[i].reading.rows) == 1}:
        return strategy._replace(
            start=best if is_met else None, every_step=strategy.every_step | at_last
        )
    start = best if is_met and is_near else None
    return strategy._replace(start=start, over_travel=strategy.over_travel | misled)


def _is_close(check: RequirementResult) -> bool:
    miss = check.value - check.target
    miss = {"max": miss, "min": -miss, "equals": abs(miss)}[check.relation]
    return check.met and (not check.target or miss <= _CLOSE * abs(check.target))


def after_check(
    task: Task, search: Search, result: DesignResult, strategy: Strategy
) -> Strategy | None:
    """The next round, if the check of the requirements calls for one."""
    limits, best = search.program.aims.limits, search.best[: task.space.start.size]
    idle = [owner for owner, goal in zip(task.owners, limits, strict=True) if not goal.reading.rows]
    if not all(result.requirements[owner].met for owner in idle):
        return strategy._replace(start=None, radius=FIRST_RADIUS, is_clear=False)
    if search.rank[0]:
        return None
    if search.program.evaluator.is_inexact and not all(map(_is_close, result.requirements)):
        return strategy._replace(start=best, radius=_SHORT_RADIUS, is_inexact=False)
    if result.ok or strategy.fineness >= _FINEST or not any(g.reading.stretches for g in limits):
        return None
    return strategy._replace(start=best, radius=_SHORT_RADIUS, fineness=2 * strategy.fineness)
