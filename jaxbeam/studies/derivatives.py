"""Measures at load factor 1 with their exact derivatives, for sensitivities and for studies."""

from typing import Any, cast

import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solve import SolveError, solution_of, step_factors
from jaxbeam.assembly import meshing
from jaxbeam.model.case import Case
from jaxbeam.optimize.cycle_rates import TrialReader
from jaxbeam.optimize.goals import Reading
from jaxbeam.optimize.locating import Locator
from jaxbeam.optimize.tangents import Change
from jaxbeam.optimize.variables import Layout, unpack


def values_and_rates(
    case: Case, measures: tuple[str, ...], change: Change, layout: Layout, at: np.ndarray
) -> tuple[dict[str, float], dict[str, dict[str, Any]]]:
    """The measures of `change(case, at)` at load factor 1, and their derivatives by `at`."""
    changed, stops = change(case, cast(Array, at)), cast(Array, step_factors(case))
    found, structure = meshing.follow_known(changed, stops)
    if not (solution := solution_of(changed, found, structure, stops)).ok:
        raise SolveError(explain_failure(solution), solution)
    if case.analysis.path == "arclength":  # it has more rows than stops, and only its ends count
        found = found.with_rows(np.append(np.zeros(stops.size - 1, int), found.path.reached - 1))
    readings = tuple(Reading(name, (-1,)) for name in measures)
    numbers, rates = TrialReader(case, change, stops, readings)(at, found, Locator(solution))
    values = {name: float(number[0]) for name, number in zip(measures, numbers, strict=True)}
    rows = (
        np.where(np.isfinite(n), r[0], np.nan) + 0.0 for n, r in zip(numbers, rates, strict=True)
    )
    return values, {
        measure: {name: rate[()] for name, rate in unpack(layout, row).items()}
        for measure, row in zip(measures, rows, strict=True)
    }
