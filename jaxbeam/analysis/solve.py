"""The entry point: from a case to its solution."""

import dataclasses
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution
from jaxbeam.assembly import meshing
from jaxbeam.assembly.lowering import Structure, lower
from jaxbeam.continuation.path import Outcome, Path
from jaxbeam.measures.equilibria import equilibria_of
from jaxbeam.model.case import Case, expect_case, is_spatial
from jaxbeam.model.load_cases import in_load_case, with_all_loads
from jaxbeam.model.values import expect_64_bits
from jaxbeam.runtime.arrays import is_traced
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.tracing import known


class SolveError(RuntimeError):
    """No equilibrium was found. `solution` holds the steps reached, and NaN for the rest."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message, solution)
        self.solution = solution

    def __str__(self) -> str:
        return self.args[0]


@with_default_settings
def solve(case: Case, *, load_case: str | None = None) -> Solution:
    """Follow the beam from load factor 0 to 1, in one `load_case`: by default the first.

    Works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. Called plainly, it raises `CaseError`
    for a faulty case and `SolveError` where it finds no equilibrium. Under a transformation it
    gives `ok = False` instead, and NaN for the steps not reached.
    """
    expect_case(case, "solve")
    expect_64_bits()
    solution = solve_at(in_load_case(case, load_case), step_factors(case))
    if not is_traced(solution) and not solution.ok:
        raise SolveError(explain_failure(solution), solution)
    return solution


def step_factors(case: Case) -> np.ndarray:
    return np.arange(case.analysis.steps + 1) / case.analysis.steps


def physical(case: Case, spatial: bool = False) -> Case:
    """The case with its model settled, and without what would only make a solve compile again.

    From here on, any model but "spatial" is the planar one. All load cases have the same.
    """
    analysis = case.analysis
    if analysis.model == "auto" and (spatial or is_spatial(with_all_loads(case))):
        analysis = dataclasses.replace(analysis, model="spatial")
    return dataclasses.replace(case, analysis=analysis, design=None, study=None, title="")


def solve_at(case: Case, load_factors: np.ndarray | Array) -> Solution:
    """Solve at the rising `load_factors`, the first of which is 0. Does not raise `SolveError`."""
    case, stops = in_load_case(physical(case)), cast(Array, load_factors)
    return solution_of(case, *meshing.follow_any(case, stops), stops)


def _whole_path_rows(path: Path) -> Any:
    """The rows in use; after a failure, one more that is NaN."""
    reached, outcome = known((path.reached, path.outcome))
    finished = outcome == Outcome.FINISHED
    if is_traced(reached):  # their number is not known, so the last is repeated to fill the room
        rows = jnp.arange(path.loads.size)
        return jnp.where(finished, jnp.minimum(rows, reached - 1), rows)
    return np.arange(int(reached) + int(not finished))


def solution_of(case: Case, found: meshing.Pass, structure: Structure, stops: Array) -> Solution:
    path, whole_path = found.path, case.analysis.path == "arclength"
    rows = cast(Array, _whole_path_rows(path) if whole_path else np.arange(stops.size))
    solved = equilibria_of(found, structure, rows)
    return Solution(case, solved, found.preloaded, structure.breaks, stops)


def assemble(case: Case, found: meshing.Pass, stops: Array) -> Solution:
    """The solution that was `found`, as a differentiable function of the case."""
    return solution_of(case, found, lower(case, found.mesh), stops)
