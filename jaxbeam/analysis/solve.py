"""The entry point: from a case to its solution."""

import dataclasses
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context
from jaxtyping import Array

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution
from jaxbeam.assembly import meshing
from jaxbeam.assembly.lowering import Structure, lower
from jaxbeam.continuation.path import Outcome, Path
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.model.case import Case, expect_case, is_spatial
from jaxbeam.model.faults import CaseError
from jaxbeam.model.schema import known_faults
from jaxbeam.model.values import expect_64_bits
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import is_traced
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.tracing import is_staging, known
from jaxbeam.shooting.implicit import as_roots


class SolveError(RuntimeError):
    """No equilibrium was found. `solution` holds the steps reached, and NaN for the rest."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message, solution)
        self.solution = solution

    def __str__(self) -> str:
        return self.args[0]


@with_default_settings
def solve(case: Case) -> Solution:
    """Follow the beam from load factor 0 to 1.

    Works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. Called plainly, it raises `CaseError`
    for a faulty case and `SolveError` where it finds no equilibrium. Under a transformation it
    gives `ok = False` instead, and NaN for the steps not reached.
    """
    expect_case(case, "solve")
    expect_64_bits()
    solution = solve_at(case, step_factors(case))
    if not is_traced(solution) and not solution.ok:
        raise SolveError(explain_failure(solution), solution)
    return solution


def step_factors(case: Case) -> np.ndarray:
    return np.arange(case.analysis.steps + 1) / case.analysis.steps


@jax.jit
def _differentiable(rod: Rod, load_factor: Array, states: Array) -> Array:
    return as_roots(rod, load_factor, states)


def physical(case: Case, spatial: bool = False) -> Case:
    """The case with its model settled, and without what would only make a solve compile again.

    From here on, any model but "spatial" is the planar one.
    """
    analysis = case.analysis
    if analysis.model == "auto" and (spatial or is_spatial(case)):
        analysis = dataclasses.replace(analysis, model="spatial")
    return dataclasses.replace(case, analysis=analysis, design=None, study=None, title="", si=True)


def solve_at(case: Case, load_factors: np.ndarray | Array) -> Solution:
    """Solve at the rising `load_factors`, the first of which is 0. Does not raise `SolveError`."""
    case, stops = physical(case), cast(Array, load_factors)
    numbers = known(case)
    if not (is_traced((numbers, stops)) or is_staging()):
        try:
            with eval_context():  # even under `grad`, this part has plain numbers
                found, structure = meshing.follow_known(numbers, stops)
        except CaseError:
            if not is_traced(case):
                raise
        else:
            if not is_traced(case):
                return solution_of(case, found, structure, stops)
            return assemble(case, meshing.tightened(found, structure), stops)
    if faults := known_faults(case):
        raise CaseError(faults)
    return assemble(case, meshing.follow_traced(numbers, stops), stops)


def _whole_path_rows(path: Path) -> Any:
    """The rows in use; after a failure, one more that is NaN."""
    reached, outcome = known((path.reached, path.outcome))
    finished = outcome == Outcome.FINISHED
    if is_traced(reached):  # their number is not known, so the last is repeated to fill the room
        rows = jnp.arange(path.loads.size)
        return jnp.where(finished, jnp.minimum(rows, reached - 1), rows)
    return np.arange(int(reached) + int(not finished))


def solution_of(case: Case, found: meshing.Pass, structure: Structure, stops: Array) -> Solution:
    (rod, edges, breaks), path = structure, found.path
    whole_path = case.analysis.path == "arclength"
    rows = cast(Array, _whole_path_rows(path) if whole_path else np.arange(stops.size))
    if is_traced(rod):
        path = path._replace(states=_differentiable(rod, path.loads, path.states))
    return Solution(case, Equilibria(rod, edges, path, rows), found.preloaded, breaks, stops)


def assemble(case: Case, found: meshing.Pass, stops: Array) -> Solution:
    """The solution that was `found`, as a differentiable function of the case."""
    return solution_of(case, found, lower(case, found.mesh), stops)
