"""The entry point: from a case with a design table to the part that meets it."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import optax

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.measures import find_measure
from jaxbeam.analysis.solution import with_rows
from jaxbeam.analysis.solve import SolveError, physical, solve_at, step_factors
from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.case import Case, is_spatial
from jaxbeam.model.design import Design
from jaxbeam.model.faults import CaseError, Fault, refusal
from jaxbeam.model.schema import known_faults
from jaxbeam.optimize import goals, loops
from jaxbeam.optimize.program import Model, Program
from jaxbeam.optimize.result import LIMIT_TOLERANCE, DesignResult, judge
from jaxbeam.optimize.variables import Space, design_space, unpack, variable_faults

DEFAULT_ITERATIONS = 1000
_REPAIR_ITERATIONS = 100
_LEAST_STRETCHES = 24

Progress = Callable[[int, float], None]
"""Told the iteration, and the largest relative miss of any requirement."""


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
    return run_design(case, optimizer, max_iterations, lambda *_: None)


def design_faults(case: Case, table: Design) -> list[Fault]:
    """What is wrong with a design table in the light of its case."""
    faults = [fault.under("design") for fault in known_faults(table)]
    if case.analysis.path != "load":
        faults.append(Fault("analysis.path", 'must be "load" in a design, whose steps are fixed.'))
    for name in ("minimize", "maximize"):
        faults += goals.measure_faults(case, f"design.{name}", getattr(table, name))
    for index, variable in enumerate(table.variables):
        faults += [f.under(f"design.variables.{index}") for f in variable_faults(case, variable)]
    for index, requirement in enumerate(table.requirements):
        place = f"design.requirements.{index}.measure"
        faults += goals.measure_faults(case, place, requirement.measure)
    return faults


def _case_at(space: Space, coordinates: np.ndarray) -> Case:
    return space.template.replace(unpack(space.layout, space.box.exact_values(coordinates)))


def _begin(space: Space, stops: np.ndarray, aims: list[goals.Goal]) -> tuple[Program, np.ndarray]:
    """Start from the case as given, or failing that from elsewhere within the bounds."""
    errors: list[Exception] = []
    for level in (None, 0.5, 0.75, 0.25, 1.0, 0.0):
        start = space.start if level is None else np.full_like(space.start, level)
        try:
            solution = solve_at(_case_at(space, start), stops)
        except CaseError as error:
            errors.append(error)
            continue
        if not solution.ok:
            message = f"No design could be solved to start from. {explain_failure(solution)}"
            errors.append(SolveError(message, solution))
            continue
        segments = int(solution._equilibria.rod.used)
        stretches = _LEAST_STRETCHES * max(segments // (2 * _LEAST_STRETCHES), 1)
        program = Program(space, stops, [goals.smoothed(aim, stretches) for aim in aims])
        if (x := program.begin(start)) is not None:
            return program, x
        errors.append(refusal("design", "has an objective or requirement that is not finite."))
    raise errors[0]


def _rank(model: Model) -> tuple[float, float]:
    """Designs that meet the requirements come first, by objective; the others by their miss."""
    violation = model.violations().sum()
    return (violation if violation > LIMIT_TOLERANCE / 2 else 0.0), model.objective


class _Search:
    def __init__(self, program: Program, x: np.ndarray, progress: Progress) -> None:
        self.program, self.progress = program, progress
        self.iterations, self.last, self.best, self.best_rank = 0, x, x, (np.inf, np.inf)
        self._consider(x)

    def _consider(self, x: np.ndarray) -> None:
        model = self.program(x)
        assert model is not None
        # The last iterate is the most exact, so it wins over one that only gains by its slack.
        violation, objective = _rank(model)
        if (violation, objective - LIMIT_TOLERANCE * 10) <= self.best_rank:
            self.best, self.best_rank = x, (violation, objective)
        self.last = x
        self.progress(self.iterations, model.violations().max(initial=0.0))

    def run(self, iterates: Iterable[np.ndarray], limit: int) -> bool:
        """Whether the iterates ended by themselves."""
        before = self.iterations
        for x in islice(iterates, limit):
            self.iterations += 1
            self._consider(x)
        return self.iterations - before < limit


def run_design(
    case: Case,
    optimizer: optax.GradientTransformation | None,
    max_iterations: int,
    progress: Progress,
) -> DesignResult:
    if (table := case.design) is None:
        raise refusal("design", "is missing; add [[design.variables]] and what they must achieve.")
    if faults := known_faults(case) + design_faults(case, table):
        raise CaseError(faults)
    space, stops = design_space(case, table.variables), goals.load_factors(case, table)
    objective = goals.objective_of(case, stops, table)
    required = [goals.goals_of(case, stops, requirement) for requirement in table.requirements]
    aims = [*([objective] if objective else []), *(goal for sides in required for goal in sides)]

    # The model is settled once, for every value that the variables may take.
    spatial = is_spatial(_case_at(space, np.full_like(space.start, 1 / np.pi))) or any(
        isinstance(measure := aim.reading.measure, str) and find_measure(case, measure).needs_space
        for aim in aims
    )
    program, x = _begin(space._replace(template=physical(space.template, spatial)), stops, aims)
    search = _Search(program, x, progress)
    if optimizer is None:
        settled = search.run(loops.constrained_steps(program, program.bounded, x), max_iterations)
    else:
        settled = search.run(loops.penalised_steps(program, x, optimizer), max_iterations)
    if optimizer is not None or not settled:
        search.run(loops.repair_steps(program, search.last), _REPAIR_ITERATIONS)

    designed = _case_at(space, search.best[: space.start.size])
    checked = solve_at(physical(designed, spatial), stops)
    if not checked.ok:
        raise SolveError(explain_failure(checked), checked)
    solution = with_rows(checked, np.array(goals.rows_at(stops, step_factors(case))))
    sizes = iter(program.typical_sizes[objective is not None :])
    warnings = solution.warnings
    if not settled:
        message = f"The optimiser was still moving after {max_iterations} iterations"
        warnings.append(Warning("unfinished", f"{message}, so a better design may exist."))
    best = None
    if objective is not None:
        best = objective.sense * np.max(objective.sense * goals.read(objective.reading, checked))
    return DesignResult(
        case=designed,
        solution=solution,
        variables={name: designed.get(name) for name, _ in space.layout},
        objective=None if best is None else float(best),
        requirements=tuple(
            judge(sides, [next(sizes) for _ in sides], checked) for sides in required
        ),
        iterations=search.iterations,
        warnings=warnings,
    )
