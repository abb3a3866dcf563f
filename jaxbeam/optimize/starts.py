"""Where a design starts: from the case, and from seeded points if it has many local optima."""

import numpy as np

from jaxbeam.analysis.solve import SolveError
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.optimize import goals, shortcut
from jaxbeam.optimize.evaluation import Evaluator, FreshSolutions, coarser
from jaxbeam.optimize.goals import Goal
from jaxbeam.optimize.program import Aims, Program, finite_tables, scale_for
from jaxbeam.optimize.result import name_of
from jaxbeam.optimize.rounds import Strategy
from jaxbeam.optimize.task import Task
from jaxbeam.optimize.variables import Space, is_coordinate

_LEAST_STRETCHES = 24
"""So many that a stretch seldom holds two peaks, between which its worst value would kink."""
_WAVES = np.arange(1, 5)
_WAVE_HEIGHT = 0.4
"""Of the box. With more, most drawn profiles would lie flat against a bound."""


def other_starts(space: Space, count: int, seed: int) -> np.ndarray:
    """Spread over the box; more of them begin with the same ones.

    A list varies in a few long waves, as values drawn one by one would make a saw of it. The points
    of a centerline keep near their own, as a curve drawn anywhere would cross itself.
    """
    from scipy.stats import qmc  # slow to import

    draws = qmc.Halton((1 + _WAVES.size) * len(space.layout), rng=seed).random(count)
    draws = draws.reshape(count, len(space.layout), 1 + _WAVES.size)
    columns, first = [], 0
    for index, (names, shape) in enumerate(space.layout):
        size, level, heights = int(np.prod(shape)), draws[:, index, :1], draws[:, index, 1:]
        phases = np.pi * np.outer(_WAVES, np.linspace(0, 1, size))
        heights = _WAVE_HEIGHT * (2 * heights - 1) / _WAVES * (size > 1)
        if is_coordinate(names[0]) and size > 1:
            columns.append(space.start[first : first + size] + heights @ np.sin(phases) / 2)
        else:
            columns.append(level + heights @ np.cos(phases))
        first += size
    return np.clip(np.hstack(columns), 0, 1)


def _is_left_out(task: Task, goal: Goal) -> bool:
    """Clearance plays no part in the solve, so a search can do without it until it is lost."""
    is_alone = all(own.asked == "clearance" for own in task.aims.goals) and not task.aims.matches
    is_least = goal.asked == "clearance" and goal.sense < 0 and bool(goal.target)
    return is_least and not (is_alone or task.space.shifts)


def _followed(task: Task, strategy: Strategy, in_parts: bool, solutions: FreshSolutions) -> Aims:
    """The aims in the form that a search can follow from these solutions."""
    aims, template, followed = task.aims, task.space.template, []
    solved = [[solutions[own] for own in reading.scenarios] for reading in aims.readings]
    segments = max(int(solution._equilibria.rod.used) for solution in solutions.values())
    stretches = strategy.fineness * _LEAST_STRETCHES * max(segments // _LEAST_STRETCHES, 1)
    for index, goal in enumerate(aims.goals):
        if strategy.is_clear and _is_left_out(task, goal):
            followed.append(goal._replace(reading=goal.reading._replace(rows=())))
            continue
        own = goal
        if index not in strategy.over_travel:
            own = shortcut.shortened(goal, solved[index], index in strategy.every_step)
        is_whole = not in_parts and goals.running_of(template, own.reading)
        followed.append(own if is_whole else goals.smoothed(template, own, stretches))
    return Aims(followed.pop(0) if aims.objective else None, followed, aims.matches)


def first_program(task: Task, strategy: Strategy, in_parts: bool) -> tuple[Program, np.ndarray]:
    """Start from an earlier design, or the case as given, or else elsewhere within the bounds.

    Goals are followed over the whole travel `in_parts`, or else as one number, which an optimiser's
    own line search can trace.
    """
    space, stops, aims, errors = task.space, task.stops, task.aims, list[Exception]()
    levels = (np.full_like(space.start, level) for level in (0.5, 0.75, 0.25, 1.0, 0.0))
    for start in (own for own in (strategy.start, space.start, *levels) if own is not None):
        solutions = FreshSolutions(coarser(space), start, stops)
        try:
            smooth = _followed(task, strategy, in_parts, solutions)
            evaluator = Evaluator(space, stops, smooth.readings, strategy.is_inexact)
            if not evaluator.is_inexact:
                solutions = FreshSolutions(space, start, stops)
            evaluator.know(start, solutions)
        except CaseError as error:
            errors.append(error)
            continue
        except SolveError as error:
            errors.append(
                SolveError(f"No design could be solved to start from. {error}", error.solution)
            )
            continue
        tables = finite_tables(smooth, evaluator(start) or [])
        names = [*(goal.asked for goal in aims.goals), *(m.reading.measure for m in aims.matches)]
        endless = [name for name, t in zip(names, tables, strict=True) if not np.isfinite(t).all()]
        if not endless:
            scales = [scale_for(*pair) for pair in zip(smooth.goals, tables, strict=False)]
            return Program(evaluator, smooth, scales), start
        message = f"cannot follow {name_of(endless[0])}, which is zero, infinite or unknown"
        errors.append(refusal("design", f"{message} whatever the variables are."))
    raise errors[0]


def drawn_starts(
    first: Program, start: np.ndarray, seed: int, which: range
) -> list[tuple[Program, np.ndarray]]:
    """Counted from 0. One that cannot be solved is pulled towards the first `start`."""
    space, stops, found = first.evaluator.space, np.asarray(first.evaluator.stops), []
    for drawn in other_starts(space, which.stop, seed)[which.start :] if which else ():
        evaluator = Evaluator(space, stops, first.aims.readings, first.evaluator.is_inexact)
        program = Program(evaluator, first.aims, first.scales)
        tried = (program.begin(start + share * (drawn - start)) for share in (1, 0.5, 0.2, 0))
        found.append((program, next(x for x in tried if x is not None)))
    return found
