"""The entry point: from a case with a design table to the part that meets it."""

from collections.abc import Callable
from functools import partial
from operator import is_
from typing import NamedTuple, cast

import numpy as np
import optax

from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.keys import Form, Key, misfit
from jaxbeam.optimize.corners import worst_corners
from jaxbeam.optimize.evaluation import FreshSolutions
from jaxbeam.optimize.fitting import MOST_SHIFTS, Match, aligned, shifted
from jaxbeam.optimize.program import Program
from jaxbeam.optimize.result import DesignResult
from jaxbeam.optimize.rounds import Strategy, after_check, after_solving
from jaxbeam.optimize.search import Search, leader, run_together
from jaxbeam.optimize.sqp import FIRST_RADIUS
from jaxbeam.optimize.starts import drawn_starts, first_program
from jaxbeam.optimize.task import Task, task_of
from jaxbeam.optimize.verdict import Outcome, checked
from jaxbeam.runtime.notebook import notebook_progress
from jaxbeam.runtime.settings import with_default_settings

DEFAULT_ITERATIONS, MAX_ITERATIONS = 1000, 10**9
SPARE_STARTS, _AT_A_TIME, _SPARE_ITERATIONS = 8, 2, 200
"""For a search that comes to rest short of the requirements, until one of them meets them."""

_MOST_ROUNDS = 30
"""Each adds corners of the tolerances, or gives up a shortcut."""

_FIT_SLACK = 1e-3
"""What an objective may add to the worst miss of a curve, as a share of its largest value."""


class Progress(NamedTuple):
    iteration: int
    miss: float
    """The largest relative miss of any requirement."""
    best: Callable[[], Case]
    objective: Callable[[], float | None]
    """Of the best, in the measure's units; or its relative misfit, while it `is_fitting`."""
    is_fitting: bool

    def __str__(self) -> str:
        return f"Designing: iteration {self.iteration}, requirements within {self.miss:.1e}"


Watcher = Callable[[Progress], bool]
"""Told of each iteration; gives True to end the design there."""


def design(
    case: Case,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
) -> DesignResult:
    """Change the variables of `case.design` until its requirements are met and its objective best.

    Args:
        case: The part to start from, with a `Design`.
        optimizer: Any optimiser of optax, in place of the default sequential quadratic programming,
            which needs no tuning. It sees coordinates that span about 1 between the bounds, and its
            last point is moved the shortest way onto the requirements.
        max_iterations: The most that one search may take; 1,000 by default.

    Returns:
        The best design found. If the requirements cannot be met, it has `ok = False`.

    Raises:
        CaseError: For a faulty case, or one without a `Design`.

    Example:
        Eight times the stiffness takes twice the thickness.

        >>> stiffer = jb.Design(
        ...     variables=[jb.Variable("section.thickness", min=0.0005, max=0.003)],
        ...     requirements=[jb.Requirement("end.ky", at=0, equals=4800.0)],
        ... )
        >>> result = jb.design(leaf.replace({"design": stiffer}))
        >>> print(result.ok, f"{result.variables['section.thickness'] * 1000:.2f} mm")
        True 2.00 mm
    """
    faults = []
    if optimizer is not None and not all(hasattr(optimizer, name) for name in ("init", "update")):
        faults.append(Fault("optimizer", "must be one of optax, such as optax.adam(0.02)."))
    if message := misfit(max_iterations, Key(Form.COUNT, options=range(MAX_ITERATIONS + 1))):
        faults.append(Fault("max_iterations", message))
    if faults:
        raise CaseError(faults)
    with notebook_progress() as show:
        return run_design(case, optimizer, max_iterations, lambda now: bool(show(str(now))))


def _objective(task: Task, search: Search) -> float | None:
    """As the search has it, which is close to what the final check will find."""
    aims, tables = search.program.aims, search.program.tables(search.best) or []
    if aims.least_squares:
        curves = zip(aims.matches, search.curve_tables(), strict=True)
        shares = [np.mean(own.misses(rows)[:, 0] ** 2) / own.size**2 for own, rows in curves]
        return float(np.sqrt(np.mean(shares)))
    if not (aims.objective and task.aims.objective and tables):
        return None
    worst = aims.objective.sense * (aims.objective.sense * tables[0][:, 0]).max()
    return float(worst if aims.objective.sense == task.aims.objective.sense else 1 / worst)


def _going_on(search: Search, matches: list[Match]) -> tuple[Program, np.ndarray]:
    program = search.program.with_matches(matches)
    best = search.best[: program.evaluator.space.start.size]
    return program, cast(np.ndarray, program.begin(best))


