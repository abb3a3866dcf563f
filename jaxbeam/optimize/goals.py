"""The objective and the requirements, as numbers to read from a solution."""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis import stress
from jaxbeam.analysis.equilibria import series_of
from jaxbeam.analysis.measures import find_measure
from jaxbeam.analysis.solution import Solution, with_rows
from jaxbeam.analysis.solve import step_factors
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design, Measure, Requirement
from jaxbeam.model.faults import Fault
from jaxbeam.rods.beam import Beam

_SAFETY = "safety_factor"
_UNSMOOTH = ("iterations", "load_factor", "stable")


class Reading(NamedTuple):
    measure: Measure
    rows: tuple[int, ...]
    stretches: int = 0
    """If not 0, read the stress in at least this many stretches of the beam, not its one peak.

    The peak alone has a kink wherever it moves, and at an optimum it is everywhere at once.
    """


class Goal(NamedTuple):
    reading: Reading
    sense: int
    """1 to keep the reading below the target, -1 above it, 0 on it."""
    target: float | None
    """None for the objective, which is pushed as far as it will go."""


def measure_faults(case: Case, place: str, measure: Measure | None) -> Iterator[Fault]:
    if measure is None or callable(measure):
        return
    try:
        find_measure(case, measure)
    except KeyError as error:
        yield Fault(place, error.args[0])
    if measure in _UNSMOOTH:
        yield Fault(place, f'"{measure}" has no derivative to design with.')


def load_factors(case: Case, design: Design) -> np.ndarray:
    """The steps of the case, and whatever else the requirements ask for."""
    factors = list(step_factors(case))
    for requirement in design.requirements:
        for factor in np.atleast_1d(() if requirement.at is None else requirement.at):
            if np.abs(np.array(factors) - factor).min() > 1e-12:
                factors.append(factor)
    return np.sort(factors)


def rows_at(stops: np.ndarray, factors: np.ndarray | tuple[float, ...] | float) -> tuple[int, ...]:
    return tuple(int(np.abs(stops - factor).argmin()) for factor in np.atleast_1d(factors))


def _caps_stress(measure: Measure, sense: int) -> bool:
    return (measure in stress.CRITERIA and sense > 0) or (measure == _SAFETY and sense < 0)


def _goal(
    case: Case, stops: np.ndarray, measure: Measure, sense: int, target: float | None, at: object
) -> Goal:
    factors = step_factors(case)
    if isinstance(at, float | tuple):
        factors = np.atleast_1d(at)
    elif target is not None and _caps_stress(measure, sense):
        factors = factors if any(load.preload for load in case.loads) else factors[1:]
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


def smoothed(goal: Goal, stretches: int) -> Goal:
    """The same goal in the form that an optimiser can follow."""
    if not _caps_stress(goal.reading.measure, goal.sense):
        return goal
    target = goal.target
    if goal.reading.measure == _SAFETY and target is not None:
        if target <= 0:
            return goal
        target = 1 / target  # the share of the yield strength, which stays finite
    return Goal(goal.reading._replace(stretches=stretches), 1, target)


def read(reading: Reading, solution: Solution) -> Array:
    solution = with_rows(solution, np.array(reading.rows))
    if callable(reading.measure):
        return jnp.ravel(jnp.asarray(reading.measure(solution), float))
    if not reading.stretches:
        return solution[reading.measure]
    case, solved = solution._case, solution._equilibria
    breaks = Beam(case).breaks()
    cuts = max(-(-reading.stretches // (breaks.size - 1)), 2)
    limits = breaks[:-1, None] + jnp.diff(breaks)[:, None] * (np.arange(cuts) / cuts)
    of_yield = reading.measure == _SAFETY
    criterion = stress.CRITERIA["stress.von_mises" if of_yield else reading.measure]
    return stress.stretch_peaks(
        case, solved, series_of(solved), criterion, jnp.append(limits, 1.0), of_yield, True
    ).ravel()
