"""Solve a trial design, and read what its goals need with the exact derivatives."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import SolveError, solution_of
from jaxbeam.assembly import meshing
from jaxbeam.continuation.path import Outcome
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.frequencies import with_neighbours
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.optimize.cycle_rates import TrialReader
from jaxbeam.optimize.goals import Reading, running_of
from jaxbeam.optimize.locating import Locator
from jaxbeam.optimize.rates import Rates, needs_locator, suits_shared_kernels
from jaxbeam.optimize.reader import is_quick
from jaxbeam.optimize.scenarios import Scenario, Shift, at_corner, corner_in_words, signs_of
from jaxbeam.optimize.variables import Layout, Space, unpack
from jaxbeam.runtime.arrays import on_host
from jaxbeam.shooting.mesh import Mesh

_FEW_ROWS = 4
"""For so few, the derivatives cost about as much as a second reading."""
_HASTY_TOLERANCE = 1e-6
"""Half the segments of the default. The true error is mostly a thousandth of the estimate."""


@dataclass(frozen=True)
class Assign:
    """After the values of the `layout` comes a sign for each of the `shifts`."""

    layout: Layout
    shifts: tuple[Shift, ...] = ()

    def __call__(self, case: Case, values: Array) -> Case:
        signs = values[values.size - len(self.shifts) :]
        return at_corner(case.replace(unpack(self.layout, values)), self.shifts, signs)


def coarser(space: Space) -> Space:
    tolerance = max(float(space.template.solver.tolerance), _HASTY_TOLERANCE)
    return space._replace(template=space.template.replace({"solver.tolerance": tolerance}))


def case_in(space: Space, case: Case, scenario: Scenario) -> Case:
    case = at_corner(case, space.shifts, scenario.corner) if scenario.corner else case
    return in_load_case(case, scenario.load_case)


class FreshSolutions(dict[Scenario, Solution]):
    """Of one design, each solved when it is first asked for. Raises where that fails."""

    def __init__(self, space: Space, x: np.ndarray, stops: np.ndarray) -> None:
        self.space, self._case, self._stops = space, space.case_at(x), cast(Array, stops)
        self.passes: dict[Scenario, meshing.Pass] = {}

    def __missing__(self, scenario: Scenario) -> Solution:
        corner = corner_in_words(signs_of(self.space.shifts, scenario))
        corner = corner and f" That is at a corner of the tolerances: {corner}."
        try:
            case = case_in(self.space, self._case, scenario)
            found = meshing.follow_known(case, self._stops)
        except CaseError as error:
            raise CaseError(Fault(f.place, f.message + corner) for f in error.faults) from None
        if not (solution := solution_of(case, *found, self._stops)).ok:
            raise SolveError(explain_failure(solution) + corner, solution)
        self.passes[scenario] = found[0]
        return self.setdefault(scenario, solution)


class _Trial(NamedTuple):
    found: meshing.Pass
    locator: Locator


class _InLoadCase:
    """It keeps its mesh, which spares refinement and keeps the functions smooth."""

    def __init__(
        self,
        template: Case,
        change: Assign,
        stops: Array,
        readings: tuple[Reading, ...],
        is_inexact: bool,
    ) -> None:
        self._template, self._change = template, change
        self._has_costly_readings = _are_costly(template, readings)
        self._stops, self._readings = stops, readings
        self._mesh: Mesh | None = None
        self._reader = TrialReader(template, change, stops, readings)
        self._reader.starts_warm = is_inexact and not self._has_costly_readings
        self._trials: dict[bytes, _Trial | None] = {}
        self.kept = 1
        """How many of the last trials, for when their derivatives are asked for after all."""

    def _solved(self, values: np.ndarray) -> _Trial | None:
        if (key := values.tobytes()) not in self._trials:
            self._trials = dict([*self._trials.items(), (key, None)][-self.kept :])
            with suppress(CaseError):
                case = self._change(self._template, cast(Array, values))
                found, structure = meshing.follow_known(case, self._stops, self._mesh)
                if int(found.path.outcome) == Outcome.FINISHED:
                    self._mesh = found.mesh
                    solution = solution_of(case, found, structure, self._stops)
                    self._trials[key] = _Trial(found, Locator(solution))
        return self._trials[key]

    def know(self, values: np.ndarray, found: meshing.Pass, solution: Solution) -> None:
        self._mesh, self._trials[values.tobytes()] = found.mesh, _Trial(found, Locator(solution))

    def __call__(self, values: np.ndarray, with_rates: bool) -> Rates | None:
        if near := self._reader.near_the_last(values):
            return near
        if (trial := self._solved(values)) is None:
            return None
        if with_rates:
            return self._reader(values, *trial)
        numbers = [trial.locator.numbers(reading) for reading in self._readings]
        return numbers, [np.zeros((number.size, values.size)) for number in numbers]

    @property
    def has_costly_rates(self) -> bool:
        return self._reader.shares and self._has_costly_readings


def _are_costly(case: Case, readings: tuple[Reading, ...]) -> bool:
    if not suits_shared_kernels(case, readings) or any(_is_ranked(case, r) for r in readings):
        return False
    slow = (reading for reading in readings if not is_quick(case, reading))
    travels = any(running_of(case, reading) for reading in readings)
    return travels or sum(len(reading.rows) for reading in slow) > _FEW_ROWS


def _is_ranked(case: Case, reading: Reading) -> bool:
    worst = find_measure(case, str(reading.measure)).worst if reading.stretches else None
    return worst is not None and worst.parts is with_neighbours


class Evaluator:
    """For one search. The table of a reading has a column of values, and then their derivatives.

    If `inexact`, it takes a coarser mesh and starts each trial from the last one's states. What it
    finds must then be confirmed. That is not done for readings that are searched for. One with no
    rows is left out, and has an empty table.
    """

    def __init__(
        self, space: Space, stops: np.ndarray, readings: tuple[Reading, ...], inexact: bool = False
    ) -> None:
        self.space, self.stops, self._readings = space, cast(Array, stops), readings
        case, wanted = space.template, tuple(reading for reading in readings if reading.rows)
        self.is_inexact = inexact and suits_shared_kernels(case, wanted)
        self.is_inexact = self.is_inexact and not needs_locator(case, wanted)
        self._ranked = {reading for reading in wanted if _is_ranked(case, reading)}
        self.scenarios = tuple(dict.fromkeys(own for r in wanted for own in r.scenarios))
        self._load_cases: dict[str | None, tuple[list[int], _InLoadCase]] = {}
        template = on_host((coarser(space) if self.is_inexact else space).template)
        change = Assign(space.layout, space.shifts)
        for name in dict.fromkeys(scenario.load_case for scenario in self.scenarios):
            read = [i for i, r in enumerate(readings) if r.rows and Scenario(name) in r.scenarios]
            plain, loaded = (
                tuple(Reading(*readings[i][:3]) for i in read),
                in_load_case(template, name),
            )
            own = _InLoadCase(loaded, change, self.stops, plain, self.is_inexact)
            own.kept = sum(scenario.load_case == name for scenario in self.scenarios)
            self._load_cases[name] = read, own

    def know(self, coordinates: np.ndarray, solutions: FreshSolutions) -> None:
        """Spares it solving these again, which must be of its own tolerance. Raises as they do."""
        for scenario in self.scenarios:
            own, solution = self._load_cases[scenario.load_case][1], solutions[scenario]
            own.know(self._values(scenario, coordinates), solutions.passes[scenario], solution)

    def _values(self, scenario: Scenario, coordinates: np.ndarray) -> np.ndarray:
        signs = scenario.corner or np.zeros(len(self.space.shifts))
        return np.append(self.space.box.exact_values(coordinates), signs)

    def tables_in(
        self, scenario: Scenario, coordinates: np.ndarray, with_rates: bool
    ) -> dict[int, np.ndarray] | None:
        """By the index of each reading. The derivatives by the tolerances come last."""
        indices, own = self._load_cases[scenario.load_case]
        if (read := own(values := self._values(scenario, coordinates), with_rates)) is None:
            return None
        gains = np.ones(values.size)
        gains[: coordinates.size] = self.space.box.rates(values[: coordinates.size])
        tables = (
            np.column_stack([number, rate * gains]) for number, rate in zip(*read, strict=True)
        )
        return dict(zip(indices, tables, strict=True))

    def __call__(self, coordinates: np.ndarray, with_rates: bool = True) -> list[np.ndarray] | None:
        """For each reading, with its scenarios one below another; None where any cannot be solved.

        The derivatives are by the coordinates, and may be zero if they are not asked for.
        """
        found = {}
        for scenario in self.scenarios:
            if (tables := self.tables_in(scenario, coordinates, with_rates)) is None:
                return None
            found[scenario] = tables
        columns = 1 + coordinates.size
        return [
            np.vstack([found[own][index] for own in reading.scenarios])[:, :columns]
            if reading.rows
            else np.zeros((0, columns))
            for index, reading in enumerate(self._readings)
        ]

    @property
    def has_costly_rates(self) -> bool:
        """Whether a trial that may be rejected is worth reading without them first."""
        return any(own.has_costly_rates for _, own in self._load_cases.values())

    def is_ranked(self, reading: Reading) -> bool:
        """Whether its parts are in order of size, so that two that cross trade places."""
        return reading in self._ranked
