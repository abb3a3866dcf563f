"""The objective and the requirements, as numbers to read from a solution."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution, readout_of, steps_of, with_rows
from jaxbeam.analysis.solve import step_factors
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.measure import Worst
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design, Measure, Requirement
from jaxbeam.runtime.arrays import xp


class Reading(NamedTuple):
    measure: Measure
    rows: tuple[int, ...]
    stretches: int = 0
    """If not 0, read the worst value in each of at least so many stretches of the beam."""


class Goal(NamedTuple):
    reading: Reading
    sense: int
    """1 to keep the reading below the target, -1 above it, 0 on it."""
    target: float | None
    """None for the objective, which is pushed as far as it will go."""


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


def _goal(
    case: Case, stops: np.ndarray, measure: Measure, sense: int, target: float | None, at: object
) -> Goal:
    factors = step_factors(case)
    if isinstance(at, float | tuple):
        factors = np.atleast_1d(at)
    elif target is not None and (worst := _worst(case, measure, sense)) and worst.rows != "last":
        idle = worst.rows == "loaded" and not any(load.preload for load in case.loads)
        factors = stops[int(idle) :]
    elif not callable(measure):
        factors = factors[-1:]
    return Goal(Reading(measure, rows_at(stops, factors)), sense, target)


def goals_of(case: Case, stops: np.ndarray, requirement: Requirement) -> list[Goal]:
    sides = ((0, requirement.equals), (-1, requirement.min), (1, requirement.max))
    return [
        _goal(case, stops, requirement.measure, sense, target, requirement.at)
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
    reading, target = goal.reading._replace(stretches=stretches), goal.target
    if not worst.reciprocal:
        return goal._replace(reading=reading)
    if target is not None and target <= 0:
        return goal
    return Goal(reading, -goal.sense, target and 1 / target)


def stretch_limits(breaks: Array, stretches: int) -> Array:
    """At least so many, and at least two between any two breaks."""
    cuts = max(-(-stretches // (breaks.size - 1)), 2)
    return xp.append(breaks[:-1, None] + xp.diff(breaks)[:, None] * (np.arange(cuts) / cuts), 1.0)


def read(reading: Reading, solution: Solution) -> Array:
    solution = with_rows(solution, np.array(reading.rows))
    if callable(reading.measure):
        return jnp.ravel(jnp.asarray(reading.measure(solution), float))
    if not reading.stretches:
        return solution[reading.measure]
    measure = find_measure(solution._case, reading.measure)
    assert measure.worst is not None
    limits = stretch_limits(solution._breaks, reading.stretches)
    return measure.worst.parts(steps_of(solution), limits, *measure.arguments).ravel()


def read_known(readings: tuple[Reading, ...], solution: Solution) -> list[np.ndarray]:
    """As `read`, for named measures, with the kernels that all known cases share."""
    readout = readout_of(solution)

    def numbers(reading: Reading) -> np.ndarray:
        measure = find_measure(readout.case, str(reading.measure))
        blocks = readout.blocks(readout.solved.row[np.array(reading.rows)])
        if measure.worst and reading.stretches:
            limits = stretch_limits(solution._breaks, reading.stretches)
            parts = [measure.worst.parts(steps, limits, *measure.arguments) for steps in blocks]
        else:
            parts = [measure.compute(readout.case, steps) for steps in blocks]
        return np.concatenate(parts)[: len(reading.rows)].ravel()

    return [numbers(reading) for reading in readings]


def final_values(reading: Reading, solution: Solution) -> np.ndarray:
    """As `read`, with the compiled programs that report the whole solution."""
    if callable(reading.measure):
        return np.asarray(read(reading, solution))
    return np.asarray(solution[reading.measure])[list(reading.rows)]
