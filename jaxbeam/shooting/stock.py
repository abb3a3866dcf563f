"""Carry a state across one segment by the `step` of any Runge-Kutta solver of diffrax.

    z' = h f(y + z, coefficients at t),    z(0) = 0,    y(h) = y + z(1)

The error comes from two half steps (Richardson, 1927). An embedded estimate is that of a result of
lower order, and would ask a second-order method for 1e8 segments where 1e4 do. Nor has every solver
a sound one. The solver sees only the change z, so that rounding in y stays out of that comparison.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.native import put, take

Slope = Callable[[Array, Any], Array]
Rate = Callable[[Any, Array], Array]
"""Of z, at a fraction of the segment."""

_SPANS = np.array([[0.0, 1.0], [0.0, 0.5], [0.5, 1.0]])
_MARGIN = 4.0
"""The half steps show from half of the error, at first order, to all of it, if they are short."""
_ROOT_TOLERANCES = {"rtol": 1e-8, "atol": 1e-12}
"""For a root finder that has none. The Newton step of `_as_roots` squares what it leaves."""


def _largest(tree: Any) -> Array:
    return jnp.stack([abs(leaf).max() for leaf in jax.tree.leaves(tree)]).max()


def _prepared(method: Any) -> Any:
    if isinstance(method, str):
        method = next(getattr(diffrax, name) for name in dir(diffrax) if name.lower() == method)()
    solver, is_implicit = method, isinstance(method, diffrax.AbstractImplicitSolver)
    if isinstance(solver, diffrax.AbstractRungeKutta):
        # Its usual loop has no forward derivatives. An implicit step is not differentiated.
        kind = "lax" if is_implicit else "bounded"
        solver = eqx.tree_at(lambda it: it.scan_kind, solver, kind, is_leaf=lambda it: it is None)
    if is_implicit:
        # Diffrax would take what is left open from a step size controller.
        for name, value in (_ROOT_TOLERANCES | {"norm": _largest}).items():
            given = getattr(solver.root_finder, name, value)
            if not (isinstance(given, Real) or callable(given)):
                solver = eqx.tree_at(lambda it, n=name: getattr(it.root_finder, n), solver, value)
    return solver


class StockStepper:
    """For a name or a solver. It takes one segment at a time."""

    def __init__(self, method: Any) -> None:
        self.solver = solver = _prepared(method)
        self.order: int = solver.order(diffrax.ODETerm(lambda t, y, args: y))
        tableau = getattr(solver, "tableau", None)
        tableaus = getattr(tableau, "tableaus", (tableau,))
        # An IMEX method gets the whole slope as its implicit term, and zero as the other.
        self._term = int(np.argmax([bool(own and own.implicit) for own in tableaus]))
        self._terms = len(tableaus) if isinstance(tableau, diffrax.MultiButcherTableau) else None
        if (own := tableaus[self._term]) is None:  # one of Euler's two
            stage = float(isinstance(solver, diffrax.ImplicitEuler))
            self._a, self._b, self._c = np.array([[stage]]), np.ones(1), np.array([stage])
        else:
            rows = [np.pad(row, (0, own.num_stages - len(row))) for row in ((), *own.a_lower)]
            self._a = np.array(rows) + (np.diag(own.a_diagonal) if own.implicit else 0.0)
            self._b, self._c = own.b_sol, np.append(own.c1, own.c)
        # An implicit solver makes its first guess at the start, even if no stage lies there.
        places = _SPANS[:, :1] + np.diff(_SPANS) * np.append(self._c, 0.0)
        self.fractions: np.ndarray = np.unique(places)
        """Where the coefficients are read. A stage may lie outside the segment."""

    def across(self, slope: Slope, width: Array, start: Array, coefficients: Any) -> Array:
        rate = self._rate(slope, width, start, coefficients)
        return start + self._step(rate, jnp.zeros(()), jnp.ones(()), jnp.zeros_like(start))

    def with_error(
        self, slope: Slope, width: Array, start: Array, coefficients: Any
    ) -> tuple[Array, Array]:
        rate, zero = self._rate(slope, width, start, coefficients), jnp.zeros_like(start)

        def step(last: Array, span: Any) -> tuple[Array, Array]:
            change = self._step(rate, span[0], span[1], jnp.where(span[0] > 0, last, zero))
            return change, change

        whole, _, halved = lax.scan(step, zero, _SPANS)[1]  # a loop, so that it compiles once
        return start + whole, _MARGIN * (whole - halved)

    def _rate(self, slope: Slope, width: Array, start: Array, coefficients: Any) -> Rate:
        def rate(fraction: Any, change: Array) -> Array:
            nearest = jnp.argmin(abs(self.fractions - fraction))
            return width * slope(start + change, take(coefficients, nearest))

        return rate

    def _step(self, rate: Rate, t0: Array, t1: Array, y0: Array) -> Array:
        if not self._a.diagonal().any():
            return self._by_diffrax(rate, t0, t1, y0)[0]
        frozen = _frozen(rate, t0, y0)
        end, dense = self._by_diffrax(frozen, *lax.stop_gradient((t0, t1, y0)))
        found = dense.get("k", (end - lax.stop_gradient(y0))[None])
        return self._as_roots(rate, t0, t1, y0, found[self._term] if self._terms else found)

    def _by_diffrax(self, rate: Rate, t0: Array, t1: Array, y0: Array) -> tuple[Array, Any]:
        terms = diffrax.ODETerm(lambda t, y, _: rate(t, y))
        if self._terms:
            idle = [diffrax.ODETerm(lambda t, y, _: jnp.zeros_like(y)) for _ in range(self._terms)]
            terms = diffrax.MultiTerm(*idle[: self._term], terms, *idle[self._term + 1 :])
        state = self.solver.init(terms, t0, t1, y0, None)
        # Its verdict on the root is not read: that is "diverged" even for a guess that is exact.
        # What a root finder leaves is part of the step's error, which the half steps show.
        end, _, dense, *_ = self.solver.step(terms, t0, t1, y0, None, state, False)
        return end, dense

    def _as_roots(self, rate: Rate, t0: Array, t1: Array, y0: Array, found: Array) -> Array:
        """The end of the step, from the stages that were `found`, with their implicit derivatives.

        The root finder's own derivative raises an error at a NaN, as a trial of Newton's method or
        a failed member of a batch may give, and does so by a callback that no disk can keep.
        """

        def solved(function: Callable[[Array], Array], at: Array, rhs: Array) -> Array:
            return jnp.linalg.solve(jax.jacfwd(function)(at), rhs)

        def stage(increments: Array, own: Any) -> tuple[Array, None]:
            index, weights, fraction, guess = own

            def mismatch(k: Array) -> Array:
                state = y0 + weights @ increments + weights[index] * k
                return k - (t1 - t0) * rate(t0 + fraction * (t1 - t0), state)

            root = lax.custom_root(
                mismatch,
                guess,
                lambda function, k: k - solved(function, k, function(k)),
                lambda linear, rhs: solved(linear, jnp.zeros(rhs.shape), rhs),
            )
            return put(increments, index, root), None

        stages = np.arange(len(found)), self._a, self._c, found
        return y0 + self._b @ lax.scan(stage, jnp.zeros_like(found), stages)[0]


def _frozen(rate: Rate, *example: Array) -> Rate:
    """With no derivative by what it closes over."""
    closed, constants = jax.closure_convert(rate, *example)
    constants = lax.stop_gradient(constants)
    return lambda fraction, change: closed(fraction, change, *constants)
