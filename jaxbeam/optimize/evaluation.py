"""Solve a trial design, and read what its goals need with the exact derivatives."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import solution_of
from jaxbeam.assembly import meshing
from jaxbeam.continuation.path import Outcome
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize.goals import Reading
from jaxbeam.optimize.rates import RateReader
from jaxbeam.optimize.variables import Layout, Space, unpack
from jaxbeam.shooting.mesh import Mesh


@dataclass(frozen=True)
class Assign:
    layout: Layout

    def __call__(self, case: Case, values: Array) -> Case:
        return case.replace(unpack(self.layout, values))


def solve_afresh(space: Space, x: np.ndarray, stops: np.ndarray) -> Solution:
    case, loads = space.case_at(x), cast(Array, stops)
    return solution_of(case, *meshing.follow_known(case, loads), loads)


class Evaluator:
    """For one search: it keeps its mesh, which spares refinement and keeps the functions smooth."""

    def __init__(self, space: Space, stops: np.ndarray, readings: tuple[Reading, ...]) -> None:
        self.space, self.stops = space, cast(Array, stops)
        self._mesh: Mesh | None = None
        self._reader = RateReader(space.template, Assign(space.layout), self.stops, readings)

    def __call__(self, coordinates: np.ndarray) -> list[np.ndarray] | None:
        """For each reading a column of values, then one of derivatives for each coordinate.

        None where the beam cannot be solved.
        """
        space, values = self.space, self.space.box.exact_values(coordinates)
        try:
            found, _ = meshing.follow_known(space.case_at(coordinates), self.stops, self._mesh)
        except CaseError:
            return None
        if int(found.path.outcome) != Outcome.FINISHED:
            return None
        self._mesh = found.mesh
        numbers, rates = self._reader(values, found)
        return [
            np.column_stack([number, rate * space.box.rates(values)])
            for number, rate in zip(numbers, rates, strict=True)
        ]
