"""The Runge-Kutta methods of `solver.method`. A name is checked without importing diffrax."""

import dataclasses
import sys
from typing import Any

import equinox as eqx

from jaxbeam.model.faults import refusal, suggest

METHODS = (
    *("euler", "heun", "midpoint", "ralston", "bosh3", "tsit5", "dopri5", "dopri8"),
    *("impliciteuler", "kvaerno3", "kvaerno4", "kvaerno5"),
    *("sil3", "kencarp3", "kencarp4", "kencarp5"),
)
"""Diffrax's classes, in lower case."""

_NOT_RUNGE_KUTTA = {
    **dict.fromkeys(("leapfrogmidpoint", "reversibleheun"), "carries a state from step to step"),
    "semiimpliciteuler": "needs equations that separate into two halves",
    "halfsolver": "wraps another solver for an error estimate, which every method gets here",
    **dict.fromkeys(
        (
            *("align", "eulerheun", "generalshark", "itomilstein", "quicsort", "sea", "shark"),
            *("should", "slowrk", "spark", "sra1", "stratonovichmilstein"),
        ),
        "is for stochastic equations",
    ),
}
_REMEDY = 'use a Runge-Kutta method, such as "tsit5" or "kvaerno5".'


def as_method(value: Any) -> Any:
    """A name, or a solver that has none. One that has is stored by it, so that it can be saved."""
    if isinstance(value, str):
        return _checked_name(value)
    diffrax: Any = sys.modules.get("diffrax")  # without it the value is none of its solvers
    if diffrax and isinstance(value, type) and issubclass(value, diffrax.AbstractSolver):
        raise refusal("", f"is a class; give an instance of it, as {value.__name__}().")
    if not (diffrax and isinstance(value, diffrax.AbstractSolver)):
        raise refusal("", f'must be a name, such as "tsit5", or a diffrax solver, not {value!r}.')
    kind, name = type(value), type(value).__name__
    if not isinstance(value, diffrax.AbstractRungeKutta | diffrax.Euler | diffrax.ImplicitEuler):
        cause = _NOT_RUNGE_KUTTA.get(name.lower(), "is no diffrax.AbstractRungeKutta")
        raise refusal("", f"{name} {cause}; {_REMEDY}")
    if name.lower() in METHODS and kind is getattr(diffrax, name, None) and _is_as_made(value):
        return name.lower()
    if (value.order(diffrax.ODETerm(lambda t, y, args: y)) or 0) < 1:
        raise refusal("", f"{name} does not tell its order; give it an order(terms) of 1 or more.")
    try:
        hash(value)
    except TypeError:
        raise refusal("", f"{name} holds an array; give its settings as plain numbers.") from None
    return value


def _checked_name(given: str) -> str:
    if (name := given.strip().lower()) in _NOT_RUNGE_KUTTA:
        raise refusal("", f'"{given}" {_NOT_RUNGE_KUTTA[name]}; {_REMEDY}')
    if name not in METHODS:
        raise refusal("", f'"{given}" is not known; {suggest(name, METHODS)}')
    return name


def _is_as_made(solver: Any) -> bool:
    """Its `scan_kind` aside, which the stepper chooses."""
    stock, names = type(solver)(), {field.name for field in dataclasses.fields(solver)}
    return all(eqx.tree_equal(getattr(solver, n), getattr(stock, n)) for n in names - {"scan_kind"})
