"""Leave to the final check the steps at which a limit on stress will most likely hold anyway.

Stresses and their derivatives are most of a design's work, and mostly peak at the full load.
"""

import numpy as np

from jaxbeam.analysis.solution import Solution
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.model.case import Case
from jaxbeam.optimize.goals import Goal
from jaxbeam.optimize.result import check_requirement

_SLACK = 1e-3
"""Of the largest moment. Near an inflection point the moment is too small to matter."""


def _last_step_bends_most(solution: Solution) -> bool:
    """At every edge: where bending shifts along the beam, the worst step soon changes."""
    solved = solution._equilibria
    moments = np.asarray(solved.path.states)[np.asarray(solved.row), :, solved.rod.kinds[3]]
    sizes = np.linalg.norm(moments, axis=-1)
    return bool((sizes <= sizes[-1] + _SLACK * sizes.max()).all())


def _grows_with_load(case: Case, goal: Goal) -> bool:
    measure = goal.reading.measure
    worst = None if callable(measure) else find_measure(case, measure).worst
    return worst is not None and worst.rows == "loaded" and worst.sense == goal.sense


def _at_last_row(goal: Goal) -> Goal:
    return goal._replace(reading=goal.reading._replace(rows=(max(goal.reading.rows),)))


def shortened(limits: list[Goal], start: Solution) -> list[Goal]:
    """With those on stress held only at their highest load, if the start speaks for that."""
    if not _last_step_bends_most(start):
        return limits
    return [_at_last_row(goal) if _grows_with_load(start._case, goal) else goal for goal in limits]


def misled(wanted: list[Goal], followed: list[Goal], end: Solution) -> bool:
    """Whether a step that was not followed breaks its limit, by more than the one that was."""

    def miss(goal: Goal) -> float:
        return check_requirement([goal], [0.0], end).missed_by

    return any(
        goal.reading.rows != short.reading.rows and miss(goal) > miss(_at_last_row(goal))
        for goal, short in zip(wanted, followed, strict=True)
    )