def _moved(move: Callable[..., Match], task: Task, search: Search) -> list[Match]:
    """The curves with their offsets moved towards those that suit the best design."""
    curves = zip(task.fits, search.program.aims.matches, search.curve_tables(), strict=True)
    return [move(task.template, task.stops, fit, match, rows[:, 0]) for fit, match, rows in curves]


def _holding_the_fit(search: Search, matches: list[Match]) -> tuple[Program, np.ndarray]:
    """The program that goes on to the objective, keeping each curve about as well matched."""
    held = []
    for match, table in zip(matches, search.curve_tables(), strict=True):
        worst = abs(match.misses(table)[:, 0]).max()
        allowed = np.full_like(match.values, worst + _FIT_SLACK * abs(match.values).max())
        held.append(match._replace(allowed=allowed) if match.allowed is None else match)
    return _going_on(search, held)


@with_default_settings
def run_design(
    case: Case,
    optimizer: optax.GradientTransformation | None,
    limit: int,
    watch: Watcher,
    prepare: Callable[[Case], object] = lambda _: None,
) -> DesignResult:
    """`prepare` is first given the case with its model settled, to compile ahead for it."""
    task, iterations = task_of(case), 0
    prepare(task.space.template)

    def run(searches: list[Search], *earlier: Search) -> bool:
        nonlocal iterations

        def should_stop() -> bool:
            best, count = leader([*earlier, *searches]), max(own.iterations for own in searches)
            case_at, objective = partial(task.case_at, best.best), partial(_objective, task, best)
            is_fitting = best.program.aims.least_squares
            return watch(Progress(iterations + count, best.miss, case_at, objective, is_fitting))

        finished = run_together(searches, should_stop)
        iterations += leader(searches).iterations
        return finished

    def explore(first: Program, start: np.ndarray) -> tuple[list[Search], bool]:
        """With whether they all came to their end."""
        seed, drawn = task.table.seed, task.table.starts - 1
        own = Search(first, cast(np.ndarray, first.begin(start)), optimizer, limit, strategy.radius)
        others = drawn_starts(first, start, seed, range(drawn))
        finished = run(searches := [own, *(Search(*each, optimizer, limit) for each in others)])
        for count in range(drawn, drawn + SPARE_STARTS, _AT_A_TIME):
            best = leader(searches)
            if not finished or best.rank[0] == 0 or not searches[0].settled or optimizer:
                break
            spare = drawn_starts(first, start, seed, range(count, count + _AT_A_TIME))
            more = [Search(*each, None, min(limit, _SPARE_ITERATIONS)) for each in spare]
            finished, searches = run(more, best), searches + more
        return searches, finished

    def attempt(first: Program, start: np.ndarray) -> Outcome:
        searches, finished = explore(first, start)
        best = leader(searches)
        settled = best.settled
        alike = sum(bool(np.allclose(s.rank, best.rank, rtol=0, atol=1e-3)) for s in searches)
        # A search takes an offset to first order, and keeps its points. So it goes on from there.
        for _ in range(MOST_SHIFTS):
            matches = _moved(shifted, task, best)
            if not (finished and settled) or all(map(is_, matches, best.program.aims.matches)):
                break
            best = Search(*_going_on(best, matches), optimizer, limit)
            finished, settled = run([best]), best.settled
        matches = _moved(aligned, task, best)
        if finished and task.aims.objective and task.aims.least_squares and best.rank[0] == 0:
            best = Search(*_holding_the_fit(best, matches), optimizer, limit)
            finished, settled = run([best]), settled and best.settled
        return Outcome(best, matches, finished, settled, iterations, alike, len(searches))

    strategy = Strategy(is_inexact=optimizer is None, is_clear=optimizer is None)
    rounds = 0
    while True:
        rounds += 1
        outcome = attempt(*first_program(task, strategy, optimizer is None))
        best, goes_on = outcome.search, outcome.finished and rounds < _MOST_ROUNDS
        corners, is_passed = worst_corners(best.program, best.best)
        task = task.with_corners(corners)
        solutions = FreshSolutions(task.space, best.best, task.stops)
        if goes_on and is_passed and best.rank[0] == 0:
            strategy = strategy._replace(
                start=best.best[: task.space.start.size], radius=FIRST_RADIUS
            )
        elif goes_on and (more := after_solving(task, best, solutions, strategy)):
            strategy = more
        else:
            result = checked(task, outcome, solutions)
            if not (goes_on and (more := after_check(task, best, result, strategy))):
                return result
            strategy = more
