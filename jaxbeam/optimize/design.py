"""The entry point: from a case with a design table to the part that meets it."""

from collections.abc import Callable
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
import optax

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution, with_rows
from jaxbeam.analysis.solve import SolveError, physical, step_factors
from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.schema import known_faults
from jaxbeam.optimize import fitting, goals
from jaxbeam.optimize.checks import design_faults, needs_space
from jaxbeam.optimize.evaluation import Evaluator, solve_afresh
from jaxbeam.optimize.program import Aims, Program, finite_tables, scale_for
from jaxbeam.optimize.result import DesignResult, judge, judge_match, misfit_of, name_of
from jaxbeam.optimize.search import Search, leader, run_together
from jaxbeam.optimize.starts import other_starts
from jaxbeam.optimize.variables import Space, design_space

DEFAULT_ITERATIONS = 1000
_LEAST_STRETCHES = 24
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
    return run_design(case, optimizer, max_iterations, lambda _: False)


def _first_program(
    space: Space, stops: np.ndarray, aims: Aims, on_start: Callable[[Solution], object]
) -> tuple[Program, np.ndarray]:
    """Start from the case as given, or failing that from elsewhere within the bounds."""
    errors: list[Exception] = []
    for level in (None, 0.5, 0.75, 0.25, 1.0, 0.0):
        start = space.start if level is None else np.full_like(space.start, level)
        try:
            solution = solve_afresh(space, start, stops)
        except CaseError as error:
            errors.append(error)
            continue
        if not solution.ok:
            message = f"No design could be solved to start from. {explain_failure(solution)}"
            errors.append(SolveError(message, solution))
            continue
        on_start(solution)
        segments = int(solution._equilibria.rod.used)
        stretches = _LEAST_STRETCHES * max(segments // (2 * _LEAST_STRETCHES), 1)
        smooth = Aims(
            aims.objective and goals.smoothed(space.template, aims.objective, stretches),
            [goals.smoothed(space.template, limit, stretches) for limit in aims.limits],
            aims.matches,
        )
        evaluator = Evaluator(space, stops, smooth.readings)
        tables = finite_tables(smooth, evaluator(start) or [])
        endless = [
            r for r, t in zip(aims.readings, tables, strict=True) if not np.isfinite(t).all()
        ]
        if not endless:
            scales = [scale_for(*pair) for pair in zip(smooth.goals, tables, strict=False)]
            return Program(evaluator, smooth, scales), start
        message = f"cannot follow {name_of(endless[0].measure)}, which is zero or infinite"
        errors.append(refusal("design", f"{message} whatever the variables are."))
    raise errors[0]


def _beginnings(
    first: Program, start: np.ndarray, table: Design
) -> list[tuple[Program, np.ndarray]]:
    """A drawn start that cannot be solved is pulled towards the first."""
    found = [(first, cast(np.ndarray, first.begin(start)))]
    space, stops = first.evaluator.space, np.asarray(first.evaluator.stops)
    for drawn in other_starts(space, table.starts - 1, table.seed) if table.starts > 1 else ():
        program = Program(Evaluator(space, stops, first.aims.readings), first.aims, first.scales)
        tried = (program.begin(start + share * (drawn - start)) for share in (1, 0.5, 0.2, 0))
        found.append((program, next(x for x in tried if x is not None)))
    return found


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
    if (table := case.design) is None:
        raise refusal("design", "is missing; add [[design.variables]] and what they must achieve.")
    if not table.variables:
        raise refusal("design.variables", "needs at least one parameter to change.")
    if faults := known_faults(case) or design_faults(case, table):
        raise CaseError(faults)
    space = design_space(case, table.variables)
    stops = goals.load_factors(case, table, [fitting.stops_for(case, fit) for fit in table.fit])
    required = [goals.goals_of(case, stops, requirement) for requirement in table.requirements]
    aims = Aims(
        goals.objective_of(case, stops, table),
        [goal for sides in required for goal in sides],
        [fitting.match_of(case, stops, fit) for fit in table.fit],
    )
    # The model is settled once, for every value that the variables may take.
    anywhere = space.case_at(np.full_like(space.start, 1 / np.pi))
    spatial = needs_space(anywhere, (reading.measure for reading in aims.readings))

    def steps_of(solution: Solution) -> Solution:
        return with_rows(solution, np.array(goals.rows_at(stops, step_factors(case))))

    def run(searches: list[Search], earlier: int) -> bool:
        def should_stop() -> bool:
            best, iteration = leader(searches), max(search.iterations for search in searches)
            return watch(Progress(earlier + iteration, best.miss, lambda: space.case_at(best.best)))

        return run_together(searches, should_stop)

    solving = space._replace(template=physical(space.template, spatial))
    beginnings = _beginnings(
        *_first_program(solving, stops, aims, lambda start: on_start(steps_of(start))), table
    )
    searches = [Search(program, x, optimizer, limit) for program, x in beginnings]
    finished = run(searches, 0)
    best = leader(searches)
    iterations, settled = best.iterations, best.settled
    alike = sum(bool(np.allclose(s.rank, best.rank, rtol=0, atol=1e-3)) for s in searches)
    if finished and aims.objective and aims.least_squares and best.rank[0] == 0:
        best = Search(*_holding_the_fit(best), optimizer, limit)
        finished = run([best], iterations)
        iterations, settled = iterations + best.iterations, settled and best.settled

    designed = space.case_at(best.best)
    checked = solve_afresh(solving, best.best, stops)
    if not checked.ok:
        raise SolveError(explain_failure(checked), checked)
    solution = steps_of(checked)
    warnings = solution.warnings
    if not (finished and settled):
        cause = "was still moving" if finished else "was interrupted"
        message = f"The optimiser {cause} after {iterations} iterations"
        warnings.append(Warning("unfinished", f"{message}, so a better design may exist."))
    sizes = iter(scale.knee for scale in best.program.scales[aims.objective is not None :])
    verdicts = [judge(sides, [next(sizes) for _ in sides], checked) for sides in required]
    verdicts += [judge_match(match, checked) for match in aims.matches if match.allowed is not None]
    misfits = [misfit_of(*pair, checked) for pair in zip(table.fit, aims.matches, strict=True)]
    objective = float(np.sqrt(np.mean([m.relative**2 for m in misfits]))) if misfits else None
    if goal := aims.objective:
        objective = float(
            goal.sense * np.max(goal.sense * goals.final_values(goal.reading, checked))
        )
    return DesignResult(
        case=designed,
        solution=solution,
        variables={name: jnp.asarray(v) for name, v in space.values_at(best.best).items()},
        objective=objective,
        requirements=tuple(verdicts),
        fit=tuple(misfits),
        iterations=iterations,
        starts_agreeing=alike,
        warnings=warnings,
    )
