"""Follow a goal at a few steps, and leave the rest of the travel to the final check.

Searching the travel is most of a design's work, and most measures are worst at the full load.
"""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution, readout_of
from jaxbeam.measures.surveying import surveyed
from jaxbeam.optimize.goals import Goal, Reading, final_values, running_of
from jaxbeam.optimize.result import LIMIT_TOLERANCE

_SLACK = 0.02
"""Of the largest moment. Near an inflection point the moment is too small to matter."""


def _last_bends_most(solution: Solution, states: Array) -> bool:
    """At every edge: where bending shifts along the beam, the worst step soon changes."""
    sizes = np.linalg.norm(states[..., solution._equilibria.rod.kinds[3]], axis=-1)
    return bool((sizes <= sizes[-1] + _SLACK * sizes.max()).all())


def _grows_plainly(solution: Solution, last: int) -> bool:
    """Whether the steps alone show that its stresses are greatest at the last."""
    path, has_preload = solution._equilibria.path, any(own.preload for own in solution._case.loads)
    is_smooth = path.critical.found == 0 and np.isinf(path.buckled_at) and not has_preload
    return bool(is_smooth) and last > 1 and _last_bends_most(solution, path.states[: last + 1])


def _excess(goal: Goal, at_steps: Reading, solution: Solution) -> float:
    """The share by which it is worse between the steps than at them; 0 if that is a rounding."""
    over_all, at_rows = (
        (goal.sense * final_values(own, solution)).max() for own in (goal.reading, at_steps)
    )
    share = np.nan_to_num((over_all - at_rows) / abs(at_rows), nan=np.inf, posinf=np.inf)
    return float(share) if over_all > at_rows and share > LIMIT_TOLERANCE / 10 else 0.0


def _rows_for(goal: Goal, likely: str, start: Solution) -> Iterable[int]:
    if likely == "ends":
        return 0, max(goal.reading.rows)
    if likely != "loaded" or not (last := max(goal.reading.rows)):
        return range(max(goal.reading.rows) + 1)
    readout = readout_of(start)
    if _last_bends_most(start, surveyed(readout.case, readout.last_step).points.states):
        return [last]
    return range(not any(load.preload for load in start._case.loads), last + 1)


def shortened(goal: Goal, starts: list[Solution], every_step: bool = False) -> Goal:
    """At some steps in place of the whole travel, if none of its `starts` is worse between them."""
    running = running_of(starts[0]._case, goal.reading)
    if not running or running.sense != goal.sense:
        return goal
    name, last = str(goal.reading.measure).partition(".")[2], max(goal.reading.rows)
    likely = "all" if every_step else running.worst.rows
    if likely == "loaded" and all(_grows_plainly(own, last) for own in starts):
        return goal._replace(reading=goal.reading._replace(measure=name, rows=(last,)))
    rows = sorted({row for start in starts for row in _rows_for(goal, likely, start)})
    at_steps = goal.reading._replace(measure=name, rows=tuple(rows))
    # With `every_step`, the start is a design that took advantage of fewer.
    is_worse = not every_step and any(_excess(goal, at_steps, start) for start in starts)
    return goal if is_worse else goal._replace(reading=at_steps)


def misled(goal: Goal, followed: Goal, end: Solution) -> float:
    """The share by which it does worse between the steps that were `followed`, if that matters."""
    if followed.reading.measure == goal.reading.measure:
        return 0.0
    if goal.target is not None:
        miss = (goal.sense * (final_values(goal.reading, end) - goal.target)).max()
        if miss <= LIMIT_TOLERANCE * abs(goal.target):
            return 0.0
    return _excess(goal, followed.reading, end)
