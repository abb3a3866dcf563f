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
    """No equilibrium was found. This is a `RuntimeError`, whose message says where and why.

    Attributes:
        solution: The `Solution`, which holds the steps that were reached, and NaN for the rest.

    Example:
        A leaf that cannot stretch reaches no farther than its length of 0.1 m.

        >>> elastica = jb.Analysis(steps=2, stretch=False, shear=False)
        >>> try:
        ...     jb.solve(leaf.replace({"loads": [jb.Displacement(y=0.15)], "analysis": elastica}))
        ... except jb.SolveError as error:
        ...     print(error.solution["end.uy"].round(6))
        [0.    0.075   nan]
    """

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message, solution)
        self.solution = solution

    def __str__(self) -> str:
        return self.args[0]


@with_default_settings
def solve(case: Case, *, load_case: str | None = None) -> Solution:
    """Follow the part from load factor 0 to 1, where its loads are applied in full.

    It works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. A solve that fails there gives
    `ok = False` in place of a `SolveError`, and NaN for the steps that were not reached.

    Args:
        case: The part and its loads.
        load_case: The name of the load case to solve; by default the first that the loads name.

    Returns:
        The part at each load step.

    Raises:
        CaseError: For a faulty case.
        SolveError: If no equilibrium is found at some step.

    Example:
        >>> solution = jb.solve(leaf)
        >>> print(f"{solution['end.uy'][-1] * 1000:.2f} mm")  # FL³ / 3EI
        1.00 mm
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
