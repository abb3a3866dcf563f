"""The objective and the requirements, as numbers to read from a solution."""

from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution, steps_of, with_rows
from jaxbeam.analysis.solve import step_factors
from jaxbeam.measures import cycles, fatigue
from jaxbeam.measures.catalogue import extreme_name, find_measure
from jaxbeam.measures.measure import Worst
from jaxbeam.measures.steps import Parts, Steps
from jaxbeam.measures.travel import Running
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design, Measure, Requirement
from jaxbeam.model.fatigue import spans_load_cases
from jaxbeam.model.load_cases import load_cases_for
from jaxbeam.optimize.scenarios import Scenario
from jaxbeam.runtime.arrays import xp

_UNLOADED = ("volume", "mass", "length", "taper", "bend_radius")


class Reading(NamedTuple):
    measure: Measure
    rows: tuple[int, ...]
    stretches: int = 0
    """If not 0, read the worst value in each of at least so many stretches of the beam."""
    scenarios: tuple[Scenario, ...] = (Scenario(),)
    """In each of which it is read. Those of the nominal part come first."""


class Goal(NamedTuple):
    reading: Reading
    sense: int
    """1 to keep the reading below the target, -1 above it, 0 on it."""
    target: float | None
    """None for the objective, which is pushed as far as it will go."""
    asked: Measure
    """The measure as the design names it. The reading may be of its extreme."""


def load_factors(case: Case, design: Design, others: list[np.ndarray]) -> np.ndarray:
    """The steps of the case, whatever else the requirements ask for, and `others`."""
    factors = list(step_factors(case))
    asked = [requirement.at for requirement in design.requirements if requirement.at is not None]
    for factor in np.hstack([np.zeros(0), *asked, *others]):
        if np.abs(np.array(factors) - factor).min() > 1e-12:
            factors.append(factor)
    return np.sort(factors)


def rows_at(stops: np.ndarray, factors: np.ndarray | tuple[float, ...] | float) -> tuple[int, ...]:
    return tuple(int(np.abs(stops - factor).argmin()) for factor in np.atleast_1d(factors))


def _worst(case: Case, measure: Measure, sense: int) -> Worst | None:
    """For a measure that is the worst of many values, if it is held back from getting worse."""
    worst = None if callable(measure) else find_measure(case, measure).worst
    return worst if worst and worst.sense == sense else None


def running_of(case: Case, reading: Reading) -> Running | None:
    """If it is of an extreme over the travel that may lie between the steps."""
    measure = None if callable(reading.measure) else find_measure(case, reading.measure)
    return cast(Running | None, measure.running) if measure and measure.is_of_point else None


def scenarios_for(case: Case, measure: Measure, load_case: Any) -> tuple[Scenario, ...]:
    """One will do for a measure that is the same in all."""
    is_of_two = spans_load_cases(case.fatigue) and str(measure).endswith("fatigue_factor")
    names = load_cases_for(case, load_case)[: 1 if is_of_two or measure in _UNLOADED else None]
    return tuple(map(Scenario, names))


def _goal(
    case: Case,
    stops: np.ndarray,
    measure: Measure,
    sense: int,
    target: float | None,
    asked: Requirement | None,
) -> Goal:
    factors, read, at = step_factors(case), measure, asked and asked.at
    scenarios = scenarios_for(case, measure, asked and asked.load_case)
    if isinstance(at, float | tuple):
        factors = np.atleast_1d(at)
    elif not callable(measure):
        factors, worst = factors[-1:], _worst(case, measure, sense)
        read = extreme_name(sense, measure) if worst and worst.rows != "last" else measure
    return Goal(Reading(read, rows_at(stops, factors), 0, scenarios), sense, target, measure)


def goals_of(case: Case, stops: np.ndarray, requirement: Requirement) -> list[Goal]:
    sides = ((0, requirement.equals), (-1, requirement.min), (1, requirement.max))
    return [
        _goal(case, stops, requirement.measure, sense, target, requirement)
        for sense, target in sides
        if target is not None
    ]


def objective_of(case: Case, stops: np.ndarray, design: Design) -> Goal | None:
    for measure, sense in ((design.minimize, 1), (design.maximize, -1)):
        if measure is not None:
            return _goal(case, stops, measure, sense, None, None)
    return None


def smoothed(case: Case, goal: Goal, stretches: int) -> Goal:
    """The same goal in the form that an optimiser can follow."""
    if (worst := _worst(case, goal.reading.measure, goal.sense)) is None:
        return goal
    if (own := find_measure(case, str(goal.reading.measure))).running and not own.is_of_point:
        return goal
    reading, target = goal.reading._replace(stretches=stretches), goal.target
    if not worst.reciprocal:
        return goal._replace(reading=reading)
    if target is not None and target <= 0:
        return goal
    return Goal(reading, -goal.sense, target and 1 / target, goal.asked)


def stretch_limits(breaks: Array, stretches: int) -> Array:
    """At least so many, and at least two between any two breaks."""
    cuts = max(-(-stretches // (breaks.size - 1)), 2)
    return xp.append(breaks[:-1, None] + xp.diff(breaks)[:, None] * (np.arange(cuts) / cuts), 1.0)


def read(reading: Reading, solution: Solution) -> Array:
    solution = with_rows(solution, np.array(reading.rows))
    if callable(reading.measure):
        return jnp.ravel(jnp.asarray(reading.measure(solution), float))
    if not reading.stretches:
        return solution[reading.measure].ravel()
    return parts_read(reading, solution._case, steps_of(solution), solution._breaks).ravel()


def parts_read(reading: Reading, case: Case, steps: Steps, breaks: Array) -> Parts:
    """At each of the steps; for an extreme, those of the measure that it is of."""
    measure = find_measure(case, str(reading.measure))
    inputs = measure.inputs(case, steps)
    if not (measure.worst and reading.stretches):
        return measure.function(steps, *inputs)[:, None]
    if measure.search is cycles.find_cycle:  # which has breaks of its own
        span, cycle = inputs
        limits = stretch_limits(cycle.limits("breaks"), reading.stretches)
        return fatigue.usage(cycle, span, limits) * steps.solved[:, None]
    return measure.worst.parts_of(steps, inputs, stretch_limits(breaks, reading.stretches))


def final_values(reading: Reading, solution: Solution) -> np.ndarray:
    """As `read`, with the compiled programs that report the whole solution."""
    if callable(reading.measure):
        return np.asarray(read(reading, solution))
    return np.asarray(solution[reading.measure])[list(reading.rows)]
