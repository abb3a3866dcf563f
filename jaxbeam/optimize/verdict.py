"""Check the best design on fresh solves: in every load case, and at its worst corners."""

import re
from functools import partial
from itertools import groupby
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.warnings import Warning, of_load_cases
from jaxbeam.analysis.wide import too_wide
from jaxbeam.measures.readout import Readout
from jaxbeam.model.load_cases import load_cases_for, where
from jaxbeam.optimize.doubts import curve_warnings
from jaxbeam.optimize.evaluation import FreshSolutions
from jaxbeam.optimize.fitting import Match
from jaxbeam.optimize.goals import final_values
from jaxbeam.optimize.result import (
    DesignResult,
    RequirementResult,
    check_match,
    check_requirement,
    misfit_of,
)
from jaxbeam.optimize.scenarios import Scenario, corner_in_words, signs_of
from jaxbeam.optimize.search import Search
from jaxbeam.optimize.subproblems import resisting
from jaxbeam.optimize.task import Task
from jaxbeam.runtime.settings import with_default_settings


class Outcome(NamedTuple):
    """Of all the searches of one round."""

    search: Search
    """The best."""
    matches: list[Match]
    finished: bool
    settled: bool
    iterations: int
    starts_agreeing: int
    starts: int


def _conflicting(task: Task, search: Search, checks: list[RequirementResult]) -> tuple[int, ...]:
    if not (missed := {index for index, check in enumerate(checks) if not check.met}):
        return ()
    owners = [*task.owners, *range(len(task.table.requirements), len(checks))]
    model = search.program(search.best)
    assert model is not None
    resists = resisting(model, search.best, search.program.bounded)
    return tuple(sorted(missed | {own for own, it in zip(owners, resists, strict=False) if it}))


def _wide_where_asked(task: Task, solution: Solution) -> list[Warning]:
    """A design may rest on a frequency or a stiffness that a plain solve would not doubt."""
    asked = " ".join(str(reading.measure) for reading in task.aims.readings)
    modes = max(map(int, re.findall(r"frequency\.(\d+)", asked)), default=0)
    if not (is_twisted := bool(re.search(r"\.(kz|krx|kry)\b", asked))) and not modes:
        return []
    readout = Readout(solution._case.replace({"analysis.modes": modes}), solution._equilibria)
    message = too_wide(readout, is_twisted)
    return [Warning("wide", message)] if message else []


@with_default_settings
@jax.enable_x64(True)
def _warnings(task: Task, outcome: Outcome, solutions: FreshSolutions) -> list[Warning]:
    names = load_cases_for(task.template)
    warnings = of_load_cases({name: solutions[Scenario(name)].warnings for name in names})
    if all(own.code != "wide" for own in warnings):
        warnings += _wide_where_asked(task, solutions[Scenario(names[0])])
    for scenario in [own for own in solutions if own.corner]:
        known, corner = {own.code for own in warnings}, signs_of(task.space.shifts, scenario)
        opening = f"{where(scenario.load_case)}With {corner_in_words(corner)}: "
        own = solutions[scenario].warnings
        warnings += [Warning(code, opening + text) for code, text in own if code not in known]
    curves = zip(task.fits, outcome.matches, outcome.search.curve_tables(), strict=True)
    for fit, match, table in curves:
        own = curve_warnings(fit, match, task.stops[list(match.reading.rows)], table)
        opening = where(match.reading.scenarios[0].load_case)
        warnings += [Warning(code, opening + text) for code, text in own]
    if not (outcome.finished and outcome.settled):
        cause = "was still moving" if outcome.finished else "was interrupted"
        message = f"The optimiser {cause} after {outcome.iterations} iterations"
        warnings.append(Warning("unfinished", f"{message}, so a better design may exist."))
    return warnings


def checked(task: Task, outcome: Outcome, solutions: FreshSolutions) -> DesignResult:
    aims, (search, matches), checks = task.aims, outcome[:2], list[RequirementResult]()
    sizes = [scale.knee for scale in search.program.scales[aims.objective is not None :]]
    for _, own in groupby(zip(task.owners, aims.limits, sizes, strict=True), lambda own: own[0]):
        _, sides, own_sizes = map(list, zip(*own, strict=True))
        checks.append(check_requirement(sides, own_sizes, solutions))
    checks += [check_match(match, solutions) for match in matches if match.allowed is not None]
    misfits = [misfit_of(*pair, solutions) for pair in zip(task.fits, matches, strict=True)]
    objective = float(np.sqrt(np.mean([m.relative**2 for m in misfits]))) if misfits else None
    if goal := aims.objective:
        values = [final_values(goal.reading, solutions[own]) for own in goal.reading.scenarios]
        objective = goal.sense * float((goal.sense * np.concatenate(values)).max())
    names = load_cases_for(task.template)
    nominal = {name: task.steps_of(solutions[Scenario(name)]) for name in names}
    return DesignResult(
        case=task.case_at(search.best),
        solution=nominal[names[0]],
        variables={n: jnp.asarray(own) for n, own in task.space.values_at(search.best).items()},
        objective=objective,
        requirements=tuple(checks),
        fit=tuple(misfits),
        iterations=outcome.iterations,
        starts_agreeing=outcome.starts_agreeing,
        warnings=partial(_warnings, task, outcome, solutions),
        starts=outcome.starts,
        conflicting=_conflicting(task, search, checks),
        load_cases={name: solution for name, solution in nominal.items() if name},
    )
