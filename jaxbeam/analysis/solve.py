"""The entry point: from a case to its solution."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import eval_context
from jaxtyping import Array

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution
from jaxbeam.assembly import meshing
from jaxbeam.continuation.path import Outcome, Path
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.model.case import Case, expect_case, is_spatial
from jaxbeam.model.faults import CaseError
from jaxbeam.model.schema import known_faults
from jaxbeam.model.values import expect_64_bits, is_traced
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.compiling import compiling_ahead, is_outermost, jit_light, padded
from jaxbeam.runtime.settings import with_default_settings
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


@jit_light
def _differentiable(rod: Rod, load_factor: Array, states: Array) -> Array:
    return as_roots(rod, load_factor, states)


def _known(leaf: Array) -> Array | np.ndarray:
    """The numbers of a leaf, where they can be had: under `grad` alone they can."""
    leaf = lax.stop_gradient(leaf) if is_traced(leaf) else leaf
    return leaf if is_traced(leaf) else np.asarray(leaf)


def _is_staging() -> bool:
    """Whether this code is being traced by `jit`, even if all its numbers are known."""
    return not is_outermost() and is_traced(lax.optimization_barrier(np.zeros(())))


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
    numbers = jax.tree.map(_known, case)
    if not (is_traced((numbers, stops)) or _is_staging()):
        try:
            with eval_context():  # even under `grad`, this part has plain numbers
                found = meshing.follow_known(numbers, stops, meshing.spare_for(numbers))
            return assemble(case, found, stops)
        except CaseError:
            if not is_traced(case):
                raise
    if faults := known_faults(case):
        raise CaseError(faults)
    return assemble(case, meshing.follow_traced(numbers, stops), stops)


@with_default_settings
def compile_ahead(case: Case, use: Callable[[Solution], object]) -> None:
    """Compile a solve, and what `use` reads from it, on every core at once.

    `use` is given a solution of zeros.
    """
    case, stops = physical(case), cast(Array, step_factors(case))
    mesh = meshing.first_mesh(case, meshing.spare_for(case))[0]
    with compiling_ahead():
        blank = meshing.run_pass(case, mesh, padded(stops))
        if case.analysis.path != "arclength":  # which has an unknown number of rows
            use(assemble(case, blank, stops))


def _whole_path_rows(path: Path) -> Any:
    """The rows in use; after a failure, one more that is NaN."""
    reached, outcome = _known(path.reached), _known(path.outcome)
    finished = outcome == Outcome.FINISHED
    if is_traced(reached):  # their number is not known, so the last is repeated to fill the room
        rows = jnp.arange(path.loads.size)
        return jnp.where(finished, jnp.minimum(rows, reached - 1), rows)
    return np.arange(int(reached) + int(not finished))


def assemble(case: Case, last: meshing.Pass, stops: Array) -> Solution:
    """The solution that `last` found, as a differentiable function of the case."""
    rod, edges, breaks = meshing.build_rod(case, last.mesh)
    path = last.path
    whole_path = case.analysis.path == "arclength"
    rows = cast(Array, _whole_path_rows(path) if whole_path else np.arange(stops.size))
    if is_traced(rod):
        loads, states = path.loads[: rows.size], path.states[: rows.size]
        path = path._replace(loads=loads, states=_differentiable(rod, loads, states))
    return Solution(case, Equilibria(rod, edges, path, rows), last.preloaded, breaks, stops)
