"""Derivatives of a solution from the converged equations, not from the iteration that found it.

    F(y, p) = 0   gives   F_y dy = -F_p dp,   and in reverse   F_yᵀ λ = ȳ,  p̄ = -F_pᵀ λ

This is the implicit function theorem (Griewank and Walther, 2008). The rule is written with
differentiable parts, so it holds at every order.
"""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.linear_map import linear_map
from jaxbeam.runtime.native import one_by_one
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import kernels
from jaxbeam.shooting.blocks import Blocks
from jaxbeam.shooting.problem import Problem, Scalar, States

Rows = Float[Array, "row edge state"]
Given = tuple[Problem, Array, Array]
"""With states and their load; for one row of a path, or for all."""
Changes = tuple[Problem, Array | None]
"""Of a problem and its loads, with None for what stays."""


Forcing = tuple[States, Scalar | None]
"""A change of the residual, and any of the load."""


def _solve(system: Blocks, rhs: States) -> States:
    return kernels.solve(system, rhs[..., None])[..., 0]


def _solve_transposed(system: Blocks, rhs: States) -> States:
    return kernels.solve_transposed(system, rhs[..., None])[..., 0]


def _forward(given: Given, forcing: Forcing) -> States:
    system, _, load_rate, _ = kernels.jacobian(*given)
    return _solve(system, forcing[0] if forcing[1] is None else forcing[0] - forcing[1] * load_rate)


def _backward(given: Given, cotangent: States) -> Forcing:
    system, _, load_rate, _ = kernels.jacobian(*given)
    adjoint = _solve_transposed(system, cotangent)
    return adjoint, -(adjoint * load_rate).sum()


def _plain(given: Given, forcing: Forcing) -> States:
    (problem, states, load), system = given, kernels.jacobian(*given).system
    rhs = forcing[0]
    if forcing[1] is not None:
        rhs -= jax.jvp(lambda load: problem.residual(states, load), (load,), (forcing[1],))[1]
    return lax.custom_linear_solve(
        lambda change: jax.jvp(lambda y: problem.residual(y, load), (states,), (change,))[1],
        rhs,
        lambda _, rhs: _solve(system, rhs),
        lambda _, rhs: _solve_transposed(system, rhs),
    )


def solve_linearised(
    problem: Problem, states: States, load: Scalar, rhs: States, load_change: Scalar | None = None
) -> States:
    """The change of the states that changes the residual by `rhs`; itself differentiable."""

    def backward(given: Given, cotangent: States) -> Forcing:
        adjoint, by_load = _backward(given, cotangent)
        return adjoint, by_load if moves_load else None

    moves_load = load_change is not None
    return linear_map(_forward, backward, _plain, (problem, states, load), (rhs, load_change), rhs)


@jax.jit
def _tangent(problem: Problem, states: States, load: Scalar) -> States:
    return solve_linearised(problem, states, load, jnp.zeros(states.shape), jnp.ones(()))


def path_tangent(problem: Problem, states: States, load: Scalar) -> States:
    """The derivative of a solution with respect to its load; itself differentiable."""
    if not is_outermost():
        return _tangent(problem, states, load)
    return kernels.unit_responses(problem, states, load, xp.zeros(0, int))[0]


def _moved(solve: Any, given: Given, changes: Changes) -> Rows:
    """How the states of every row follow changes of the problem and of the loads."""
    problem = given[0]

    def row(states: States, load: Scalar, load_change: Scalar | None) -> States:
        _, forcing = eqx.filter_jvp(
            lambda problem, load: problem.residual(states, load),
            (problem, load),
            (changes[0], load_change),
        )
        return solve((problem, states, load), (-forcing, None))

    return jax.vmap(row)(*given[1:], changes[1])


@one_by_one
def _pulled_back(given: Given, cotangents: Rows, zeros: Changes) -> Changes:
    """The transpose of `_moved`. Mostly only the last row counts, so the others are skipped."""
    problem, rows, loads = given
    moving = jax.tree.map(
        lambda zero, leaf: None if zero is None else leaf,
        zeros[0],
        problem,
        is_leaf=lambda zero: zero is None,
    )

    def add_row(total: Problem, row: tuple[States, Scalar, States]) -> tuple[Problem, Scalar]:
        states, load, cotangent = row

        def residual(part: Problem, load: Scalar) -> States:
            return eqx.combine(part, problem).residual(states, load)

        def pull() -> tuple[Problem, Scalar]:
            adjoint = -_backward((problem, states, load), cotangent)[0]
            part, by_load = jax.vjp(residual, moving, load)[1](adjoint)
            return jax.tree.map(jnp.add, total, part), by_load

        return lax.cond((cotangent != 0).any(), pull, lambda: (total, jnp.zeros(())))

    total, by_load = lax.scan(add_row, zeros[0], (rows, loads, cotangents))
    return total, None if zeros[1] is None else by_load


@eqx.filter_custom_jvp
def as_roots(problem: Problem, loads: Array, rows: Rows) -> Rows:
    """`rows`, which solve `problem` at `loads`, as a differentiable function of both."""
    return rows


@as_roots.def_jvp
@with_default_settings
def _root_tangents(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Rows, Rows]:
    problem, loads, rows = primals
    # Calling the rule from within itself is what makes it hold at every order.
    rows, changes = as_roots(problem, loads, rows), tangents[:2]
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), changes)

    def backward(given: Given, cotangents: Rows) -> Any:
        return _pulled_back(given, cotangents, jax.tree.map(jnp.zeros_like, shapes))

    forward, plain = partial(_moved, _forward), partial(_moved, _plain)
    return rows, linear_map(forward, backward, plain, (problem, rows, loads), changes, rows)


@eqx.filter_custom_jvp
def on_planes(problem: Problem, loads: Array, rows: Rows, normal: States) -> tuple[Array, Rows]:
    """As `as_roots`, but the loads change so that the rows move only square to `normal`.

    That holds through a limit point too. With a `normal` of zero the loads stay.
    """
    return loads, rows


@on_planes.def_jvp
@with_default_settings
def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    (problem, _, _, normal), (loads, rows) = primals, on_planes(*primals)
    moved = eqx.filter_jvp(lambda it: as_roots(it, loads, rows), (problem,), (tangents[0],))[1]
    along = jax.vmap(_tangent, (None, 0, 0))(problem, rows, loads)
    slants, has_plane = (along * normal).sum(axis=(1, 2)), normal.any()
    shifts = (moved * normal).sum(axis=(1, 2)) * (-1 / jnp.where(has_plane, slants, 1.0))
    return (loads, rows), (shifts, moved + shifts[:, None, None] * along)
