"""The entry point: from a case with a design table to the part that meets it."""

from collections.abc import Callable
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
import optax

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import SolveError
from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.keys import Form, Key, misfit
from jaxbeam.optimize import goals, shortcut
from jaxbeam.optimize.evaluation import solve_afresh
from jaxbeam.optimize.program import Program
from jaxbeam.optimize.result import DesignResult, judge, judge_match, misfit_of
from jaxbeam.optimize.search import Search, leader, run_together
from jaxbeam.optimize.starts import beginnings, first_program
from jaxbeam.optimize.task import Task, task_of

DEFAULT_ITERATIONS, MAX_ITERATIONS = 1000, 10**9
_POOR_FIT = 0.05
_FIT_SLACK = 1e-3
"""What an objective may add to the worst miss of a curve, as a share of its largest value."""


class Progress(NamedTuple):
    iteration: int
    miss: float
    """The largest relative miss of any requirement."""
    best: Callable[[], Case]


Watcher = Callable[[Progress], bool]
"""Told of each iteration; gives True to end the design there."""


def design(
    case: Case,
    *,
    optimizer: optax.GradientTransformation | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
) -> DesignResult:
    """Change the variables of `case.design` until its requirements are met and its objective best.

    The default optimiser needs no tuning. Any optax `optimizer` may take its place: it sees
    coordinates that span about 1 between the bounds, and its last point is moved the shortest way
    onto the requirements. Where they cannot be met, the result has `ok = False`.
    """
    faults = []
    if optimizer is not None and not all(hasattr(optimizer, name) for name in ("init", "update")):
        faults.append(Fault("optimizer", "must be one of optax, such as optax.adam(0.02)."))
    if message := misfit(max_iterations, Key(Form.COUNT, options=range(MAX_ITERATIONS + 1))):
        faults.append(Fault("max_iterations", message))
    if faults:
        raise CaseError(faults)
    return run_design(case, optimizer, max_iterations, lambda _: False)


def _holding_the_fit(search: Search) -> tuple[Program, np.ndarray]:
    """The program that goes on to the objective, keeping each curve about as well matched."""
    old, coordinates = search.program, search.best
    tables = cast(list[np.ndarray], old.tables(coordinates))[len(old.scales) :]
    matches = []
    for match, table in zip(old.aims.matches, tables, strict=True):
        worst = abs(match.weights @ table[:, 0] - match.values).max()
        allowed = np.full_like(match.values, worst + _FIT_SLACK * abs(match.values).max())
        matches.append(match._replace(allowed=allowed) if match.allowed is None else match)
    program = Program(old.evaluator, old.aims._replace(matches=matches), old.scales)
    return program, cast(np.ndarray, program.begin(coordinates))


def run_design(
    case: Case,
    optimizer: optax.GradientTransformation | None,
    limit: int,
    watch: Watcher,
    on_start: Callable[[Solution], object] = lambda _: None,
) -> DesignResult:
    """`on_start` is given the solved start, which has the structure that the result will have."""
    task, iterations = task_of(case), 0

    def run(searches: list[Search]) -> bool:
        nonlocal iterations

        def should_stop() -> bool:
            best, count = leader(searches), max(search.iterations for search in searches)
            return watch(Progress(iterations + count, best.miss, lambda: task.case_at(best.best)))

        finished = run_together(searches, should_stop)
        iterations += leader(searches).iterations
        return finished

    def attempt(first: Program, start: np.ndarray) -> tuple[DesignResult, bool]:
        """With whether it must be made again, following every step."""
        searches = [
            Search(*each, optimizer, limit) for each in beginnings(first, start, task.table)
        ]
        finished, best = run(searches), leader(searches)
        settled = best.settled
        alike = sum(bool(np.allclose(s.rank, best.rank, rtol=0, atol=1e-3)) for s in searches)
        if finished and task.aims.objective and task.aims.least_squares and best.rank[0] == 0:
            best = Search(*_holding_the_fit(best), optimizer, limit)
            finished, settled = run([best]), settled and best.settled
        solution = solve_afresh(task.space, best.best, task.stops)
        if not solution.ok:
            raise SolveError(explain_failure(solution), solution)
        result = _checked(task, best, solution, iterations, alike)
        if not (finished and settled):
            cause = "was still moving" if finished else "was interrupted"
            message = f"The optimiser {cause} after {iterations} iterations"
            result.warnings.append(
                Warning("unfinished", f"{message}, so a better design may exist.")
            )
        failed = finished and not result.ok
        return result, failed and shortcut.misled(task.aims.limits, first.aims.limits, solution)

    result, again = attempt(*first_program(task, on_start, every_step=False))
    if again:
        result, _ = attempt(*first_program(task, lambda _: None, every_step=True))
    return result


def _checked(
    task: Task, search: Search, solution: Solution, iterations: int, starts_agreeing: int
) -> DesignResult:
    aims, fits, x = task.aims, task.table.fit, search.best
    sizes = iter(scale.knee for scale in search.program.scales[aims.objective is not None :])
    verdicts = [judge(sides, [next(sizes) for _ in sides], solution) for sides in task.required]
    verdicts += [judge_match(m, solution) for m in aims.matches if m.allowed is not None]
    misfits = [misfit_of(*pair, solution) for pair in zip(fits, aims.matches, strict=True)]
    warnings = solution.warnings
    for fit, miss in zip(fits, misfits, strict=True):
        if fit.tolerance is None and miss.relative > _POOR_FIT:
            remedy = "Check its signs and units, and whether a variable sits on its bound."
            message = f"{fit.measure} misses its curve by {miss.relative:.1%} rms. {remedy}"
            warnings.append(Warning("misfit", message))
    objective = float(np.sqrt(np.mean([m.relative**2 for m in misfits]))) if misfits else None
    if goal := aims.objective:
        values = goals.final_values(goal.reading, solution)
        objective = float(values.max() if goal.sense > 0 else values.min())
    return DesignResult(
        case=task.case_at(x),
        solution=task.steps_of(solution),
        variables={name: jnp.asarray(value) for name, value in task.space.values_at(x).items()},
        objective=objective,
        requirements=tuple(verdicts),
        fit=tuple(misfits),
        iterations=iterations,
        starts_agreeing=starts_agreeing,
        warnings=warnings,
    )
